//! What scripts, macros and linkers read without saying so, with the watcher and with guesses.

use std::net::TcpListener;

use buckal_tests::{PRINT_DEP, Sandbox, Tree, manifest};

/// Whether this machine can watch at all.
pub(crate) fn can_watch(tree: &Tree) -> bool {
    let status = tree.buckal("cache status --json").succeeds().printed();
    serde_json::from_str::<serde_json::Value>(&status).unwrap()["inputs"] == "watched"
}

fn both_ways(test: impl Fn(&Sandbox)) {
    for switch in ["on", "off"] {
        let mut sandbox = Sandbox::isolated();
        *sandbox = sandbox.with("BUCKAL_WATCH", switch);
        test(&sandbox);
    }
}

/// A script that hands an expression's value to its crate. `out` is its `OUT_DIR`.
fn script(expression: &str) -> String {
    format!(
        r#"fn main() {{
            let out = std::path::PathBuf::from(std::env::var("OUT_DIR").unwrap());
            std::fs::write(out.join("value"), {expression}).unwrap();
            println!("cargo:rerun-if-changed=build.rs");
        }}"#
    )
}

const VALUE: &str = r#"include_str!(concat!(env!("OUT_DIR"), "/value"))"#;

fn dependency_with_script(sandbox: &Sandbox, expression: &str) -> Tree {
    let library = format!("pub const VALUE: &str = {VALUE};");
    sandbox.app_with(&[("build.rs", &script(expression)), ("src/lib.rs", &library)])
}

fn member_with_script(sandbox: &Sandbox, expression: &str, files: &[(&str, &str)]) -> Tree {
    sandbox.write_all(files);
    sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", &script(expression)),
        ("src/main.rs", &PRINT_DEP.replace("dep::VALUE", VALUE)),
    ])
}

#[test]
fn a_dependencys_script_finds_the_projects_settings() {
    both_ways(|sandbox| {
        let found =
            r#"out.ancestors().find_map(|it| std::fs::read(it.join("device")).ok()).unwrap()"#;
        let a = dependency_with_script(sandbox, found);
        for (name, device) in [("b", "kitchen"), ("c", "garage"), ("d", "kitchen")] {
            let tree = a.worktree(name);
            tree.write("device", device);
            let run = tree.cached("run").prints(device);
            assert_eq!(run.built().is_empty(), name == "d");
        }
    });
}

#[test]
fn a_macro_reads_the_variable_that_its_caller_names() {
    both_ways(|sandbox| {
        let library = r#"#[proc_macro] pub fn setting(name: proc_macro::TokenStream) -> proc_macro::TokenStream {
            format!("{:?}", std::env::var(name.to_string().trim_matches('"')).unwrap()).parse().unwrap()
        }"#;
        let package = manifest("dep", "[lib]\nproc-macro = true");
        let a = sandbox.app_with(&[("Cargo.toml", &package), ("src/lib.rs", library)]);
        a.write(
            "src/main.rs",
            PRINT_DEP.replace("VALUE", "setting!(\"backend\")"),
        );
        for (value, built) in [
            ("staging", &["app", "dep"][..]),
            ("live", &["app"]),
            ("staging", &[]),
        ] {
            a.cargo("clean").succeeds();
            a.with("backend", value)
                .cached("run")
                .prints(value)
                .builds(built);
        }
    });
}

