//! Where Cargo keeps a unit's files, and the locks that guard them.
//!
//! | Layout | Fingerprint | Outputs |
//! |---|---|---|
//! | by kind | `debug/.fingerprint/<package>-<hash>` | in `deps`, `examples` or `build/<package>-<hash>` |
//! | by unit | `debug/build/<package>/<hash>/fingerprint` | beside the fingerprint |

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::TryLockError;
use std::time::SystemTime;

use anyhow::Result;
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

use crate::portable::item::{is_plain, names_in};
use crate::store::Digest;
use crate::{Reporter, platform};

/// Cargo 1.96 added the second.
const LOCKS: [&str; 2] = [".cargo-lock", ".cargo-build-lock"];

/// A unit's fingerprint folder, relative to the build folder. It is the same in every checkout.
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(try_from = "Utf8PathBuf")]
pub(crate) struct UnitName(Utf8PathBuf);

impl TryFrom<Utf8PathBuf> for UnitName {
    type Error = String;

    fn try_from(path: Utf8PathBuf) -> Result<UnitName, String> {
        let name = UnitName(path);
        let is_hash = |hash: &str| hash.len() == 16 && hash.bytes().all(|b| b.is_ascii_hexdigit());
        match is_plain(&name.0) && is_plain(name.profile()) && is_hash(name.hash()) {
            true => Ok(name),
            false => Err(format!("`{}` is not a unit's folder", name.0)),
        }
    }
}

impl UnitName {
    pub(crate) fn fingerprint_folder(&self) -> &Utf8Path {
        &self.0
    }

    pub(crate) fn key(&self) -> Digest {
        Digest::of_parts(self.0.iter())
    }

    pub(crate) fn package(&self) -> &str {
        self.package_and_hash().0
    }

    pub(crate) fn hash(&self) -> &str {
        self.package_and_hash().1
    }

    /// Such as `debug` or `<triple>/release`.
    pub(crate) fn profile(&self) -> &Utf8Path {
        self.ancestor(if self.is_by_unit() { 4 } else { 2 })
    }

    /// The folder that this unit has to itself. By kind, only build scripts have one.
    pub(crate) fn own_folder(&self) -> Utf8PathBuf {
        match self.is_by_unit() {
            true => self.ancestor(1).to_owned(),
            false => self.profile().join("build").join(self.to_string()),
        }
    }

    /// The folders in which its outputs lie among those of other units.
    pub(crate) fn shared_folders(&self) -> Vec<Utf8PathBuf> {
        let names = ["deps", "examples"].iter().filter(|_| !self.is_by_unit());
        names.map(|name| self.profile().join(name)).collect()
    }

    /// For the run of a build script: what it printed, and the file that names its `OUT_DIR`.
    pub(crate) fn script_files(&self) -> [Utf8PathBuf; 2] {
        let names = match self.is_by_unit() {
            true => ["run/stdout", "run/root-output"],
            false => ["output", "root-output"],
        };
        names.map(|name| self.own_folder().join(name))
    }

    pub(crate) fn out_dir(&self) -> Utf8PathBuf {
        self.own_folder().join("out")
    }

    fn is_by_unit(&self) -> bool {
        self.0.ends_with("fingerprint")
    }

    fn package_and_hash(&self) -> (&str, &str) {
        let name = |level| self.ancestor(level).file_name().unwrap_or_default();
        match self.is_by_unit() {
            true => (name(2), name(1)),
            false => name(0).rsplit_once('-').unwrap_or_default(),
        }
    }

    fn ancestor(&self, level: usize) -> &Utf8Path {
        self.0.ancestors().nth(level).unwrap_or("".into())
    }
}

impl fmt::Display for UnitName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.package(), self.hash())
    }
}

/// A unit that Cargo has built, or that was restored.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct Built {
    /// The name of the file that holds the hash, such as `lib-serde`. Cargo writes it last.
    pub(crate) file: String,
    /// Empty when a rebuild failed, or when several units share the folder.
    pub(crate) hash: String,
    /// That file's time, which a restore sets.
    pub(crate) finished: SystemTime,
    /// When that file was really written.
    pub(crate) written: SystemTime,
}

impl Built {
    pub(crate) fn read(build: &Utf8Path, unit: &UnitName) -> Option<Built> {
        let folder = build.join(&unit.0);
        let names = names_in(&folder);
        let has_json = |name: &&String| names.contains(&format!("{name}.json"));
        let mut files = names.iter().filter(has_json);
        let file = files.next()?.clone();
        let hash = fs_err::read_to_string(folder.join(&file)).ok();
        let metadata = folder.join(&file).metadata().ok()?;
        Some(Built {
            hash: hash.filter(|_| files.next().is_none()).unwrap_or_default(),
            finished: metadata.modified().ok()?,
            written: platform::changed(&metadata),
            file,
        })
    }

    pub(crate) fn is_script_run(&self) -> bool {
        self.file.starts_with("run-")
    }

