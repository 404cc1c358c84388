//! Rust and C++ that link each other.

use buckal_tests::{Outcome, Sandbox, manifest};
use camino::Utf8Path;

/// Builds a program and starts it outside the project, without Buck2.
fn start_elsewhere(sandbox: &Sandbox, label: &str) -> Outcome {
    let built = sandbox.buck2(&["build", "--show-full-simple-output", label]);
    let program = built.succeeds().printed();
    sandbox.tree("").run(&program, "").succeeds()
}

pub fn the_example_runs_in_both_profiles_and_follows_its_table() {
    let sandbox = Sandbox::new(&[]);
    sandbox.copy_from(&Utf8Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/monorepo"));
    sandbox.buckal("migrate --init").succeeds();
    let readers = sandbox.buck2(&["uquery", "rdeps(//..., owner(table/units.txt))"]);
    assert!(readers.succeeds().stdout.contains("root//convert:convert"));
    let convert = |flags: &str, length: &str| {
        let line = format!("run {flags} //convert:convert -- {length}");
        sandbox.buck2(&line).succeeds()
    };
    convert("", "3 mile").prints("4828.03 m (dev)");
    convert("-m buckal//profiles:release", "3 mile").prints("4828.03 m (release)");
    sandbox
        .buck2("test //...")
        .succeeds()
        .says("(line 13) ... ok");
    sandbox.append("table/units.txt", "yard 0.9144\n");
    convert("", "2 yard").prints("1.83 m (dev)");
}

pub fn cxx_links_each_kind_of_library_with_what_scripts_ask_for() {
    // Without `static=`, rustc leaves the archive for whoever links.
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let line = format!("cc -fPIC -c seven.c -o {out}/seven.o && ar rc {out}/libseven.a {out}/seven.o");
        assert!(std::process::Command::new("sh").args(["-c", &line]).status().unwrap().success());
        println!("cargo::rustc-link-search={out}\ncargo::rustc-link-lib=seven");
    }"#;
    let rest = "[lib]\ncrate-type = [\"lib\", \"cdylib\", \"staticlib\"]\n[dependencies]\nlow.path = \"low\"\n[workspace]";
    let rules = r#"[cxx_binary(name = name, srcs = ["main.cpp"], deps = ["//:" + name]) for name in ["mid", "mid.cdylib", "mid.staticlib"]]"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("mid", rest)),
        ("src/lib.rs", "#[no_mangle] pub extern \"C\" fn mid() -> i32 { low::get() + 1 }"),
        ("low/Cargo.toml", &manifest("low", "")),
        ("low/build.rs", script),
        ("low/seven.c", "int seven(void) { return 7; }"),
        ("low/src/lib.rs", "extern \"C\" { fn seven() -> i32; } pub fn get() -> i32 { unsafe { seven() } }"),
        ("hand/BUCK", rules),
        ("hand/main.cpp", "#include <cstdio>\nextern \"C\" int mid();\nint main() { std::printf(\"%d\", mid()); }\n"),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    for name in ["mid", "mid.cdylib", "mid.staticlib"] {
        start_elsewhere(&sandbox, &format!("//hand:{name}")).prints("8");
    }
}

pub fn every_rust_program_loads_a_shared_cxx_library() {
    let library = "/// ```\n/// assert_eq!(app::two(), 2);\n/// ```\npub fn two() -> i32 { extern \"C\" { fn two() -> i32; } unsafe { two() } }\n#[test] fn in_unit() { assert_eq!(two(), 2); }";
    let rules = r#"cxx_library(name = "two", srcs = ["two.c"], preferred_linkage = "shared", visibility = ["PUBLIC"])"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("buckal.toml", "[package.app]\ndeps = [\"//native:two\"]"),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/src/lib.rs", library),
        (
            "app/src/main.rs",
            "fn main() { print!(\"{}\", app::two()); }",
        ),
        ("native/BUCK", rules),
        ("native/two.c", "int two(void) { return 2; }"),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    start_elsewhere(&sandbox, "//app:app").prints("2");
    let tested = sandbox.buck2("test //app:app-lib").succeeds();
    tested.says(&["in_unit ... ok", "(line 1) ... ok"]);
}
