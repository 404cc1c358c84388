//! What the project's own toolchains give: programs, flags, variables and files.
//!
//! `rules/compilers.bzl` writes the lines, and the probe copies those that apply into its answer.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::wrapper;
use crate::error::Result;
use crate::facts::spec::Spec;
use crate::facts::watch::Access;
use crate::files;

const RUST_TOOLS: [&str; 3] = ["rustc", "rustdoc", "clippy-driver"];

/// Each C tool, with the variables in which build scripts look for it and for its flags.
const C_TOOLS: [(&str, &str, &str); 3] = [
    ("cc", "CC", "CFLAGS"),
    ("c++", "CXX", "CXXFLAGS"),
    ("ar", "AR", "ARFLAGS"),
];

type Words = BTreeMap<String, Vec<String>>;

pub struct Given {
    words: Words,
    flags: Words,
    programs: BTreeMap<String, PathBuf>,
    variables: Vec<(String, String)>,
    files: BTreeSet<PathBuf>,
}

impl Given {
    pub fn new(answer: &Spec) -> Result<Given> {
        let variables = answer.pairs("tool-env");
        let mut given = Given {
            words: by_name(answer, "tool"),
            flags: by_name(answer, "tool-flag"),
            programs: BTreeMap::new(),
            variables: Vec::from_iter(variables.map(|it| (it.0.into(), files::with_root(it.1)))),
            files: answer.all("tool-file").map(files::absolute).collect(),
        };
        for (name, words) in &mut given.words {
            given.files.extend(anchor(words));
            // A variable such as `CFLAGS` cannot hold a flag with a space.
            let is_c = C_TOOLS
                .iter()
                .any(|it| it.0 == name.trim_start_matches("host-"));
            let flags = given.flags.entry(name.clone()).or_default();
            if is_c && flags.iter().any(|it| it.contains(char::is_whitespace)) {
                words.append(flags);
            }
        }
        for (name, words) in &given.words {
            let program = one_program(name, words, given.flags("sysroot").next())?;
            given.programs.insert(name.clone(), program);
        }
        Ok(given)
    }

    pub fn program(&self, name: &str) -> Option<&Path> {
        self.programs.get(name).map(PathBuf::as_path)
    }

    /// The program behind any wrapper.
    pub fn first_word(&self, name: &str) -> Option<&str> {
        self.words.get(name).map(|words| words[0].as_str())
    }

    pub fn flags(&self, name: &str) -> impl Iterator<Item = &str> {
        self.flags.get(name).into_iter().flatten().map(|it| &**it)
    }

    /// The flags of `rustc` that stand before and after those of Cargo's config.
    pub fn around<'a>(
        &'a self,
        rustflags: impl Iterator<Item = &'a str>,
    ) -> impl Iterator<Item = &'a str> {
        let first = self.flags("rustc").chain(rustflags);
        first.chain(self.flags("rustc-last"))
    }

    /// The values of `-C` that have the C toolchain link.
    pub fn link_options(&self) -> Vec<String> {
        let linker = self.program("linker");
        let linker = linker.map(|it| format!("linker={}", it.display()));
        let flags = self.flags("linker").map(|it| format!("link-arg={it}"));
        linker.into_iter().chain(flags).collect()
    }

    pub fn add_variables(&self, command: &mut Command) {
        command.envs(self.variables.iter().cloned());
    }

    /// Names the C tools to a build script. A tool in Cargo's `[env]` stays, and one in the
    /// daemon's variables gives way.
    pub fn add_c_tools(&self, command: &mut Command, unit: &Spec, host: &str, target: &str) {
        command.envs(self.program("linker").map(|it| ("RUSTC_LINKER", it)));
        let sides: &[_] = match host == target {
            true => &[("", "", target)],
            false => &[("", "TARGET_", target), ("host-", "HOST_", host)],
        };
        let configured = |name: &str| {
            let mut all = unit.pairs("forced-env").chain(unit.pairs("config-env"));
            all.find(|it| it.0 == name).map(|it| files::with_root(it.1))
        };
        for (side, prefix, triple) in sides {
            for (tool, variable, flags_variable) in C_TOOLS {
                let tool = format!("{side}{tool}");
                // In the order in which the `cc` crate looks.
                let spellings = [
                    format!("{variable}_{triple}"),
                    format!("{variable}_{}", triple.replace(['-', '.'], "_")),
                    format!(
                        "{}_{variable}",
                        if *triple == host { "HOST" } else { "TARGET" }
                    ),
                    format!("{prefix}{variable}"),
                ];
                let is_free = spellings.iter().all(|it| configured(it).is_none());
                let Some(program) = self.program(&tool).filter(|_| is_free) else {
                    continue;
                };
                for name in &spellings {
                    command.env_remove(name);
                }
                command.env(format!("{prefix}{variable}"), program);

                let name = format!("{prefix}{flags_variable}");
                let mut flags = Vec::from_iter(self.flags(&tool).map(str::to_owned));
                if !flags.is_empty() {
                    flags.extend(configured(&name));
                    command.env(name, flags.join(" "));
                }
            }
        }
    }

    /// Whether a step that looks at a path has only met the toolchain, which is in every key.
    /// An interpreter lists the folder of its script.
    pub fn covers(&self, path: &Path, access: Access, package: &Path) -> bool {
        let next = self.files.range(path.to_owned()..).next();
        let is_listing = access == Access::Listed && !package.starts_with(path);
        next.is_some_and(|it| it == path || is_listing && it.starts_with(path))
    }
}

