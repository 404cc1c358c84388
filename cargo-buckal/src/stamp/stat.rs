//! What the filesystem says about a file without it being read.

use std::fs::Metadata;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use bincode::{Decode, Encode};

/// Times are nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Encode, Decode)]
pub(super) struct Stat {
    size: u64,
    pub(super) modified: i64,
    /// Moves on every write, even if the writer puts the old `modified` back.
    pub(super) changed: i64,
    inode: u64,
    mode: u32,
}

/// The coarsest clock of any filesystem in use. Two writes within it may get one time.
pub(super) const RESOLUTION: i64 = Duration::from_secs(2).as_nanos() as i64;

impl Stat {
    /// A missing file has the default.
    pub(super) fn of(path: impl AsRef<Path>) -> Stat {
        path.as_ref()
            .metadata()
            .map(|metadata| Stat::from(&metadata))
            .unwrap_or_default()
    }

    pub(super) fn latest(&self) -> i64 {
        self.modified.max(self.changed)
    }

    /// Whether the file may have been written after `time`.
    pub(super) fn is_after(&self, time: i64) -> bool {
        let has_whole_seconds = self.changed % 1_000_000_000 == 0;
        self.changed > time - if has_whole_seconds { RESOLUTION } else { 0 }
    }
}

impl From<&Metadata> for Stat {
    fn from(metadata: &Metadata) -> Stat {
        let modified = metadata.modified().map_or(i64::MAX, nanoseconds);
        #[cfg(unix)]
        let (changed, inode, mode) = {
            use std::os::unix::fs::MetadataExt;
            let seconds = metadata.ctime().saturating_mul(1_000_000_000);
            (
                seconds.saturating_add(metadata.ctime_nsec()),
                metadata.ino(),
                metadata.mode(),
            )
        };
        #[cfg(not(unix))]
        let (changed, inode, mode) = (modified, 0, 1 + u32::from(metadata.is_dir()));
        Stat {
            size: metadata.len(),
            modified,
            changed,
            inode,
            mode,
        }
    }
}

pub(super) fn now() -> i64 {
    nanoseconds(SystemTime::now())
}

fn nanoseconds(time: SystemTime) -> i64 {
    let since = time.duration_since(UNIX_EPOCH).unwrap_or_default();
    i64::try_from(since.as_nanos()).unwrap_or(i64::MAX)
}
