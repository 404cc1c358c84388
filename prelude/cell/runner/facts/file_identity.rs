//! What tells one state of a file from another: its content, or more cheaply its stamp.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A path without links. On Windows it lacks the `\\?\` that no other path starts with.
pub fn real(path: &Path) -> Option<PathBuf> {
    let real = path.canonicalize().ok()?;
    let Some(rest) = real.to_str().and_then(|it| it.strip_prefix(r"\\?\")) else {
        return Some(real);
    };
    let shared = rest.strip_prefix(r"UNC\").map(|it| format!(r"\\{it}"));
    Some(shared.unwrap_or_else(|| rest.to_owned()).into())
}

/// Gives a hasher all that a reader of the path could tell apart: a file's bytes and whether it
/// may be run, or where a link points that leads to no file.
pub fn write_content(path: &Path, hasher: &mut impl Write) -> io::Result<()> {
    let Some(metadata) = path.metadata().ok().filter(Metadata::is_file) else {
        let target = path.read_link().unwrap_or_default();
        return hasher.write_all(target.to_string_lossy().as_bytes());
    };
    io::copy(&mut File::open(path)?, hasher)?;
    hasher.write_all(&[0, is_executable(&metadata).into()])
}

pub fn is_executable(metadata: &Metadata) -> bool {
    cfg!(not(unix)) || Stamp::from(metadata).mode & 0o100 != 0
}

/// When the file, or the link that leads to it, last changed in any way.
pub fn last_change(path: &Path) -> Option<SystemTime> {
    let both = [path.symlink_metadata(), path.metadata()];
    both.iter().flatten().map(changed).max()
}

/// Unlike the modification time, no tool can set this, so an edit that was backdated counts.
pub fn changed(metadata: &Metadata) -> SystemTime {
    let since = Stamp::from(metadata).changed.try_into();
    UNIX_EPOCH + Duration::from_nanos(since.unwrap_or_default())
}

/// Differs after any write at or below a path.
pub fn state_below(path: &Path) -> String {
    let (mut pending, mut latest, mut count) = (vec![path.to_owned()], 0, 0);
    while let Some(next) = pending.pop() {
        latest = latest.max(Stamp::of(&next).latest());
        count += 1;
        if next == path || !next.is_symlink() {
            pending.extend(
                next.read_dir()
                    .into_iter()
                    .flatten()
                    .flatten()
                    .map(|it| it.path()),
            );
        }
    }
    format!("{latest} {count} {}", Stamp::of(path).inode)
}

/// What the filesystem says about a file without it being read. Times are [`nanoseconds`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub size: u64,
    pub modified: i64,
    /// Moves on every write, even if the writer puts the old `modified` back.
    pub changed: i64,
    pub inode: u64,
    pub mode: u32,
}

/// The coarsest clock of any filesystem in use. Two writes within it may get one time.
pub const RESOLUTION: i64 = 2_000_000_000;

impl Stamp {
    /// A missing file has the default.
    pub fn of(path: impl AsRef<Path>) -> Stamp {
        let metadata = path.as_ref().metadata();
        metadata.map(|it| Stamp::from(&it)).unwrap_or_default()
    }

    pub fn latest(&self) -> i64 {
        self.modified.max(self.changed)
    }

    /// Whether the file may have been written after `time`.
    pub fn is_after(&self, time: i64) -> bool {
        may_be_after(self.changed, time)
    }
}

/// Whether a file of that date may have been written after `time`. Some filesystems round dates down.
pub fn may_be_after(date: i64, time: i64) -> bool {
    let has_whole_seconds = date % 1_000_000_000 == 0;
    date > time - if has_whole_seconds { RESOLUTION } else { 0 }
}

impl From<&Metadata> for Stamp {
    fn from(metadata: &Metadata) -> Stamp {
        let modified = metadata.modified().map_or(i64::MAX, nanoseconds);
        #[cfg(unix)]
        let (changed, inode, mode) = {
            use std::os::unix::fs::MetadataExt;
            let whole = metadata.ctime().saturating_mul(1_000_000_000);
            let changed = whole.saturating_add(metadata.ctime_nsec());
            (changed, metadata.ino(), metadata.mode())
        };
        #[cfg(not(unix))]
        let (changed, inode, mode) = {
            let changed = modified.max(metadata.created().map_or(0, nanoseconds));
            (changed, 0, 1 + u32::from(metadata.is_dir()))
        };
        Stamp {
            size: metadata.len(),
            modified,
            changed,
            inode,
            mode,
        }
    }
}

/// Since 1970.
pub fn nanoseconds(time: SystemTime) -> i64 {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    i64::try_from(since.as_nanos()).unwrap_or(i64::MAX)
}
