//! No edit leaves a stale program, and no cache hands out another checkout's.

use buckal_tests::{Sandbox, manifest};

/// A macro's own data, a prebuilt library in a searched folder, and a header behind `DEP_*`.
pub fn what_a_dependency_hands_out_is_never_stale() {
    let table = r#"#[proc_macro] pub fn limit(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/limit")).unwrap().parse().unwrap()
    }"#;
    let hands_out = r#"fn main() {
        let here = env!("CARGO_MANIFEST_DIR");
        println!("cargo::rustc-link-search={here}/prebuilt\ncargo::rustc-link-lib=driver");
        println!("cargo::metadata=header={here}/base.h\ncargo::rerun-if-changed=build.rs");
    }"#;
    let reads_header = r#"fn main() {
        let header = std::env::var("DEP_BASE_HEADER").unwrap();
        println!("cargo::rerun-if-changed={header}");
        println!("cargo::rustc-env=HEADER={}", std::fs::read_to_string(header).unwrap());
    }"#;
    let main = r#"fn main() { print!("{} {} {}", table::limit!(), unsafe { base::revision() }, env!("HEADER")); }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        (
            "app/Cargo.toml",
            &manifest(
                "app",
                "[dependencies]\nbase.path = \"../base\"\ntable.path = \"../table\"",
            ),
        ),
        ("app/build.rs", reads_header),
        ("app/src/main.rs", main),
        ("base/Cargo.toml", &manifest("base", "links = \"base\"")),
        ("base/build.rs", hands_out),
        ("base/base.h", "1"),
        (
            "base/src/lib.rs",
            "extern \"C\" { pub fn revision() -> i32; }",
        ),
        (
            "table/Cargo.toml",
            &manifest("table", "[lib]\nproc-macro = true"),
        ),
        ("table/limit", "1"),
        ("table/src/lib.rs", table),
    ]);
    let deliver = |revision: u8| {
        sandbox.write(
            "../a.c",
            format!("int revision(void) {{ return {revision}; }}"),
        );
        let line = "cc -fPIC -c ../a.c -o ../a.o && mkdir -p base/prebuilt && ar rs base/prebuilt/libdriver.a ../a.o";
        sandbox.run("sh", &["-c", line]).succeeds();
    };
    deliver(1);
    sandbox.buckal("migrate --init").succeeds();
    // An incremental library differs after each compilation, which would hide a missing input.
    let run = || {
        sandbox
            .buck2("run -c buckal.profile=release //app:app")
            .succeeds()
    };
    run().prints("1 1 1");
    sandbox.write("table/limit", "2");
    run().prints("2 1 1");
    deliver(2);
    run().prints("2 2 1");
    sandbox.write("base/base.h", "2");
    run().prints("2 2 2");
}

pub fn a_projects_own_cache_gives_each_checkout_its_own_program() {
    let platform = r#"
def _impl(ctx):
    executor = CommandExecutorConfig(local_enabled = True, remote_enabled = False, remote_cache_enabled = True, allow_cache_uploads = True, remote_execution_use_case = "buck2-default", remote_execution_properties = {}, remote_output_paths = "output_paths")
    info = ExecutionPlatformInfo(label = ctx.label.raw_target(), configuration = ctx.attrs.base[PlatformInfo].configuration, executor_config = executor)
    return [DefaultInfo(), ExecutionPlatformRegistrationInfo(platforms = [info])]

own = rule(impl = _impl, attrs = {"base": attrs.dep()})
"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        (
            "src/main.rs",
            r#"fn main() { print!(env!("CARGO_MANIFEST_DIR")); }"#,
        ),
        ("own/defs.bzl", platform),
        (
            "own/BUCK",
            "load(\":defs.bzl\", \"own\")\nown(name = \"own\", base = \"prelude//platforms:default\")",
        ),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("cache serve --detach").succeeds();
    let endpoint: serde_json::Value =
        serde_json::from_str(&sandbox.read("../cache/server-v1/endpoint.json")).unwrap();
    sandbox.replace(
        ".buckconfig",
        "execution_platforms = buckal//platforms:host",
        "execution_platforms = root//own:own",
    );
    let (port, top) = (&endpoint["port"], &sandbox.top);
    sandbox.append(
        ".buckconfig",
        &format!(
            "[buck2]\ndefault_allow_cache_upload = true\n[buck2_re_client]\naddress = 127.0.0.1:{port}\ntls = false\n\
             <file:{top}/cache/server-v1/client.buckconfig>\n"
        ),
    );
    let other = sandbox.tree("other");
    other.copy_from(&sandbox.root);
    for tree in [&sandbox, &other] {
        tree.buck2("run //:app")
            .succeeds()
            .prints(tree.root.as_str());
    }
    other
        .buck2("log what-ran")
        .succeeds()
        .stdout
        .find("\tcache\t")
        .expect("the cache was not used");
}

