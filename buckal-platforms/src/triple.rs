use std::fmt;

use cfg_expr::targets::ALL_BUILTINS;

/// A target that is built into rustc.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Triple(&'static str);

/// The triples that the stock constraints can tell apart. A platform that names only an operating
/// system and a processor means the one without an `abi`.
const STOCK: [(&str, &str); 9] = [
    ("aarch64-apple-darwin", "os:macos cpu:arm64"),
    ("aarch64-pc-windows-msvc", "os:windows cpu:arm64"),
    ("aarch64-unknown-linux-gnu", "os:linux cpu:arm64"),
    ("aarch64-unknown-linux-musl", "os:linux cpu:arm64 abi:musl"),
    ("x86_64-apple-darwin", "os:macos cpu:x86_64"),
    ("x86_64-pc-windows-gnu", "os:windows cpu:x86_64 abi:gnu"),
    ("x86_64-pc-windows-msvc", "os:windows cpu:x86_64"),
    ("x86_64-unknown-linux-gnu", "os:linux cpu:x86_64"),
    ("x86_64-unknown-linux-musl", "os:linux cpu:x86_64 abi:musl"),
];

impl Triple {
    /// The platforms of a workspace that lists none.
    pub const DEFAULTS: [Triple; 5] = [
        Triple("aarch64-apple-darwin"),
        Triple("aarch64-unknown-linux-gnu"),
        Triple("x86_64-apple-darwin"),
        Triple("x86_64-pc-windows-msvc"),
        Triple("x86_64-unknown-linux-gnu"),
    ];

    /// Every known target.
    pub fn all() -> impl Iterator<Item = Triple> {
        ALL_BUILTINS
            .iter()
            .map(|target| Triple(target.triple.as_str()))
    }

    /// Its name, as `--target` takes it.
    pub fn as_str(self) -> &'static str {
        self.0
    }

    /// Whether Buck2 and rustc run there.
    pub fn can_host(self) -> bool {
        STOCK.iter().any(|(triple, _)| *triple == self.0)
    }

    /// The settings in Buck2's prelude, such as `os:linux`, that make up this platform. Where they
    /// do not suffice, `triple` stands for a constraint of the triple's own.
    pub fn constraints(self) -> Vec<&'static str> {
        if let Some((_, constraints)) = STOCK.iter().find(|(triple, _)| *triple == self.0) {
            return constraints.split(' ').collect();
        }
        let target = cfg_expr::targets::get_builtin_target_by_triple(self.0);
        let os = match target
            .and_then(|target| target.os.as_ref())
            .map(|os| os.as_str())
        {
            Some("linux") => Some("os:linux"),
            Some("macos") => Some("os:macos"),
            Some("windows") => Some("os:windows"),
            Some("android") => Some("os:android"),
            Some("freebsd") => Some("os:freebsd"),
            Some("ios") => Some("os:iphoneos"),
            Some("wasi") => Some("os:wasi"),
            _ => None,
        };
        let cpu = match target.map(|target| target.arch.as_str()) {
            Some("x86_64") => Some("cpu:x86_64"),
            Some("x86") => Some("cpu:x86_32"),
            Some("aarch64") => Some("cpu:arm64"),
            Some("arm") => Some("cpu:arm32"),
            Some("riscv64") => Some("cpu:riscv64"),
            Some("wasm32") => Some("cpu:wasm32"),
            _ => None,
        };
        [os, cpu, Some("triple")].into_iter().flatten().collect()
    }
}

impl fmt::Display for Triple {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_two_triples_are_the_same_platform() {
        let mut seen = BTreeSet::new();
        for triple in Triple::all() {
            let constraints = triple.constraints();
            assert!(
                constraints.contains(&"triple") || seen.insert(constraints),
                "{triple}"
            );
        }
        assert_eq!(seen.len(), STOCK.len());
    }
}
