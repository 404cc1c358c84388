//! Doctests are compiled once, and again when something that the compiler read has changed.

use std::collections::BTreeMap;

use buckal_tests::{Sandbox, Tree, files_below, manifest, trials};
use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    trials![a_doctest_is_compiled_again_only_when_it_could_differ; needs "buck2"]
}

/// Each doctest notes a value, and when its program was written.
const LIBRARY: &str = r#"/// ```
/// app::note("merged", below::WORD);
/// ```
/// ```should_panic
/// app::note("panics", "");
/// panic!();
/// ```
/// ```standalone_crate
/// app::note("included", include_str!("../word"));
/// ```
/// ```edition2021
/// app::note("variable", option_env!("FLAVOUR").unwrap_or("none"));
/// ```
/// ```compile_fail
/// let _: u8 = below::WORD;
/// ```
pub fn note(name: &str, value: &str) {
    let made = std::env::current_exe().unwrap().metadata().unwrap().modified().unwrap();
    std::fs::write(format!("../notes/{name}"), format!("{value}\n{made:?}")).unwrap();
}"#;

type Notes = BTreeMap<&'static str, String>;

/// Runs the doctests, checks which were compiled since the notes were taken, and takes new ones.
#[track_caller]
fn compiles(tree: &Tree, notes: &mut Notes, expected: &[&str]) {
    tree.buckal("test --doc").succeeds();
    let names = ["included", "merged", "panics", "variable"].into_iter();
    let compiled = names.filter(|name| {
        let note = tree.read(&format!("../notes/{name}"));
        tree.remove(&format!("../notes/{name}"));
        notes.insert(name, note.clone()) != Some(note)
    });
    assert_eq!(Vec::from_iter(compiled), expected);
}

fn a_doctest_is_compiled_again_only_when_it_could_differ() {
    let package = manifest("app", "[dependencies]\nbelow.path = \"below\"\n[workspace]");
    let tree = Sandbox::new(&[
        ("Cargo.toml", &package.replace("2021", "2024")),
        ("src/lib.rs", LIBRARY),
        ("word", "one"),
        ("below/Cargo.toml", &manifest("below", "")),
        ("below/src/lib.rs", r#"pub const WORD: &str = "low";"#),
        ("../notes/kept", ""),
    ])
    .for_host_only();
    tree.buckal("migrate --init").succeeds();
    let (all, notes) = (
        ["included", "merged", "panics", "variable"],
        &mut Notes::new(),
    );
    let stored = || files_below(&tree.path("buck-out/v2/buckal/doctests")).len();
    compiles(&tree, notes, &all);
    compiles(&tree.with("UNREAD", "1"), notes, &[]);
    let files = stored();

    compiles(&tree.with("FLAVOUR", "sour"), notes, &["variable"]);
    assert!(notes["variable"].starts_with("sour"));
    tree.write("word", "two");
    compiles(&tree, notes, &["included", "variable"]);
    assert!(notes["included"].starts_with("two") && notes["variable"].starts_with("none"));

    tree.replace("below/src/lib.rs", "low", "lower");
    compiles(&tree, notes, &all);
    assert!(notes["merged"].starts_with("lower"));
    tree.replace("src/lib.rs", "/// ```\n", "///\n/// ```\n");
    compiles(&tree, notes, &all);
    assert_eq!(stored(), files);

    tree.replace("src/lib.rs", "let _: u8", "let _: &str");
    let failed = tree.buckal("test --doc").exits(32);
    assert!(
        failed.stdout.contains("marked `compile_fail`"),
        "{}",
        failed.stdout
    );
}
