//! Which results may go to a cache, and under which conditions.

use crate::compilations::{PRINTS_MACRO, USES_MACRO};
use crate::project::{assert_says, both, watched, Project};

/// Compiles C that includes `level.h` into a library.
const NATIVE: &str = r##"let out = env::var("OUT_DIR").unwrap();
    fs::write(format!("{out}/a.c"), "#include <level.h>\nint level(void) { return LEVEL; }").unwrap();
    for (tool, words) in [("cc", ["-c", "a.c", "-g"]), ("ar", ["r", "liba.a", "a.o"])] {
        assert!(Command::new(tool).args(words).current_dir(&out).status().unwrap().success());
    }"##;

fn with_header(project: &mut Project) {
    let header = project.install("include/level.h", "#define LEVEL 1");
    project
        .variables
        .push(("CPATH", header.replace("/level.h", "")));
}

#[test]
fn a_compilation_is_shared_unless_it_reads_beyond_its_key() {
    for project in both() {
        let outside = project.install("text", "");
        for (value, reason) in [
            ("env!(\"CARGO_CRATE_NAME\")", None),
            ("env!(\"CARGO_MANIFEST_DIR\")", Some("the checkout's path")),
            (
                "option_env!(\"UNSET\").unwrap_or(\"\")",
                Some("the variable `UNSET`"),
            ),
            (&format!("include_str!({outside:?})"), Some("system/text")),
            (
                &format!("{:?}", project.root),
                Some("holds the checkout's path"),
            ),
        ] {
            project.write(
                "app/lib.rs",
                format!("fn main() {{ print!(\"{{}}\", {value}); }}"),
            );
            project.run("app", "").unwrap();
            match reason {
                Some(reason) => assert_says(project.withheld("app"), reason),
                None => assert_eq!(project.withheld("app"), None),
            }
        }
    }
}

#[test]
fn a_source_that_changed_during_the_build_is_not_shared() {
    let project = Project::new(false);
    project.begin_build("20200101");
    project.write("app/lib.rs", "");
    project.compile("app", "").unwrap();
    assert_says(project.withheld("app"), "changed as it was built");
}

#[test]
fn cargo_buckal_dates_a_build_more_finely_than_buck2s_log() {
    let project = Project::new(false);
    let later = |path| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        project.write(path, "");
    };
    project.begin_build("20200101");
    later("app/lib.rs");
    later("buck-out/v2/buckal/news/1.start");
    project.compile("app", "").unwrap();
    assert_eq!(project.withheld("app"), None);

    project.begin_build("29990101");
    later("app/lib.rs");
    project.compile("app", "").unwrap();
    assert_says(project.withheld("app"), "changed as it was built");
}

#[test]
fn a_worker_fails_where_home_would_withhold() {
    let mut project = Project::new(false);
    project.variables.retain(|it| it.0 != "BUCK2_DAEMON_UUID");
    project.write(
        "app/lib.rs",
        "pub const A: Option<&str> = option_env!(\"UNSET\");",
    );
    assert_says(project.compile("app", "").err(), "must be built locally");
}

#[test]
fn what_a_macro_does_decides_for_its_user() {
    for project in watched() {
        let outside = project.install("text", "");
        project.write("app/lib.rs", PRINTS_MACRO);
        for (body, reason) in [
            ("std::env::var(\"CARGO_PKG_NAME\").is_ok()", None),
            (
                "std::env::var([\"BACK\", \"END\"].concat()).is_ok()",
                Some("the variable `BACKEND`"),
            ),
            (
                &format!("std::fs::read({outside:?}).is_ok()"),
                Some("system/text"),
            ),
            ("std::fs::read(\"absent.toml\").is_ok()", Some("looks for")),
            (
                "std::fs::write(\"app/made\", \"\").is_ok()",
                Some("it writes"),
            ),
        ] {
            project.compile_macro("mac", body);
            project
                .run("app", &format!("{USES_MACRO}\ncheck-cfg cfg(test)"))
                .unwrap();
            match reason {
                Some(reason) => assert_says(project.withheld("app"), reason),
                None => assert_eq!(project.withheld("app"), None),
            }
        }
    }
}