pub fn a_file_that_buck2_does_not_watch_is_learned() {
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        (
            "app/build.rs",
            r#"fn main() { println!("cargo::rustc-env=FILE=../../{}/word", "FAR".to_lowercase()); }"#,
        ),
        ("app/Cargo.toml", &manifest("app", "")),
        (
            "app/src/main.rs",
            r#"fn main() { print!("{}", include_str!(env!("FILE"))); }"#,
        ),
        ("far/word", "one"),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    let refused = sandbox
        .buck2(&["run", "//app:app"])
        .says(&["reads `far/word`", "`cargo buckal build`"]);
    assert_ne!(refused.code, Some(0));
    let locked = sandbox.buckal("build --locked").exits(3);
    locked.says(&["reads `far/word`"]);
    assert!(!sandbox.exists("buckal.toml"));
    let learned = sandbox.buckal("run").succeeds().prints("one");
    learned
        .says(&["Learning that `app` reads `../far/word`"])
        .never_says("error");
    assert_eq!(
        sandbox.read("buckal.toml"),
        "[package.app]\ninputs = [\"../far/word\"]\n"
    );
    for word in ["one", "two"] {
        sandbox.write("far/word", word);
        assert_eq!(sandbox.buck2("run //app:app").succeeds().stdout, word);
    }
}

pub fn a_script_may_write_beside_its_sources() {
    let script = r#"fn main() { println!("cargo::rerun-if-changed=../word"); std::fs::copy("../word", "src/copied").unwrap(); }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/build.rs", script),
        (
            "app/src/main.rs",
            "fn main() { print!(\"{}\", include_str!(\"copied\")); }\n#[test] fn is_found() {}",
        ),
        ("word", ""),
    ]);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    for word in ["one", "two", "three", "four"] {
        sandbox.write("word", word);
        assert_eq!(sandbox.buck2("run //app:app").succeeds().stdout, word);
    }
    sandbox
        .buck2(&["test", "//app:app"])
        .succeeds()
        .says(&["is_found ... ok"]);
}

pub fn a_watched_file_of_the_system_or_of_git_is_followed() {
    let script = r#"fn main() {
        let files = [std::env::var("HEADER").unwrap(), ".git/HEAD".to_owned()];
        files.iter().for_each(|file| println!("cargo::rerun-if-changed={file}"));
        println!("cargo::rustc-env=SEEN={:?}", files.map(|file| std::fs::read_to_string(file).unwrap()));
    }"#;
    let sandbox = Sandbox::new(&[("../system/level.h", "1")]);
    let tree = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        (
            "src/main.rs",
            r#"fn main() { print!("{}", env!("SEEN")); }"#,
        ),
    ]);
    let tree = tree.with("HEADER", sandbox.top.join("system/level.h").as_str());
    tree.buckal("migrate --init").succeeds();
    let run = |level: u8, branch: &str| {
        tree.buckal("run")
            .prints(&format!(r#"["{level}", "ref: refs/heads/{branch}\n"]"#))
    };
    run(1, "main");
    run(1, "main").never_says("Compiling");
    tree.write("../system/level.h", "2");
    run(2, "main").never_says("Restarting");
    tree.git("switch -q -c other").succeeds();
    run(2, "other");
    run(2, "other").never_says("Compiling");
}
