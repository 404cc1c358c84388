use crate::project::{assert_says, both, watched, Project};

pub const USES_MACRO: &str = "uses-macros\nextern mac=buck-out/mac/unit";
pub const PRINTS_MACRO: &str = "fn main() { print!(\"{}\", mac::text!()); }";
/// Reads a file of the workspace, which it finds from rustc's output folder.
pub const CLIMBS: &str = r#"let folder = std::env::args().skip_while(|it| it != "--out-dir").nth(1).unwrap();
    let target = std::path::Path::new(&folder).ancestors().find(|it| it.ends_with("target")).unwrap();
    std::fs::read_to_string(target.with_file_name("cfg.toml")).unwrap_or("32".into())"#;

#[cfg(unix)]
#[test]
fn a_library_is_found_below_another_and_each_is_linked_once() {
    let project = Project::new(false);
    project.write("low/lib.rs", "pub const LOW: u8 = 7;");
    project.write("mid/lib.rs", "pub use low::LOW;");
    project.write(
        "app/lib.rs",
        "fn main() { print!(\"{} {}\", mid::LOW, file!()); }",
    );
    project.compile("low", "").unwrap();
    project
        .compile("mid", "extern low=buck-out/low/unit")
        .unwrap();
    // So it is when both libraries have come from a cache.
    let links = project.root.join("buck-out/v2/buckal/libraries/built");
    fs_err::remove_dir_all(&links).unwrap();
    assert_eq!(
        project.run("app", "extern mid=buck-out/mid/unit").unwrap(),
        "7 app/lib.rs"
    );
    assert_eq!(fs_err::read_dir(links).unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn a_library_is_compiled_once_for_two_actions_unless_its_worker_is_lost() {
    let project = Project::new(false);
    project.write("low/lib.rs", "fn idle() {}");
    project.describe("low", "low", "metadata buck-out/low/liblow.rmeta");
    let start =
        || project.runner("start buck-out/low/unit buck-out/low/liblow.rmeta buck-out/low/ticket");
    let finish = || {
        project.runner("finish buck-out/low/unit buck-out/low/ticket buck-out/low/liblow.rlib buck-out/low/said")
    };
    let compilations = || {
        project
            .read("buck-out/v2/buckal/news/1")
            .matches("began ")
            .count()
    };
    assert_eq!(start(), Ok(String::new()));
    assert!(project.root.join("buck-out/low/liblow.rmeta").exists());
    for count in [1, 2] {
        assert_says(finish().ok(), "never used");
        fs_err::remove_file(project.root.join("buck-out/low/liblow.rlib")).unwrap();
        assert_eq!(compilations(), count);
    }
    project.write("low/lib.rs", "broken");
    assert_says(start().err(), "low/lib.rs:1:1");
}

#[test]
fn messages_are_shown_and_kept_without_their_count() {
    let project = Project::new(false);
    project.write("app/lib.rs", "fn idle() {}");
    assert_says(project.compile("app", "").ok(), "never used");
    assert_eq!(project.read("buck-out/app/marker").lines().count(), 1);
    project.write("app/lib.rs", "broken");
    let said = project.compile("app", "").unwrap_err();
    assert!(
        said.contains("lib.rs:1:1") && !said.contains("aborting"),
        "{said}"
    );
}

#[test]
#[cfg(unix)]
fn rustups_rustc_is_asked_for_its_version_only_when_it_was_replaced() {
    use std::os::unix::fs::PermissionsExt;
    let mut project = Project::new(false);
    project.probe("");
    let probe = project.read("buck-out/probe");
    project.write("buck-out/probe", format!("rustup own\n{probe}"));
    let real = std::path::Path::new(env!("CARGO")).with_file_name("rustc");
    let install = |project: &Project, on_asking: &str| {
        let script = format!("#!/bin/sh\n[ \"$1\" = -vV ] && {on_asking}\nexec {real:?} \"$@\"");
        let rustc = project.install("toolchains/own/bin/rustc", &script);
        fs_err::set_permissions(rustc, PermissionsExt::from_mode(0o755)).unwrap();
    };
    install(&project, "echo asked >> asked");
    let home = project.root.with_file_name("system").display().to_string();
    project.variables.push(("RUSTUP_HOME", home));
    project.write("app/lib.rs", "");
    for build in ["1", "2"] {
        project.variables.push(("BUCK_BUILD_ID", build.into()));
        project.compile("app", "").unwrap();
    }
    assert_eq!(project.read("asked"), "asked\n");

    install(&project, "echo rustc 9.9.9");
    assert_says(
        project.compile("app", "").err(),
        "is `rustc 9.9.9`, but was",
    );
}

#[test]
fn a_description_that_lacks_a_key_is_refused() {
    let project = Project::new(false);
    project.write("unit", "probe buck-out/probe\n");
    assert_says(
        project.runner("script unit").err(),
        "`unit` has no `package`",
    );
}

#[test]
fn an_undeclared_file_is_refused_and_left_for_learning() {
    for project in both() {
        project.write("far away", "word");
        project.write(
            "app/lib.rs",
            "fn main() { print!(include_str!(\"../far away\")); }",
        );
        let said = project.run("app", "").err();
        assert_says(said.clone(), "`app@1.0.0` reads `far away`");
        assert_says(said, "run `cargo buckal build`");
        assert_eq!(
            project.told("undeclared"),
            "package app@1.0.0\norigin member\nworkspace .\nfile far away\n"
        );
        assert_eq!(project.run("app", "unwatched far away").unwrap(), "word");
    }
}

#[test]
fn a_folder_that_a_macro_lists_is_learned_whole() {
    for project in watched() {
        project.write("pages/home", "");
        project.compile_macro("mac", "std::fs::read(std::fs::read_dir(\"pages\").unwrap().next().unwrap().unwrap().path()).is_ok()");
        project.write("app/lib.rs", PRINTS_MACRO);
        assert_says(project.run("app", USES_MACRO).err(), "reads `pages`,");
        assert!(project
            .told("undeclared")
            .ends_with("workspace .\nfolder pages\n"));
    }
}

#[test]
fn only_a_watcher_can_tell_that_a_file_was_not_read() {
    for project in both() {
        project.write("app/README", "");
        project.write("app/data", "1");
        project.compile_macro("mac", "std::fs::read_to_string(\"app/data\").unwrap()");
        project.write("app/lib.rs", PRINTS_MACRO);
        assert_eq!(project.run("app", USES_MACRO).unwrap(), "1");
        let all = ["app/README", "app/data", "app/lib.rs"];
        assert_eq!(project.used("app"), all[usize::from(project.is_watched)..]);
    }
}

#[test]
fn a_file_that_only_assembly_includes_is_an_input() {
    for project in watched() {
        project.probe("");
        project.write("app/README", "");
        project.write("app/data", "1");
        project.write(
            "app/lib.rs",
            r#"std::arch::global_asm!(".incbin \"app/data\"");"#,
        );
        project.compile("app", "").unwrap();
        assert_eq!(project.used("app"), ["app/data", "app/lib.rs"]);
    }
}

#[test]
fn a_macro_climbs_from_the_output_folder_to_the_workspace() {
    for project in both() {
        project.write("cfg.toml", "4096");
        project.compile_macro("mac", CLIMBS);
        project.write("app/lib.rs", PRINTS_MACRO);
        if project.is_watched {
            assert_says(project.run("app", USES_MACRO).err(), "reads `cfg.toml`");
        }
        project.write("buck-out/more", "cfg.toml\n");
        assert_eq!(
            project
                .run("app", &format!("{USES_MACRO}\ninputs buck-out/more"))
                .unwrap(),
            "4096"
        );
        assert!(project.used("app").contains(&"cfg.toml".to_owned()));
    }
}
