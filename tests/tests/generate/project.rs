use buckal_tests::{Outcome, Sandbox, manifest};

use crate::{migrated, workspace};

#[test]
fn without_a_project_the_error_says_what_to_run() {
    let (sandbox, _registry) = workspace("ws");
    let before = sandbox.files();
    sandbox
        .buckal(&["migrate"])
        .exits(2)
        .says(&["not in a Buck2 project", "cargo buckal migrate --init"]);
    assert_eq!(sandbox.files(), before);
}

#[test]
fn init_keeps_what_is_there_and_can_be_run_twice() {
    let (sandbox, _registry) = workspace("ws");
    let theirs = "# ours\n[cells]\n  main = .\n  toolchains = tools\n\n[project]\n  # why\n  ignore = logs\n[mine]\nkey=1\n";
    sandbox.write(".buckconfig", theirs);
    sandbox.write(".gitignore", "buck-out/\n*.log");
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    let config = sandbox.read(".buckconfig");
    let mut lines = config.lines();
    assert!(
        theirs
            .lines()
            .all(|old| lines.any(|new| new.starts_with(old))),
        "{config}"
    );
    assert!(
        config.contains("target:main//...") && !config.contains("root = ."),
        "{config}"
    );
    assert_eq!(
        sandbox.read(".gitignore"),
        "buck-out/\n*.log\n/.buckconfig.local\n"
    );
    assert!(
        sandbox.exists(".buckroot")
            && sandbox.exists("buckal/defs.bzl")
            && !sandbox.exists("buckal/toolchains")
    );

    let before = sandbox.modification_times();
    assert_eq!(sandbox.buckal(&["migrate", "--init"]).succeeds().stderr, "");
    assert_eq!(sandbox.modification_times(), before);
}

#[test]
fn any_folder_of_the_workspace_gives_the_same_files() {
    let (sandbox, _registry) = migrated(&[]);
    let before = sandbox.files();
    sandbox.remove("third-party");
    sandbox.write(
        "crates/app/.cargo/config.toml",
        "[build]\nrustflags = [\"--cfg=only_here\"]",
    );
    Outcome::of(
        sandbox
            .command(sandbox.program())
            .args(["buckal", "migrate"])
            .current_dir(sandbox.path("crates/app/src")),
    )
    .succeeds();
    sandbox.remove("crates/app/.cargo");
    assert_eq!(sandbox.files(), before);
}

#[test]
fn the_project_root_is_the_outermost_config_up_to_a_buckroot() {
    let sandbox = Sandbox::new(&[
        (".buckconfig", "[cells]\nroot = .\n"),
        ("inner/.buckconfig", "[cells]\nroot = .\n"),
        ("inner/rust/Cargo.toml", &manifest("app", "")),
        ("inner/rust/src/lib.rs", ""),
    ]);
    let arguments = [
        "migrate",
        "--init",
        "--manifest-path",
        "inner/rust/Cargo.toml",
    ];
    sandbox.buckal(&arguments).succeeds();
    assert!(
        sandbox
            .read("inner/rust/BUCK")
            .contains("\"//inner/rust/third-party/rust:workspace.bzl\"")
    );
    assert!(sandbox.exists("buckal/BUCK") && sandbox.exists("inner/rust/buckal.snap"));

    sandbox.remove("inner/rust/BUCK");
    sandbox.remove("inner/rust/third-party");
    sandbox.write("inner/.buckroot", "");
    sandbox.buckal(&arguments).succeeds();
    assert!(
        sandbox
            .read("inner/rust/BUCK")
            .contains("\"//rust/third-party/rust:workspace.bzl\"")
    );
}

#[test]
fn a_member_named_like_the_cell_keeps_its_folder() {
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"buckal\"]\nresolver = \"2\"",
        ),
        ("buckal/Cargo.toml", &manifest("buckal", "")),
        ("buckal/src/lib.rs", ""),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert!(
        sandbox.read(".buckconfig").contains("buckal = buckal-2\n")
            && sandbox.read("buckal/BUCK").contains("cargo.package(")
    );
}

#[test]
fn a_hand_written_file_is_never_overwritten() {
    for path in [
        "crates/model/BUCK",
        "third-party/rust/BUCK",
        "third-party/rust/crates/far/1.0.0/BUCK",
    ] {
        let (sandbox, _registry) = workspace("ws");
        sandbox.write(path, "mine()\n");
        let before = sandbox.files();
        sandbox
            .buckal(&["migrate", "--init"])
            .exits(2)
            .says(&[path, "help:"]);
        assert_eq!(sandbox.files(), before);
    }
}

#[test]
fn files_are_the_same_at_any_path() {
    let generate = |folder: &str| {
        let (sandbox, _registry) = workspace(folder);
        sandbox.write("../beside/Cargo.toml", manifest("beside", ""));
        sandbox.write("../beside/src/lib.rs", "");
        sandbox.append(
            "crates/model/Cargo.toml",
            "beside.path = \"../../../beside\"\n",
        );
        sandbox
            .buckal(&["migrate", "--init", "--vendor"])
            .succeeds();
        sandbox.files()
    };
    let files = generate("ws");
    assert_eq!(files, generate("a café #1"));
    let snapshot = String::from_utf8_lossy(&files["buckal.snap"]);
    assert!(
        snapshot.contains("\"path+file://($WORKSPACE)/../beside#beside@0.1.0\" = "),
        "{snapshot}"
    );
}

#[test]
fn every_example_migrates_and_verifies() {
    let examples = camino::Utf8Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let folders: Vec<_> = examples
        .read_dir_utf8()
        .unwrap()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let mut sandbox = Sandbox::new(&[]);
        sandbox.cargo_home = None;
        sandbox.copy_from(&folder);
        sandbox
            .buckal(&["migrate", "--init", "--locked"])
            .succeeds();
        sandbox.buckal(&["verify"]).succeeds();
    }
}

#[test]
fn only_what_is_read_becomes_an_input() {
    let source = r#"
        const A: &str = include_str!(concat!(env!("TOP"), "NOTES"));
        const B: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/bin"));
        fn test() { assert!(is_refused("../../../../beside")); }
    "#;
    let (sandbox, _registry) = workspace("ws");
    sandbox.write("crates/model/src/lib.rs", source);
    sandbox.write(
        ".cargo/config.toml",
        "[env]\nTOP = { value = \"\", relative = true }",
    );
    sandbox.write("NOTES", "");
    sandbox.write("../beside", "");
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    let rules = sandbox.read("crates/model/BUCK");
    assert!(
        rules.contains("inputs = [\"//:files/NOTES\"]") && !rules.contains("outside_digest"),
        "{rules}"
    );
}