#[test]
fn a_library_that_a_link_attribute_names_is_an_input() {
    both_ways(|sandbox| {
        let library =
            r#"#[link(name = "answer", kind = "static")] extern "C" { pub fn answer() -> i32; }"#;
        let a = sandbox.repository(&[
            ("Cargo.toml", &manifest("app", "")),
            (
                ".cargo/config.toml",
                "build.rustflags = [\"-L\", \"native=prebuilt\"]",
            ),
            ("src/lib.rs", library),
            (
                "src/main.rs",
                &PRINT_DEP.replace("dep::VALUE", "unsafe { app::answer() }"),
            ),
        ]);
        for answer in ["1", "2"] {
            let tree = a.worktree(answer);
            tree.write(
                "prebuilt/a.c",
                format!("int answer(void) {{ return {answer}; }}"),
            );
            let steps = "cd prebuilt; cc -fPIC -c a.c; ar rcs libanswer.a a.o";
            tree.run("sh", &["-ec", steps]).succeeds();
            tree.cached("run").prints(answer);
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_linker_script_includes_a_file_of_the_workspace() {
    both_ways(|sandbox| {
        let script = r#"fn main() {
            let out = std::env::var("OUT_DIR").unwrap();
            std::fs::write(format!("{out}/link.x"), "INCLUDE memory.x").unwrap();
            println!("cargo:rustc-link-search={out}\ncargo:rustc-link-arg=-l:link.x");
            println!("cargo:rerun-if-changed=build.rs");
        }"#;
        let main = r#"extern "C" { static START: u8; static END: u8; }
            fn main() { println!("{}", &raw const END as usize - &raw const START as usize); }"#;
        let a = sandbox.repository(&[
            (
                "Cargo.toml",
                "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
            ),
            ("app/Cargo.toml", &manifest("app", "")),
            ("app/build.rs", script),
            ("app/src/main.rs", main),
        ]);
        for size in ["1", "2"] {
            let tree = a.worktree(size);
            tree.write("memory.x", format!("START = 0; END = {size};"));
            tree.cached("run").prints(size);
        }
    });
}

#[test]
fn a_header_from_cpath_is_an_input() {
    both_ways(|sandbox| {
        let preprocessed = r#"std::process::Command::new("cc")
            .args(["-E", "-P", "-include", "version.h", "-xc", "/dev/null"]).output().unwrap().stdout"#;
        let system = sandbox.tree("system");
        let a = dependency_with_script(sandbox, preprocessed).with("CPATH", system.root.as_str());
        for (name, version) in [("b", "four"), ("c", "five"), ("d", "four")] {
            system.write("version.h", version);
            let run = a.worktree(name).cached("run").prints(version);
            assert_eq!(run.built().is_empty(), name == "d");
        }
    });
}

#[test]
fn a_folder_that_a_script_names_or_is_told_of_is_an_input() {
    both_ways(|sandbox| {
        let (named, told) = (sandbox.tree("system/named"), sandbox.tree("system/told"));
        let both = format!(
            r#"["{}".into(), std::env::var("SDK").unwrap()].map(|it| std::fs::read(it + "/x").unwrap()).concat()"#,
            named.root
        );
        let a = dependency_with_script(sandbox, &both).with("SDK", told.root.as_str());
        for state in ["aa", "ab", "bb"] {
            named.write("x", &state[..1]);
            told.write("x", &state[1..]);
            let tree = a.worktree(state);
            tree.buckal("cache restore build").succeeds();
            // As an editor does.
            tree.cargo("check").succeeds();
            tree.cached("build");
            tree.remove("target");
            tree.cached("run").prints(state).builds(&[]);
        }
    });
}

#[test]
fn what_a_script_writes_beside_the_program_is_there_again() {
    both_ways(|sandbox| {
        let write = r#"{ std::fs::write(out.ancestors().nth(3).unwrap().join("beside"), "").unwrap(); "done" }"#;
        let a = dependency_with_script(sandbox, write);
        for tree in [a.clone(), a.worktree("b")] {
            tree.cached("run").prints("done").says("is not saved");
            assert!(tree.exists("target/debug/beside"));
        }
    });
}

#[test]
fn text_that_is_spelled_like_the_checkout_stays_as_it_is() {
    both_ways(|sandbox| {
        let route = format!("{}/login", sandbox.root);
        let copy = r#"std::fs::read("route").unwrap()"#;
        let a = member_with_script(sandbox, copy, &[("route", &route)]);
        a.cached("run").prints(&route);
        a.worktree("b").cached("run").prints(&route);

        let print = r#"{ println!("cargo:rustc-env=ROUTE={}", std::fs::read_to_string("route").unwrap()); "" }"#;
        a.write("build.rs", script(print));
        a.write(
            "src/main.rs",
            PRINT_DEP.replace("dep::VALUE", "env!(\"ROUTE\")"),
        );
        a.commit();
        a.cached("run").prints(&route);
        a.worktree("c").cached("run").prints(&route);
    });
}

#[test]
fn a_script_that_walks_over_the_variables_has_them_all() {
    both_ways(|sandbox| {
        let count = r#"std::env::vars().filter(|it| it.0.starts_with("APP_")).count().to_string()"#;
        let a = dependency_with_script(sandbox, count).with("APP_ONE", "");
        a.cached("run").prints("1");
        a.worktree("b").with("OTHER", "1").cached("run").builds(&[]);
        let run = a.worktree("c").with("APP_TWO", "").cached("run");
        run.prints("2").says("`APP_TWO` differs");
    });
}

#[test]
fn a_path_that_leaves_the_checkout_is_followed_from_the_new_one() {
    let sandbox = Sandbox::isolated();
    let nearest = r#"std::env::current_dir().unwrap().ancestors().find_map(|it| std::fs::read(it.join("found")).ok())"#;
    let both = format!(
        r#"[{nearest}.unwrap_or_default(), std::fs::read("../shared/x").unwrap_or_default()].concat()"#
    );
    let a = member_with_script(&sandbox, &both, &[]);
    if !can_watch(&a) {
        return;
    }
    a.cached("run").prints("");
    a.tree("").write("below/found", "above");
    a.worktree("below/b").cached("run").prints("above");

    a.tree("")
        .write_all(&[("shared/x", "near"), ("far/shared/x", "far")]);
    a.cached("run").prints("near");
    a.worktree("far/c").cached("run").prints("far");
}

#[test]
fn a_script_that_asks_for_the_branch_gets_its_own() {
    let sandbox = Sandbox::isolated();
    let branch = r#"std::process::Command::new("git").args(["branch", "--show-current"]).output().unwrap().stdout"#;
    let a = member_with_script(&sandbox, branch, &[]);
    if can_watch(&a) {
        a.cached("run").prints("main");
        a.git("worktree add -q -b topic ../b").succeeds();
        a.tree("b").cached("run").prints("topic");
    }
}

#[test]
fn a_script_that_uses_the_network_is_not_saved() {
    let sandbox = Sandbox::isolated();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap();
    let connect = format!(r#"std::net::TcpStream::connect("{address}").is_ok().to_string()"#);
    let a = dependency_with_script(&sandbox, &connect);
    if can_watch(&a) {
        a.cached("run").prints("true").says("it used the network");
        a.cached("run").builds(&[]);
        assert!(
            a.buckal("cache why dep")
                .printed()
                .contains("not saved: it used the network")
        );
        drop(server);
        a.worktree("b").cached("run").prints("false");
    }
}

#[test]
fn a_record_holds_no_value_of_a_variable() {
    const SECRET: &str = "correct-horse-battery";
    both_ways(|sandbox| {
        let tracked = r#"{ println!("cargo:rerun-if-env-changed=KEY"); std::env::var("KEY").unwrap().len().to_string() }"#;
        let a = member_with_script(sandbox, tracked, &[]).with("KEY", SECRET);
        a.append(
            "src/main.rs",
            "const _: bool = option_env!(\"KEY\").is_some();",
        );
        a.commit();
        a.cached("check");
        a.worktree("b").cached("check").builds(&[]);
        for file in buckal_tests::files_below(&sandbox.top.join("cache")) {
            let bytes = fs_err::read(&file).unwrap();
            assert!(!String::from_utf8_lossy(&bytes).contains(SECRET), "{file}");
        }
    });
}