    pub(crate) fn is_script(&self) -> bool {
        self.file.starts_with("build-script-")
    }

    /// What the unit is to its package, in words fit for a message.
    pub(crate) fn role(&self) -> String {
        match self.file.split_once('-').unwrap_or_default() {
            ("run", _) => "run of the build script".into(),
            ("build", _) => "build script".into(),
            ("lib", _) => "library".into(),
            (kind, name) => format!("{kind} `{name}`"),
        }
    }

    /// When the compiler or the script was started. Cargo dates one file back to that moment.
    pub(crate) fn started(&self, build: &Utf8Path, unit: &UnitName) -> Result<SystemTime> {
        let [printed, _] = unit.script_files();
        let dated = match self.is_script_run() {
            true => printed,
            false => self.dep_info(unit),
        };
        Ok(platform::modified(&build.join(dated))?)
    }

    pub(crate) fn dep_info(&self, unit: &UnitName) -> Utf8PathBuf {
        unit.0.join(format!("dep-{}", self.file))
    }
}

pub(crate) type Profiles = BTreeSet<Utf8PathBuf>;

pub(crate) fn built_units(build: &Utf8Path, profiles: &Profiles) -> BTreeMap<UnitName, Built> {
    let units = unit_folders(build, profiles).into_iter();
    let built = units.filter_map(|unit| Built::read(build, &unit).map(|built| (unit, built)));
    built.collect()
}

/// Every unit that has a folder, built or not.
pub(crate) fn unit_folders(build: &Utf8Path, profiles: &Profiles) -> Vec<UnitName> {
    let mut folders = Vec::new();
    let children = |folder: Utf8PathBuf| {
        let names = names_in(&build.join(&folder)).into_iter();
        names.map(move |name| folder.join(name))
    };
    for profile in profiles {
        folders.extend(children(profile.join(".fingerprint")));
        let by_unit = children(profile.join("build")).flat_map(children);
        let by_unit = by_unit.map(|unit| unit.join("fingerprint"));
        folders.extend(by_unit.filter(|folder| build.join(folder).is_dir()));
    }
    folders.into_iter().flat_map(UnitName::try_from).collect()
}

pub(crate) fn profiles(build: &Utf8Path) -> Profiles {
    let is_profile = |folder: &Utf8Path| {
        let mut signs = LOCKS.iter().chain(&[".fingerprint"]);
        signs.any(|sign| build.join(folder).join(sign).exists())
    };
    let mut profiles = BTreeSet::new();
    for first in names_in(build).into_iter().map(Utf8PathBuf::from) {
        // Editors and coverage tools nest build folders of their own, which have this file.
        let is_nested_build = build.join(&first).join(".rustc_info.json").exists();
        if is_profile(&first) {
            profiles.insert(first);
        } else if !is_nested_build {
            let below = names_in(&build.join(&first)).into_iter();
            profiles.extend(below.map(|it| first.join(it)).filter(|it| is_profile(it)));
        }
    }
    profiles
}

/// Creates the build folder with the tag that Cargo would have given it.
pub(crate) fn create(build: &Utf8Path) -> Result<()> {
    if !build.exists() {
        fs_err::create_dir_all(build)?;
        let tag =
            "Signature: 8a477f597d28d172789f06886806bc55\n# This folder holds Cargo's builds.\n";
        fs_err::write(build.join("CACHEDIR.TAG"), tag)?;
    }
    Ok(())
}

/// While this lives, Cargo builds nothing in the locked profiles.
pub(crate) struct Locks {
    pub(crate) profiles: Profiles,
    _files: Vec<fs_err::File>,
}

impl Locks {
    pub(crate) fn wait_for(
        build: &Utf8Path,
        profiles: &Profiles,
        reporter: &dyn Reporter,
    ) -> Result<Locks> {
        let mut announced = false;
        loop {
            // Waiting with no lock in hand cannot deadlock, in whatever order Cargo takes them.
            match Locks::take(build, profiles)? {
                Ok(locks) => return Ok(locks),
                Err(busy) => {
                    if !std::mem::replace(&mut announced, true) {
                        reporter.status("Blocking", "waiting for file lock on build directory");
                    }
                    busy.lock()?;
                }
            }
        }
    }

    /// All the locks, or else the one that somebody holds.
    pub(crate) fn take(
        build: &Utf8Path,
        profiles: &Profiles,
    ) -> Result<Result<Locks, fs_err::File>> {
        let mut files = Vec::new();
        for profile in profiles {
            fs_err::create_dir_all(build.join(profile))?;
            for name in LOCKS {
                let file = platform::open_lock(&build.join(profile).join(name))?;
                match file.file().try_lock() {
                    Ok(()) => files.push(file),
                    Err(TryLockError::WouldBlock) => return Ok(Err(file)),
                    Err(TryLockError::Error(error)) => return Err(error.into()),
                }
            }
        }
        Ok(Ok(Locks {
            profiles: profiles.clone(),
            _files: files,
        }))
    }
}
