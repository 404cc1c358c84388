//! What differs on other systems than Linux, as far as any machine can show it.

use crate::compilations::{CLIMBS, PRINTS_MACRO, USES_MACRO};
use crate::project::{assert_says, Project};

/// On Linux a preloaded library refuses links, as Windows does outside Developer Mode.
fn without_links() -> Project {
    let mut project = Project::new(false);
    project.probe("");
    if cfg!(target_os = "linux") {
        project.write("refuse.c", "int symlink(char *a, char *b) { return -1; }");
        let mut cc = project.command("cc");
        assert!(cc.args(["-shared", "refuse.c"]).status().unwrap().success());
        let library = project.root.join("a.out").display().to_string();
        project.variables.push(("LD_PRELOAD", library));
    }
    project
}

#[test]
fn without_links_a_library_below_another_is_never_stale() {
    let project = without_links();
    project.write("mid/lib.rs", "pub use low::LOW;");
    project.write("app/lib.rs", "fn main() { print!(\"{}\", mid::LOW); }");
    for value in ["7", "8"] {
        project.write("low/lib.rs", format!("pub const LOW: u8 = {value};"));
        project.compile("low", "").unwrap();
        project
            .compile("mid", "extern low=buck-out/low/unit")
            .unwrap();
        let printed = project.run("app", "extern mid=buck-out/mid/unit");
        assert_eq!(printed.unwrap(), value);
    }
}

#[test]
fn without_links_a_macro_climbs_to_files_as_they_are_now() {
    let project = without_links();
    project.compile_macro("mac", CLIMBS);
    project.write("app/lib.rs", PRINTS_MACRO);
    for value in ["1", "2"] {
        project.write("cfg.toml", value);
        assert_eq!(project.run("app", USES_MACRO).unwrap(), value);
    }
    fs_err::remove_file(project.root.join("cfg.toml")).unwrap();
    assert_eq!(project.run("app", USES_MACRO).unwrap(), "32");
}

#[test]
fn without_links_an_editor_sees_a_scripts_files() {
    let project = without_links();
    project.add_script(
        "pkg",
        r#"fs::write(env::var("OUT_DIR").unwrap() + "/made.rs", "made");"#,
    );
    project.run_script("pkg", "").unwrap();
    project
        .runner("show-script buck-out/run/directives buck-out/shown")
        .unwrap();
    assert_eq!(project.read("buck-out/shown/out/made.rs"), "made");
}

#[test]
fn without_links_a_result_that_must_not_be_shared_fails() {
    let project = without_links();
    project.probe("shared");
    project.write(
        "app/lib.rs",
        "pub const A: &str = env!(\"CARGO_MANIFEST_DIR\");",
    );
    // On macOS, and on Windows with the privilege, the link is made all the same.
    match project.compile("app", "") {
        Ok(_) => assert!(
            cfg!(not(target_os = "linux")) && project.root.join("buck-out/app/marker").is_symlink()
        ),
        Err(said) => assert_says(Some(said), "must stay out of the cache"),
    }
}

#[cfg(unix)]
#[test]
fn debug_info_is_split_as_cargo_would_for_the_target() {
    let project = Project::new(false);
    project.write("app/lib.rs", "");
    for (triple, chosen, expected) in [
        ("aarch64-apple-darwin", "", Some("unpacked")),
        ("aarch64-apple-darwin", "packed", Some("packed")),
        ("aarch64-unknown-linux-gnu", "", None),
        ("x86_64-pc-windows-msvc", "packed", Some("packed")),
        ("thumbv7em-none-eabihf", "unpacked", None),
    ] {
        project.probe(&format!("triple {triple}"));
        let mut lines = format!("triple {triple}\nrustc-wrapper echo");
        if !chosen.is_empty() {
            lines += &format!("\nprofile split-debuginfo={chosen}");
        }
        // The wrapper only prints the command, so no target's library is needed.
        let said = project.compile("app", &lines).unwrap_err();
        assert!(said.contains("--crate-name app"), "{said}");
        let format = said
            .split(' ')
            .find_map(|it| it.strip_prefix("split-debuginfo="));
        assert_eq!(format, expected, "{triple}");
    }
}
