//! Gives the runner real build scripts, as the rules would, and holds the result against Cargo's.

use std::collections::BTreeMap;
use std::process::{Command, Output};

use tempfile::TempDir;

const MANIFEST: &str = "[package]\nname = \"pkg\"\nversion = \"1.0.0\"\nlinks = \"the-lib\"\n[features]\ndefault = [\"a-b\"]\na-b = []\n[workspace]\n";

const UNIT: &str = "root pkg\nworkspace pkg\nprobe probe\npackage pkg@1.0.0\norigin member\nkind run\nname build\nlinks the-lib\n\
    feature a-b\nfeature default\nprofile-root debug\nprofile opt-level=0\nprofile debuginfo=2\nprofile debug-assertions=on\n\
    executable script\nout-dir buck-out/out\noutput buck-out/directives\nlink-args buck-out/link-args\n\
    inputs inputs\nused-inputs buck-out/used\n";

struct Project(TempDir);

impl Project {
    fn with_script(body: &str) -> Project {
        let project = Project(tempfile::tempdir().unwrap());
        let version = String::from_utf8(project.run("rustc", &["-vV"]).stdout).unwrap();
        let host = version
            .lines()
            .find_map(|line| line.strip_prefix("host: "))
            .unwrap();
        project.write("pkg/Cargo.toml", MANIFEST);
        project.write("pkg/src/lib.rs", "");
        project.write("pkg/build.rs", &format!("fn main() {{ {body} }}"));
        project.write("inputs", "pkg/build.rs\npkg/src/lib.rs\n");
        project.write("request", &format!("triple {host}\n"));
        project.write("unit", &format!("{UNIT}triple {host}\n"));
        assert!(project
            .run("rustc", &["pkg/build.rs", "-o", "script"])
            .status
            .success());
        assert!(project
            .run(
                env!("CARGO_BIN_EXE_buckal-runner"),
                &["probe", "request", "probe"]
            )
            .status
            .success());
        project
    }

    /// Gives what the runner said, as an error if it failed.
    fn run_script(&self) -> Result<String, String> {
        let output = self.run(env!("CARGO_BIN_EXE_buckal-runner"), &["script", "unit"]);
        let said = String::from_utf8(output.stderr).unwrap();
        if output.status.success() {
            Ok(said)
        } else {
            Err(said)
        }
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Output {
        let mut command = Command::new(program);
        for name in ["CARGO_TARGET_DIR", "RUSTFLAGS", "CARGO_PROFILE_DEV_DEBUG"] {
            command.env_remove(name);
        }
        command
            .args(arguments)
            .current_dir(self.0.path())
            .output()
            .unwrap()
    }

    fn write(&self, path: &str, text: &str) {
        let path = self.0.path().join(path);
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::write(path, text).unwrap();
    }

    fn read(&self, path: &str) -> String {
        fs_err::read_to_string(self.0.path().join(path)).unwrap()
    }
}

#[test]
fn a_script_sees_cargos_variables() {
    let project = Project::with_script(
        r#"std::fs::write("../seen", std::env::vars().map(|(name, value)| format!("{name}={value:?}\n")).collect::<String>()).unwrap();"#,
    );
    let seen = || -> BTreeMap<String, String> {
        let names = [
            "CARGO_CFG_",
            "CARGO_FEATURE_",
            "CARGO_MANIFEST_",
            "CARGO_ENCODED_",
            "TARGET",
            "HOST",
            "DEBUG",
            "OPT_LEVEL",
            "PROFILE",
            "NUM_JOBS",
        ];
        let text = project.read("seen");
        let pairs = text
            .lines()
            .filter(|line| names.iter().any(|name| line.starts_with(name)))
            .filter_map(|line| line.split_once('='));
        pairs
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect()
    };
    assert!(project
        .run(env!("CARGO"), &["check", "--manifest-path=pkg/Cargo.toml"])
        .status
        .success());
    let under_cargo = seen();
    assert_eq!(under_cargo["CARGO_FEATURE_A_B"], "\"1\"");
    project.write("seen", "");
    project.run_script().unwrap();
    assert_eq!(seen(), under_cargo);
}

#[test]
fn metadata_reaches_a_dependent_and_holds_no_checkout_path() {
    let project = Project::with_script(
        r#"println!("cargo:include-dir={}/include", std::env::var("OUT_DIR").unwrap());
           println!("cargo:warning={:?}", std::env::var("DEP_THE_LIB_INCLUDE_DIR"));"#,
    );
    assert_eq!(
        project.run_script().unwrap(),
        "warning: pkg@1.0.0: Err(NotPresent)\n"
    );
    let directives = project.read("buck-out/directives");
    assert!(
        directives.contains("include-dir=${BUCKAL_PROJECT_ROOT}/buck-out/out/include"),
        "{directives}"
    );

    project.write("below", "links the-lib\ndirectives buck-out/directives\n");
    project.write("unit", &(project.read("unit") + "dep below\n"));
    let expected = project
        .0
        .path()
        .canonicalize()
        .unwrap()
        .join("buck-out/out/include");
    assert_eq!(
        project.run_script().unwrap(),
        format!("warning: pkg@1.0.0: Ok({expected:?})\n")
    );
}

#[test]
fn only_watched_files_run_it_again_and_an_undeclared_one_is_refused() {
    let project = Project::with_script(
        r#"println!("cargo:rerun-if-changed=src"); println!("cargo:rerun-if-changed=../schema");"#,
    );
    project.run_script().unwrap();
    assert_eq!(project.read("buck-out/used"), "pkg/src/lib.rs\n");
    project.write("schema", "");
    assert!(project
        .run_script()
        .unwrap_err()
        .contains("watches `schema`, which Buck2 does not"));
}

#[test]
fn a_description_that_lacks_a_key_is_refused() {
    let project = Project::with_script("");
    project.write("unit", &project.read("unit").replace("origin member\n", ""));
    let said = project.run_script().unwrap_err();
    assert!(said.contains("`unit` has no `origin`"), "{said}");
}

#[test]
fn a_failure_shows_both_streams_and_a_new_compiler_is_noticed() {
    let project = Project::with_script(r#"println!("so far"); panic!("no further");"#);
    let said = project.run_script().unwrap_err();
    assert!(
        said.contains("so far") && said.contains("no further"),
        "{said}"
    );
    project.write(
        "probe",
        &project
            .read("probe")
            .replace("rustc rustc 1.", "rustc rustc 0."),
    );
    assert!(project.run_script().unwrap_err().contains("buck2 kill"));
}
