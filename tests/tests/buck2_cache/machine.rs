//! The cache on one machine.

use buckal_tests::{Sandbox, manifest};

use crate::checkout::World;

pub fn counts_a_script_that_has_run_as_built() {
    let (package, main) = (manifest("app", ""), "fn main() {}");
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &package),
        ("build.rs", main),
        ("src/main.rs", main),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("cache enable").succeeds();
    sandbox.buckal("build").says("0 units reused, 3 built");
}

pub fn remembers() {
    let mut world = World::new();
    let first = world.checkout("first");
    first.run("cargo buckal cache enable");
    first.build().got("plain", "rustc", "Local");
    // From here on, a download would fail.
    world.registry = None;
    let second = world.checkout("second");
    second.run("cargo buckal cache enable");
    for _ in 0..2 {
        let build = second.restart().prints("native", "10");
        let build = build.got("plain", "cargo_unpack", "Cache");
        let build = build
            .got("plain", "rustc", "Cache")
            .got("own", "rustc", "Cache");
        let build = build.got("native", "cargo_build_script", "Cache");
        build.got("native", "rustc", "Cache");
    }
}

pub fn gives_no_wrong_hits() {
    let world = World::new();
    let mut tree = world.checkout("tree");
    tree.run("cargo buckal cache enable");
    let build = tree
        .build()
        .prints("variable", "none")
        .prints("macro", "none");
    build.prints("probe", "old").prints("outside", "old");

    // Each of these is seen by a crate of its own.
    let variables = [
        ("TEST_FLAVOUR", "a"),
        ("TEST_MACRO", "b"),
        ("TEST_LEVEL", "1"),
    ];
    tree.variables = variables.map(|(name, it)| (name, it.into())).into();
    world.sandbox.write("../system/probed", "new");
    world.sandbox.write("../system/included", "new");
    world.install_library(2);
    let build = tree.restart().got("plain", "rustc", "Cache");
    let build = build.prints("variable", "a").prints("macro", "b");
    let build = build.prints("probe", "new").prints("outside", "new");
    build.prints("native", "11").prints("linked", "2");
    // The second variant of the script's run is in the cache too.
    let build = tree.restart().prints("native", "11");
    build.got("native", "cargo_build_script", "Cache");

    tree.variables.clear();
    world
        .sandbox
        .write("../system/header.h", "#define HEADER 20\n");
    let build = tree.restart().prints("native", "20");
    build.prints("variable", "none").prints("macro", "none");

    world.wrap("cc", "", "-DCC=100");
    tree.restart()
        .prints("native", "120")
        .prints("plain", "bare");
    world.wrap("rustc", "", "--cfg=wrapped");
    tree.variables = vec![("RUSTC", world.sandbox.top.join("bin/rustc").into())];
    tree.restart().prints("plain", "wrapped");
}

pub fn outlives_its_server() {
    let world = World::new();
    let tree = world.checkout("tree");
    let edit = |number: u32| {
        let main = tree.root.join("src/main.rs");
        let text = fs_err::read_to_string(&main).unwrap();
        let more = format!("{{\n    println!(\"edit{number}=made\");");
        fs_err::write(main, text.replacen('{', &more, 1)).unwrap();
    };
    tree.run("cargo buckal cache enable");
    tree.build();
    // This daemon leaves most outputs in the cache, and needs some of them after the edit.
    tree.restart().got("plain", "cargo_unpack", "Cache");
    tree.run("cargo buckal cache serve --stop");
    edit(1);
    let build = tree.build().prints("edit1", "made");
    assert!(build.stderr.contains("its server is not running"));
    assert!(!build.stderr.contains("retrying"), "{}", build.stderr);

    tree.run("cargo buckal build");
    tree.restart().got("plain", "rustc", "Cache");
    tree.run("cargo buckal cache clear");
    edit(2);
    tree.build().prints("edit2", "made");
}

/// The file changes after Buck2 has hashed it, and before rustc reads it.
pub fn notices_an_edit() {
    let world = World::new();
    let mut tree = world.checkout("tree");
    let source = tree.root.join("own/src/lib.rs");
    let edited = world.sandbox.top.join("edited.rs");
    let original = fs_err::read_to_string(&source).unwrap();
    fs_err::write(&edited, original.replace("saved", "edited")).unwrap();
    let edit = format!(r#"case "$*" in *own/src/lib.rs*) cp {edited} {source};; esac"#);
    world.wrap("rustc", &edit, "");
    tree.variables = vec![("RUSTC", world.sandbox.top.join("bin/rustc").into())];
    tree.run("cargo buckal cache enable");
    tree.build().prints("own", "edited");
    fs_err::remove_file(edited).unwrap();
    fs_err::write(source, original).unwrap();
    tree.restart().prints("own", "saved");
}
