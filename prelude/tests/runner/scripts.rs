use std::collections::BTreeSet;

use crate::project::{assert_says, both, watched, Project};

const MANIFEST: &str = "[package]\nname = \"pkg\"\nversion = \"1.0.0\"\nedition = \"2021\"\nlinks = \"the-lib\"\n[lib]\npath = \"lib.rs\"\n[features]\ndefault = [\"a-b\"]\na-b = []\n[workspace]\n";

pub const AFTER_SCRIPT: &str =
    "script buck-out/run/directives\nlinked-script buck-out/run/directives";

#[test]
fn a_script_sees_cargos_variables() {
    let project = Project::new(false);
    project.write("pkg/Cargo.toml", MANIFEST);
    project.write("pkg/lib.rs", "");
    project.add_script("pkg", r#"fs::write("../seen", env::vars().map(|it| format!("{it:?}\n")).collect::<String>()).unwrap();"#);
    let seen = || -> BTreeSet<String> {
        let names = "CARGO_CFG_ CARGO_FEATURE_ CARGO_MANIFEST_ CARGO_ENCODED_ TARGET HOST DEBUG OPT_LEVEL PROFILE NUM_JOBS";
        let is_cargos = |line: &&str| names.split(' ').any(|name| line[2..].starts_with(name));
        project
            .read("seen")
            .lines()
            .filter(is_cargos)
            .map(str::to_owned)
            .collect()
    };
    let mut cargo = project.command(env!("CARGO"));
    assert!(cargo
        .args([
            "check",
            "--manifest-path=pkg/Cargo.toml",
            "--target-dir=by-cargo"
        ])
        .output()
        .unwrap()
        .status
        .success());
    let under_cargo = seen();
    assert!(under_cargo.contains(r#"("CARGO_FEATURE_A_B", "1")"#));
    project.write("seen", "");
    project
        .run_script("pkg", "links the-lib\nfeature a-b\nfeature default")
        .unwrap();
    assert_eq!(seen(), under_cargo);
}

#[test]
fn what_only_git_reads_need_not_be_declared() {
    for project in watched() {
        project.write("docs/page", "");
        project.write("docs/.gitignore", "");
        let git = |line| {
            format!(
                r#"assert!(Command::new("git").args("{line}".split(' ')).current_dir("..").output().unwrap().status.success());"#
            )
        };
        let asking = git("init") + &git("status -uall") + &git("hash-object docs/page");
        let reading = r#"fs::read("../docs/page").unwrap();"#;
        let run = |body: String| {
            project.add_script("pkg", &body);
            project.run_script("pkg", "")
        };
        run(asking.clone()).unwrap();
        for body in [format!("{asking}{reading}"), format!("{reading}{asking}")] {
            assert_says(run(body).err(), "reads `docs/page`, which");
        }
    }
}

#[test]
#[cfg(unix)]
fn cargo_may_look_through_the_workspace_however_it_is_found() {
    use std::os::unix::fs::PermissionsExt;
    for mut project in watched() {
        project.write("far away", "");
        for name in ["cargo", "other"] {
            let tool = project.install(&format!("shims/{name}"), "#!/bin/sh\ncat '../far away'");
            fs_err::set_permissions(tool, PermissionsExt::from_mode(0o755)).unwrap();
        }
        let shims = project.root.with_file_name("system").join("shims");
        let (shims, rest) = (shims.display(), std::env::var("PATH").unwrap());
        let search = format!("{shims}/none:{shims}:{rest}");
        project.variables.push(("PATH", search));
        let run = |tool: &str| {
            project.add_script("pkg", &format!("Command::new({tool:?}).status().unwrap();"));
            project.run_script("pkg", "")
        };
        run("cargo").unwrap();
        run(&format!("{shims}/cargo")).unwrap();
        assert_says(run("other").err(), "reads `far away`");
    }
}

#[test]
fn a_script_is_told_the_jobs_of_the_command() {
    let project = Project::new(false);
    project.add_script(
        "pkg",
        r#"println!("cargo:warning={}", env::var("NUM_JOBS").unwrap());"#,
    );
    project.write("buck-out/v2/buckal/news/1.start", "37");
    assert_eq!(
        project.run_script("pkg", "").unwrap(),
        "warning: pkg@1.0.0: 37\n"
    );
}

#[test]
fn metadata_reaches_a_dependent_and_holds_no_checkout_path() {
    let project = Project::new(false);
    project.add_script(
        "pkg",
        r#"println!("cargo:include-dir={}", env::var("OUT_DIR").unwrap());
           println!("cargo:warning={:?}", env::var("DEP_THE_LIB_INCLUDE_DIR"));"#,
    );
    assert_eq!(
        project.run_script("pkg", "").unwrap(),
        "warning: pkg@1.0.0: Err(NotPresent)\n"
    );
    let stored = project.read("buck-out/run/directives");
    assert!(!stored.contains(project.root.to_str().unwrap()), "{stored}");
    project.write("buck-out/below", stored);
    let out_dir = project
        .root
        .join("buck-out/run/workspace/target/debug/build/pkg-0run/out");
    // It has the system's separator throughout.
    let out_dir = std::path::PathBuf::from_iter(out_dir.components());
    let said = project
        .run_script("pkg", "metadata the-lib=buck-out/below")
        .unwrap();
    assert_eq!(said, format!("warning: pkg@1.0.0: Ok({out_dir:?})\n"));
}

#[test]
fn a_watched_file_runs_it_again_and_reaches_all_above_it() {
    for project in both() {
        project.write("pkg/README", "");
        project.write("pkg/data/limit", "1");
        project.add_script(
            "pkg",
            r#"println!("cargo:rerun-if-changed=data\ncargo:rerun-if-changed=../schema");"#,
        );
        let outcome = |file: &str, text: &str| {
            project.write(file, text);
            project.run_script("pkg", "").unwrap();
            project.read("buck-out/run/directives")
        };
        let first = outcome("pkg/README", "a");
        assert_eq!(project.used("run"), ["pkg/data/limit"]);
        assert_eq!(outcome("pkg/README", "b"), first);
        assert_ne!(outcome("pkg/data/limit", "2"), first);
        project.write(
            "app/lib.rs",
            "fn main() { print!(include_str!(\"../pkg/data/limit\")); }",
        );
        assert_eq!(
            project
                .run("app", "linked-script buck-out/run/directives")
                .unwrap(),
            "2"
        );
        project.write("schema", "");
        assert_says(
            project.run_script("pkg", "").err(),
            "reads `schema`, which Buck2 does not",
        );
    }
}

#[test]
fn a_silent_script_depends_on_what_it_reads() {
    for project in both() {
        project.write("pkg/README", "");
        project.write("pkg/data", "");
        project.add_script("pkg", r#"fs::read("data").unwrap();"#);
        project.run_script("pkg", "").unwrap();
        let all = ["pkg/README", "pkg/build.rs", "pkg/data"];
        assert_eq!(
            project.used("run"),
            all[if project.is_watched { 2 } else { 0 }..]
        );
    }
}

#[test]
fn a_script_climbs_to_the_workspace_and_to_the_programs_folder() {
    for project in watched() {
        project.write("settings/size", "4096");
        project.write("include/README", "");
        project.write("buck-out/more", "settings/size\n");
        project.add_script(
            "pkg",
            r#"let out = PathBuf::from(env::var("OUT_DIR").unwrap());
               let up = |count| out.ancestors().nth(count).unwrap();
               fs::copy(up(5).join("settings/size"), up(3).join("size"));
               fs::write(up(5).join("include/made.h"), "made");
               println!("cargo:rustc-env=TOP={}", up(5).display());"#,
        );
        project.run_script("pkg", "inputs buck-out/more").unwrap();
        assert_eq!(project.read("include/made.h"), "made");
        project.write("pkg/lib.rs", r#"fn main() { print!("{} {}", env!("TOP"), std::fs::read_to_string(std::env::current_exe().unwrap().with_file_name("size")).unwrap()); }"#);
        assert_eq!(
            project.run("pkg", AFTER_SCRIPT).unwrap(),
            format!("{} 4096", project.root.display())
        );
    }
}

#[test]
fn what_cargo_rejects_is_rejected() {
    let mut project = Project::new(false);
    project.add_script("pkg", r#"println!("{}", env::var("LINE").unwrap());"#);
    let package = "link-scope all\nlink-scope bin/app\nenv CARGO_PKG_RUST_VERSION=1.76.0";
    for (line, reason) in [
        ("cargo:rustc-link-arg-bin=app=-s", None),
        ("cargo:rustc-link-arg-bins=-s", None),
        (
            "cargo:rustc-link-arg-bin=misspelt=-s",
            Some("binary `misspelt`"),
        ),
        ("cargo:rustc-link-arg-tests=-s", Some("test target")),
        ("cargo:rustc-env=RUSTC_BOOTSTRAP=1", Some("Cargo forbids")),
        ("cargo::rustc-cfg=new", Some("needs Rust 1.77")),
        ("cargo:rustc-flags=-O", Some("only `-l` and `-L`")),
    ] {
        project.variables.push(("LINE", line.into()));
        match reason {
            Some(reason) => assert_says(project.run_script("pkg", package).err(), reason),
            None => drop(project.run_script("pkg", package).unwrap()),
        }
    }
}

#[test]
fn a_failure_shows_both_streams_and_a_new_compiler_is_noticed() {
    let project = Project::new(false);
    project.add_script("pkg", r#"println!("so far"); panic!("no further");"#);
    let said = project.run_script("pkg", "").unwrap_err();
    assert!(
        said.contains("so far") && said.contains("no further"),
        "{said}"
    );
    let probe = project.read("buck-out/probe");
    project.write(
        "buck-out/probe",
        probe.replace("rustc rustc 1.", "rustc rustc 0."),
    );
    assert_says(project.run_script("pkg", "").err(), "buck2 kill");
}