/// The lines of a probe's request that apply to a build on `host`.
pub fn applying(request: &Spec, host: &str) -> Result<Spec> {
    let target = request.text("triple")?;
    let (words, flags) = (by_name(request, "tool"), by_name(request, "tool-flag"));
    let is_cross = target != host;
    // A toolchain that does not follow the platform makes code for the host.
    let is_the_hosts = is_cross
        && words.contains_key("cc")
        && [&words, &flags]
            .iter()
            .all(|it| it.get("cc") == it.get("host-cc"));
    let applies = |name: &str| match name {
        "linker" => !is_the_hosts && !request.has("linker") && links_as_c_does(target),
        "host-linker" => false,
        _ if name.starts_with("host-") => is_cross,
        _ => !is_the_hosts || C_TOOLS.iter().all(|it| it.0 != name),
    };
    // The plain name of a Rust tool means whatever Cargo would run.
    let is_plain = |name: &str| {
        RUST_TOOLS.contains(&name) && words[name] == [name] && !flags.contains_key("sysroot")
    };
    let mut found = Spec::default();
    for key in ["tool", "tool-flag"] {
        for (name, word) in request.pairs(key) {
            if applies(name) && !(key == "tool" && is_plain(name)) {
                found.add(key, format!("{name}={word}"));
            }
        }
    }
    // The stock rules allow unstable features by default. Only a flag that needs them gets them.
    let is_unstable =
        |(name, flag): (&str, &str)| name.starts_with("rust") && flag.starts_with("-Z");
    if request.has("unstable") && request.pairs("tool-flag").any(is_unstable) {
        found.add("tool-env", "RUSTC_BOOTSTRAP=1");
    }
    for line in request.all("tool-env") {
        found.add("tool-env", line);
    }
    Ok(found)
}

/// For the others, rustc brings a linker and calls it without a C compiler's driver.
fn links_as_c_does(triple: &str) -> bool {
    !triple.starts_with("wasm") && !triple.split('-').any(|it| matches!(it, "none" | "uefi"))
}

fn by_name(spec: &Spec, key: &str) -> Words {
    let mut found = Words::new();
    for (name, word) in spec.pairs(key) {
        let words = found.entry(name.to_owned()).or_default();
        words.push(files::with_root(word));
    }
    found
}

/// One program for the words of a C toolchain's linker.
pub fn linker(mut words: Vec<String>) -> Result<PathBuf> {
    if words.is_empty() {
        return Err("`toolchains//:cxx` names no linker: give it one".to_owned());
    }
    anchor(&mut words);
    one_program("linker", &words, None)
}

/// A rule's plain string is relative to the project's root, where its actions start. Gives such a program.
fn anchor(words: &mut [String]) -> Option<PathBuf> {
    let is_relative = Path::new(&words[0]).is_relative();
    (is_relative && words[0].contains(std::path::is_separator)).then(|| {
        let program = files::absolute(&words[0]);
        words[0] = files::text(&program);
        program
    })
}

fn one_program(name: &str, words: &[String], sysroot: Option<&str>) -> Result<PathBuf> {
    // Tools tell a program's kind by its name, as Clippy does of `rustc`.
    let last = words.iter().take_while(|it| !it.starts_with('-')).last();
    let stem = last.and_then(|it| Path::new(it).file_stem()?.to_str());
    match RUST_TOOLS.contains(&name) {
        true if words.len() > 1 || sysroot.is_some() || stem != Some(name) => {
            wrapper::make(name, words, sysroot)
        }
        // A C toolchain's linker takes a compiler's flags, whatever its name suggests to rustc.
        false if name == "linker" && stem.is_some_and(|it| it.ends_with("ld")) => {
            wrapper::make(name, words, None)
        }
        false if words.len() > 1 => wrapper::make(stem.unwrap_or(name), words, None),
        _ => Ok(PathBuf::from(&words[0])),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: &str = "x86_64-unknown-linux-gnu";
    const OTHER: &str = "aarch64-unknown-linux-gnu";

    fn applied(triple: &str, lines: &str) -> String {
        let request = Spec::parse(&format!("triple {triple}\n{lines}"));
        applying(&request, HOST).unwrap().to_string()
    }

    #[test]
    fn plain_rust_tools_are_no_choice() {
        let plain = "tool rustc=rustc\ntool rustdoc=rustdoc\nunstable";
        assert_eq!(applied(HOST, plain), "");
    }

    #[test]
    fn the_hosts_c_toolchain_is_not_for_another_target() {
        let same = "tool cc=gcc\ntool linker=g++\ntool host-cc=gcc\ntool host-linker=g++\n";
        assert_eq!(applied(HOST, same), "tool cc=gcc\ntool linker=g++\n");
        assert_eq!(applied(OTHER, same), "tool host-cc=gcc\n");
        let aimed = applied(OTHER, &format!("{same}tool-flag cc=--target={OTHER}"));
        assert!(aimed.contains("tool cc=gcc\ntool linker=g++\n"), "{aimed}");
    }

    #[test]
    fn a_linker_in_cargos_config_wins() {
        let lines = "linker mine\ntool cc=gcc\ntool linker=g++\ntool-flag linker=-s";
        assert_eq!(applied(HOST, lines), "tool cc=gcc\n");
    }
}