#[test]
fn code_that_walks_over_the_variables_depends_on_them() {
    let walk = "std::env::vars().filter(|it| it.0.starts_with(\"APP_\")).count()";
    for project in both() {
        project.compile_macro("mac", walk);
        project.write("app/lib.rs", PRINTS_MACRO);
        project.run("app", USES_MACRO).unwrap();
        assert_says(project.withheld("app"), "on any variable");
    }
    for mut project in watched() {
        project.add_script(
            "pkg",
            &format!("println!(\"cargo:rustc-env=COUNT={{}}\", {walk});"),
        );
        project
            .run_script("pkg", "program-unit buck-out/script/unit")
            .unwrap();
        project.variables.push(("OTHER", "1".into()));
        assert!(project.review());
        project.variables.push(("APP_MODE", "1".into()));
        assert!(!project.review());
    }
}

#[test]
fn without_a_watcher_a_macro_is_keyed_on_the_variables_that_it_names() {
    let project = Project::new(false);
    project.compile_macro("mac", "std::env::var(\"FLAVOUR\").is_ok()");
    assert_says(project.withheld("mac"), "may read `FLAVOUR`");
}

#[test]
fn a_link_with_a_library_of_the_system_is_not_shared() {
    for project in watched() {
        let script = project.install("libsystem.so", "SYSTEM = 1;");
        project.write(
            "app/lib.rs",
            "#[link(name = \"system\")] extern \"C\" {} fn main() {}",
        );
        project
            .run(
                "app",
                &format!("flag -L{}", script.replace("/libsystem.so", "")),
            )
            .unwrap();
        assert_says(project.withheld("app"), "system");
    }
}

#[test]
fn a_script_is_shared_on_condition_of_what_it_has_read() {
    for mut project in watched() {
        with_header(&mut project);
        let probed = project.install("probed", "old");
        project.add_script("pkg", &format!("{NATIVE} fs::read({probed:?}); fs::read(\"../absent\"); env::var([\"LE\", \"VEL\"].concat());"));
        project.run_script("pkg", "").unwrap();
        assert_eq!(project.withheld("run"), None);
        let conditions = project.read("buck-out/run/conditions");
        assert!(
            !conditions.contains(project.root.to_str().unwrap()),
            "{conditions}"
        );
        project.install("unread", "");
        project.variables.push(("UNREAD", "1".into()));
        assert!(project.review());

        for (name, old) in [("probed", "old"), ("include/level.h", "#define LEVEL 1")] {
            project.install(name, &old.replace(['1', 'o'], "2"));
            assert!(!project.review(), "{name}");
            project.install(name, old);
        }
        for name in ["LEVEL", "CPATH"] {
            project.variables.push((name, "other".into()));
            assert!(!project.review(), "{name}");
            project.variables.pop();
        }
        assert!(project.review());
        project.write("absent", "");
        assert!(!project.review());
    }
}

#[test]
fn a_result_that_names_the_checkout_holds_only_there() {
    for project in watched() {
        for (body, is_tied) in [
            (
                r#"println!("cargo:rustc-link-search={}", env::var("OUT_DIR").unwrap());"#,
                false,
            ),
            (
                r#"println!("cargo:rustc-env=ROUTE={}/login", env::current_dir().unwrap().display());"#,
                true,
            ),
            (
                r#"let out = env::var("OUT_DIR").unwrap(); fs::write(format!("{out}/a"), &out);"#,
                true,
            ),
        ] {
            project.add_script("pkg", body);
            project.run_script("pkg", "").unwrap();
            assert_eq!(
                project
                    .read("buck-out/run/conditions")
                    .contains(" checkout\n"),
                is_tied,
                "{body}"
            );
        }
    }
}

#[test]
fn a_script_that_writes_elsewhere_or_uses_the_network_is_not_shared() {
    for project in watched() {
        for (body, reason) in [
            (r#"fs::write("made.rs", "");"#, "it writes"),
            (
                r#"let own = std::net::TcpListener::bind("127.0.0.1:0").unwrap(); std::net::TcpStream::connect(own.local_addr().unwrap());"#,
                "the network",
            ),
        ] {
            project.add_script("pkg", body);
            project.run_script("pkg", "").unwrap();
            assert_says(project.withheld("run"), reason);
        }
    }
}

#[test]
fn without_a_watcher_only_a_dependencys_native_library_is_shared() {
    let mut project = Project::new(false);
    with_header(&mut project);
    project.add_script("pkg", NATIVE);
    project.run_script("pkg", "").unwrap();
    assert_says(project.withheld("run"), "may have looked at anything");
    project.run_script("pkg", "origin remote").unwrap();
    assert_eq!(project.withheld("run"), None);
    assert!(project.review());
    project
        .variables
        .extend([("CFLAGS", "-O3".into()), ("BUCK_BUILD_ID", "2".into())]);
    assert!(!project.review());
}
