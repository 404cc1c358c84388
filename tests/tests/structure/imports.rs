//! Imports point one way: between crates, and at every level within each crate and the runner.

use std::collections::{BTreeMap, BTreeSet};

use buckal_tests::files_below;
use camino::Utf8Path;

use crate::modules::{Crate, Path};

/// Each crate may depend only on those before it.
const CRATES: [(&str, &str); 6] = [
    ("buckal-platforms", "buckal-platforms"),
    ("buckal-prelude", "prelude"),
    ("buckal-workspace", "buckal-workspace"),
    ("buckal-cache", "buckal-cache"),
    ("buckal-remote", "buckal-remote"),
    ("cargo-buckal", "cargo-buckal"),
];

fn repository() -> &'static Utf8Path {
    Utf8Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

#[test]
fn a_crate_depends_only_on_those_below_it() {
    for (index, (name, folder)) in CRATES.iter().enumerate() {
        let manifest = fs_err::read_to_string(repository().join(folder).join("Cargo.toml"));
        let manifest: toml::Table = manifest.unwrap().parse().unwrap();
        for table in ["dependencies", "dev-dependencies", "build-dependencies"] {
            let names = manifest.get(table).and_then(toml::Value::as_table);
            for (used, _) in names
                .into_iter()
                .flatten()
                .filter(|it| it.0.contains("buckal"))
            {
                assert!(
                    CRATES[..index].iter().any(|it| it.0 == used),
                    "{name} uses {used}"
                );
            }
        }
    }
}

#[test]
fn no_modules_use_each_other_in_a_circle() {
    let sources = CRATES.iter().map(|(_, folder)| format!("{folder}/src"));
    let mut found = String::new();
    for folder in sources.chain(["prelude/cell/runner".into(), "tests/src".into()]) {
        let (root, mut modules) = (repository().join(&folder), Crate::default());
        for file in files_below(&root)
            .iter()
            .filter(|it| it.extension() == Some("rs"))
        {
            let text = fs_err::read_to_string(file).unwrap();
            modules.add(file.strip_prefix(&root).unwrap().as_str(), &text);
        }
        for line in circles(&modules) {
            found += &format!("\n{folder}: {line}");
        }
    }
    assert!(found.is_empty(), "these uses lie on a circle:{found}");
}

#[test]
fn a_circle_is_found_however_it_is_spelled() {
    let with = |text: &str| {
        let mut modules = Crate::default();
        modules.add("lib.rs", "mod a; mod b; pub use a::Exported;");
        modules.add("a/mod.rs", "mod one; mod two; pub use one::Exported;");
        modules.add("a/one.rs", "pub struct Exported;");
        modules.add("a/two.rs", "use crate::b::Item;");
        modules.add("b.rs", text);
        circles(&modules)
    };
    for text in [
        "use crate::{a::one::{self, Exported as Other}};",
        "use crate::a; fn f() { format!(\"{}\", a::one::Exported); }",
        "fn f(_: super::Exported) {}",
        "use crate::a::one::*;",
    ] {
        assert_eq!(with(text), ["a::two uses b", "b uses a::one"], "{text}");
    }
    assert!(with("use std::fmt; mod tests { use crate::Exported; }").is_empty());
}

/// The uses that lie on a circle among the children of some module, each with all that it holds.
/// The module's own file counts as one more child.
fn circles(modules: &Crate) -> Vec<String> {
    let uses = modules.uses();
    let lifted = |(from, to): &(Path, Path)| {
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let child = |path: &Path| {
            let name = path.get(shared).map_or("self", String::as_str);
            format!("{}::{name}", path[..shared].join("::"))
        };
        (child(from), child(to))
    };
    let mut edges: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (from, to) in uses.iter().map(lifted) {
        edges.entry(from).or_default().insert(to);
    }
    let leads_back = |(from, to): (String, String)| {
        let (mut pending, mut seen) = (vec![&to], BTreeSet::new());
        while let Some(next) = pending.pop() {
            let onward = edges.get(next).into_iter().flatten();
            pending.extend(onward.filter(|it| seen.insert(*it)));
        }
        seen.contains(&from)
    };
    let circular = uses.iter().filter(|it| leads_back(lifted(it)));
    let name = |path: &Path| {
        if path.is_empty() {
            "crate".into()
        } else {
            path.join("::")
        }
    };
    circular
        .map(|(from, to)| format!("{} uses {}", name(from), name(to)))
        .collect()
}
