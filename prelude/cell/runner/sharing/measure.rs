//! Short digests of things outside the project. They tell states apart, and guard no secret.

use std::collections::hash_map::DefaultHasher;
use std::collections::BTreeSet;
use std::fs::File;
use std::hash::Hasher;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::{error, files, unit};

/// How much of a file is read. Without optimization, hashing all of a library takes seconds.
const START: u64 = 64 << 10;
const ABSENT: &str = "absent";

/// The function may change with rustc, whose version is in every key.
pub fn hash(bytes: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    format!("{:016x}", hasher.finish())
}

pub fn variable(name: &str) -> String {
    let value = env::var_os(name);
    value.map_or(ABSENT.into(), |it| hash(it.to_string_lossy().as_bytes()))
}

/// The variables that are set under any of these names, also as `CC_<target>` or `HOST_CC`.
pub fn variables_like(stems: &[&str]) -> String {
    let names = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    let matching: BTreeSet<String> = names
        .filter(|name| {
            let bare = name.strip_prefix("HOST_").or(name.strip_prefix("TARGET_"));
            let bare = bare.unwrap_or(name);
            let mut rests = stems.iter().filter_map(|stem| bare.strip_prefix(stem));
            rests.any(|rest| rest.is_empty() || rest.starts_with('_'))
        })
        .collect();
    let pairs = matching.iter().map(|it| it.to_owned() + &variable(it));
    hash(pairs.collect::<String>().as_bytes())
}

/// A file, or everything in a folder. A large file counts by its start, size and time.
pub fn path(path: &Path) -> String {
    let states = files_below(path).into_iter().map(|file| {
        let large = file.metadata().ok().filter(|it| it.len() > START);
        let time = large.and_then(|it| it.modified().ok());
        format!("{:?} {} {time:?}", file.strip_prefix(path), start(&file))
    });
    hash(states.collect::<String>().as_bytes())
}

/// A command's version and its file: a wrapper may add flags and keep the version.
pub fn program(command: &str) -> String {
    let mut words = command.split_whitespace();
    let Some(name) = words.next() else {
        return ABSENT.into();
    };
    let mut asked = Command::new(name);
    asked.args(words).arg("--version").env("LC_ALL", "C");
    let printed = error::stdout(&mut asked).unwrap_or_default();
    let version = printed.lines().next().unwrap_or_default();
    let folders = env::var_os("PATH").unwrap_or_default();
    let mut found = env::split_paths(&folders).map(|folder| match name.contains('/') {
        true => PathBuf::from(name),
        false => folder.join(format!("{name}{}", env::consts::EXE_SUFFIX)),
    });
    let file = found.find(|it| it.is_file()).unwrap_or_default();
    format!("{version} {}", start(&file))
}

/// A file's size and first bytes, which in a program include its build's id.
pub fn start(path: &Path) -> String {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| {
        let size = file.metadata()?.len();
        file.take(START).read_to_end(&mut bytes)?;
        bytes.extend(size.to_le_bytes());
        Ok(hash(&bytes))
    });
    read.unwrap_or(ABSENT.into())
}

pub fn processor() -> String {
    let Ok(info) = fs::read_to_string("/proc/cpuinfo") else {
        let brand = error::stdout(Command::new("sysctl").arg("machdep.cpu.brand_string"));
        return brand.unwrap_or_else(|_| variable("PROCESSOR_IDENTIFIER"));
    };
    let keys = ["model name", "flags", "Features", "CPU part", "isa"];
    let first_core = info.lines().take_while(|line| !line.is_empty());
    let lines = first_core.filter(|line| keys.iter().any(|key| line.starts_with(key)));
    hash(lines.collect::<String>().as_bytes())
}

/// The files at or below a path, in order. A link below it is listed and not followed.
pub fn files_below(path: &Path) -> Vec<PathBuf> {
    let Ok(mut children) = files::list(path) else {
        return Vec::from_iter(path.exists().then(|| path.to_owned()));
    };
    children.sort();
    let found = children.into_iter().flat_map(|it| match it.is_symlink() {
        true => vec![it],
        false => files_below(&it),
    });
    found.collect()
}

/// The variables that a package's code reads by name, as in `env::var("NAME")`. Neither rustc
/// nor Cargo hears of such a read.
pub fn variables_read(package: &Path, skipped: &[&str]) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    let mut parts = files::list(package).unwrap_or_default();
    let unread = ["tests", "examples", "benches", "target", "buck-out", ".git"];
    parts.retain(|part| !unread.iter().chain(skipped).any(|it| part.ends_with(it)));
    let sources = parts.iter().flat_map(|part| files_below(part));
    for source in sources.filter(|it| it.extension().is_some_and(|it| it == "rs")) {
        let code = files::read(source).unwrap_or_default();
        for (start, _) in code.match_indices('(') {
            if code[..start].ends_with("var") || code[..start].ends_with("var_os") {
                let literal = code[start + 1..].trim_start().strip_prefix('"');
                names.extend(literal.and_then(|it| Some(it.split_once('"')?.0.to_owned())));
            }
        }
    }
    names.retain(|name| !name.is_empty() && !name.contains(['=', ' ', '\0']));
    names.retain(|name| !unit::belongs_to_another_build(name));
    names
}
