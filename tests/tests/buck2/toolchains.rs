//! The project's own toolchains compile generated targets.

use buckal_tests::{Sandbox, manifest, trials};
use libtest_mimic::Trial;

pub fn trials() -> Vec<Trial> {
    let mut all = trials![
        the_projects_rust_toolchain_reaches_every_step,
        a_project_without_toolchains_builds,
        a_hand_written_binary_aborts_with_the_profile,
        doctor_warns_of_a_buck2_that_cannot_load_the_cell;
        needs "buck2"
    ];
    all.extend(trials![the_projects_c_toolchain_compiles_and_links, a_linker_of_several_words_links_with_hand_written_libraries, only_the_hand_written_crates_that_link_an_aborting_library_abort; needs "buck2", "g++"]);
    all
}

const TOOLCHAINS: &str = "buckal/toolchains/BUCK";

const RULE: &str = r#"
load("@prelude//rust:rust_toolchain.bzl", "PanicRuntime", "RustToolchainInfo")

def _impl(ctx):
    def tool(name):
        return RunInfo(args = cmd_args("sh", ctx.attrs.launcher, name, hidden = ctx.attrs.flags))

    return [DefaultInfo(), RustToolchainInfo(
        clippy_driver = tool("clippy-driver"),
        compiler = tool("rustc"),
        default_edition = "2021",
        nightly_features = False,
        panic_runtime = PanicRuntime("unwind"),
        rustc_env = {"FROM_TOOLCHAIN": "variable"},
        rustc_flags = ["--cfg=flagged"],
        rustdoc = tool("rustdoc"),
    )]

own = rule(impl = _impl, attrs = {"flags": attrs.source(), "launcher": attrs.source()}, is_toolchain_rule = True)
"#;

const WITH_LINKER: &str = r#"
load("@prelude//cxx:cxx_toolchain_types.bzl", "CxxPlatformInfo", "CxxToolchainInfo", "LinkerInfo")

def _changed(kind, info, **changes):
    return kind(**({name: getattr(info, name) for name in dir(info)} | changes))

def _impl(ctx):
    base = ctx.attrs.base[CxxToolchainInfo]
    linking = _changed(LinkerInfo, base.linker_info, linker = RunInfo(args = ctx.attrs.linker))
    return [DefaultInfo(), ctx.attrs.base[CxxPlatformInfo], _changed(CxxToolchainInfo, base, linker_info = linking)]

wrapped = rule(impl = _impl, attrs = {"base": attrs.toolchain_dep(), "linker": attrs.list(attrs.string())}, is_toolchain_rule = True)
"#;

/// Puts rules before the call that supplies the toolchains that are still missing.
fn define(sandbox: &Sandbox, rules: &str) {
    let ours = sandbox.read(TOOLCHAINS);
    sandbox.write(TOOLCHAINS, format!("{rules}\n{ours}"));
}

fn the_projects_rust_toolchain_reaches_every_step() {
    let script = r#"fn main() {
        let rustc = std::process::Command::new(std::env::var("RUSTC").unwrap()).arg("--print=cfg").output();
        let is_own = String::from_utf8(rustc.unwrap().stdout).unwrap().contains("first");
        println!("cargo::rustc-env=SCRIPT={is_own} {}", std::env::var("CARGO_CFG_FLAGGED").is_ok());
    }"#;
    let library = r#"#![allow(unexpected_cfgs)]
        /// ```
        /// assert!(cfg!(first));
        /// ```
        pub fn seen() -> String {
            format!("{} {} {} {}", cfg!(first), cfg!(flagged), env!("FROM_TOOLCHAIN"), env!("SCRIPT"))
        }"#;
    let program = r#"fn main() { print!("{}", app::seen()); }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("src/lib.rs", library),
        ("src/bin/show.rs", program),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    sandbox.write_all(&[
        ("buckal/toolchains/own.bzl", RULE),
        (
            "buckal/toolchains/launch",
            r#"exec "$@" $(cat "$(dirname "$0")/flags")"#,
        ),
        ("buckal/toolchains/flags", "--cfg=first"),
        ("hand/main.rs", program),
        (
            "hand/BUCK",
            "rust_binary(name = 'hand', srcs = ['main.rs'], deps = ['//:app'])",
        ),
    ]);
    define(
        &sandbox,
        "load(':own.bzl', 'own')\nown(name = 'rust', flags = 'flags', launcher = 'launch', visibility = ['PUBLIC'])",
    );

    for command in ["run //:show", "run //hand:hand"] {
        let seen = sandbox.buck2(command).succeeds();
        seen.prints("true true variable true true");
    }
    let tested = sandbox.buck2("test //:").succeeds();
    tested.says("(line 2) ... ok");
    sandbox.buck2("build //:app[clippy]").succeeds();
    let doctor = sandbox.buckal("doctor").succeeds();
    doctor.says(&[
        "Using rustc: rustc 1.",
        "`sh buckal/toolchains/launch rustc`",
        "Loaded the `buckal` cell",
    ]);

    sandbox.write("buckal/toolchains/flags", "--cfg=second");
    let seen = sandbox.buckal("run --bin show").succeeds();
    seen.prints("false true variable false true");
}

fn the_projects_c_toolchain_compiles_and_links() {
    let script = r#"fn main() {
        let command = r"cd $OUT_DIR && $CC $CFLAGS -fPIC -c $CARGO_MANIFEST_DIR/level.c && $AR rc liblevel.a level.o";
        assert!(std::process::Command::new("sh").args(["-c", command]).status().unwrap().success());
        println!("cargo::rustc-link-search={}", std::env::var("OUT_DIR").unwrap());
        println!("cargo::rustc-link-lib=static=level");
    }"#;
    let program = r#"extern "C" { fn level() -> i32; fn linked_level() -> i32; }
        fn main() { unsafe { print!("{} {}", level(), linked_level()); } }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("build.rs", script),
        ("level.c", "int level(void) { return TENS * 10 + ONES; }"),
        (
            "../bin/linked.c",
            "int linked_level(void) { return TENS * 10 + ONES; }",
        ),
        ("src/main.rs", program),
    ])
    .for_host_only();
    sandbox.install("own-cc", r#"exec cc -DTENS=4 "$@""#);
    sandbox.install("own-ld", r#"exec cc -DTENS=7 "$@" "${0%/*}/linked.c""#);
    sandbox.buckal("migrate --init").succeeds();
    define(
        &sandbox,
        "load('@prelude//toolchains:cxx.bzl', 'system_cxx_toolchain')\n\
         system_cxx_toolchain(name = 'cxx', compiler = 'own-cc', compiler_type = 'gcc', cxx_compiler = 'g++', linker = 'own-ld', \
         c_flags = ['-DONES=2'], link_flags = ['-DONES=3'], visibility = ['PUBLIC'])",
    );
    let ambient = sandbox.with("CC", "cc");
    ambient.buck2("run //:app").succeeds().prints("42 73");

    sandbox.install(
        "cargos-linker",
        r#"exec cc -DTENS=8 -DONES=1 "$@" "${0%/*}/linked.c""#,
    );
    sandbox.install("own-ld", "exit 1");
    let config = format!(
        "[target.{}]\nlinker = 'cargos-linker'",
        buckal_tests::host()
    );
    sandbox.write(".cargo/config.toml", config);
    ambient.buckal("run").succeeds().prints("42 81");
}

fn a_linker_of_several_words_links_with_hand_written_libraries() {
    let program = r#"extern "C" { fn two() -> i32; fn three() -> i32; }
        fn main() { unsafe { print!("{} {}", two(), three()); } }"#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("buckal.toml", "[package.app]\ndeps = ['//native:two']"),
        ("src/main.rs", program),
        ("native/two.c", "int two(void) { return 2; }"),
        (
            "native/BUCK",
            "cxx_library(name = 'two', srcs = ['two.c'], visibility = ['PUBLIC'])",
        ),
        ("../bin/three.c", "int three(void) { return THREE; }"),
    ])
    .for_host_only();
    sandbox.install("own-ld", r#"exec cc -DTHREE=$THREE "$@" "${0%/*}/three.c""#);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.write("buckal/toolchains/wrapped.bzl", WITH_LINKER);
    define(
        &sandbox,
        "load('@prelude//toolchains:cxx.bzl', 'system_cxx_toolchain')\n\
         load(':wrapped.bzl', 'wrapped')\n\
         system_cxx_toolchain(name = 'base', compiler = 'cc', compiler_type = 'gcc', cxx_compiler = 'g++', linker = 'g++')\n\
         wrapped(name = 'cxx', base = ':base', linker = ['env', 'THREE=3', 'own-ld'], visibility = ['PUBLIC'])",
    );
    sandbox.buckal("run").succeeds().prints("2 3");
}

fn a_project_without_toolchains_builds() {
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("src/main.rs", r#"fn main() { print!("built"); }"#),
        (".buckconfig", "[cells]\n  root = .\n  toolchains = tools\n"),
        ("tools/BUCK", "filegroup(name = 'nothing')"),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buck2("run //:app").succeeds().prints("built");

    sandbox.append(
        "tools/BUCK",
        "\ntoolchain_alias(name = 'cxx', actual = ':other')",
    );
    sandbox.buckal("migrate --check").exits(1);
}

fn a_hand_written_binary_aborts_with_the_profile() {
    let program = r#"fn main() { print!("{} {}", cfg!(panic = "abort"), app::ABORTS); }"#;
    let rules = "rust_binary(name = 'hand', srcs = ['main.rs'], deps = ['//:app'])\n\
                 rust_test(name = 'test', srcs = ['test.rs'], deps = ['//:app'])";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[profile.release]\npanic = 'abort'"),
        ),
        (
            "src/lib.rs",
            r#"pub const ABORTS: bool = cfg!(panic = "abort");"#,
        ),
        ("hand/main.rs", program),
        (
            "hand/test.rs",
            "#[test] #[should_panic] fn fails() { assert!(!app::ABORTS) }",
        ),
        ("hand/BUCK", rules),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    let run = |flags: &str| sandbox.buck2(&format!("run {flags}")).succeeds();
    run("//hand:hand").prints("false false");
    run("-c buckal.profile=release //hand:hand").prints("true true");
    let tested = run("-c buckal.profile=release //hand:test").stdout;
    assert!(tested.contains("1 passed"), "{tested}");

    let platform = format!(
        "\nplatform(name = 'fast', deps = ['buckal//platforms:{}'], constraint_values = ['buckal//profiles:release'])",
        buckal_tests::host()
    );
    sandbox.append("hand/BUCK", &platform);
    run("-c buckal.profiles=release --target-platforms //hand:fast //hand:hand")
        .prints("true true");
}

fn only_the_hand_written_crates_that_link_an_aborting_library_abort() {
    let rules = "
rust_library(name = 'below', srcs = ['below.rs'], crate_root = 'below.rs', visibility = ['PUBLIC'])
rust_library(name = 'above', srcs = ['above.rs'], crate_root = 'above.rs', deps = ['//:app'])
rust_library(name = 'mac', srcs = ['mac.rs'], crate_root = 'mac.rs', deps = ['//:app'], proc_macro = True)
rust_binary(name = 'apart', srcs = ['main.rs'], deps = [':below', ':mac'])
cxx_binary(name = 'shared', srcs = ['main.c'], deps = [':above'], link_style = 'shared')
cxx_binary(name = 'static', srcs = ['main.c'], deps = [':above'], link_style = 'static_pic')";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[profile.release]\npanic = 'abort'"),
        ),
        ("buckal.toml", "[package.app]\ndeps = ['//hand:below']"),
        (
            "src/lib.rs",
            "pub fn two() -> i32 { below::ONE + 1 } #[test] fn unwinds() { two(); }",
        ),
        ("hand/below.rs", "pub static ONE: i32 = 1;"),
        (
            "hand/above.rs",
            r#"#[no_mangle] pub extern "C" fn two() -> i32 { app::two() }"#,
        ),
        (
            "hand/mac.rs",
            "extern crate proc_macro; use proc_macro::TokenStream;
             #[proc_macro] pub fn two(_: TokenStream) -> TokenStream { app::two().to_string().parse().unwrap() }",
        ),
        (
            "hand/main.rs",
            r#"fn main() { print!("{} {}", mac::two!() + below::ONE, cfg!(panic = "abort")); }"#,
        ),
        ("hand/main.c", "int two(void); int main() { return two(); }"),
        ("hand/BUCK", rules),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    let run = |name: &str| sandbox.buck2(&format!("run -c buckal.profile=release //hand:{name}"));
    run("apart").succeeds().prints("3 false");
    run("shared").exits(2);
    run("static").exits(2);
    let tested = sandbox.buck2("test -c buckal.profile=release //:app.unittest");
    tested.succeeds().says("unwinds ... ok");

    sandbox.write("hand/above.rs", "pub fn oops() { missing() }");
    run("shared").exits(3).says("cannot find function");
}

fn doctor_warns_of_a_buck2_that_cannot_load_the_cell() {
    let sandbox = Sandbox::new(&[]);
    sandbox.install(
        "buck2",
        "[ $1 = --version ] || { echo 'no symbol CrateName' >&2; exit 3; }",
    );
    sandbox.buckal("doctor").succeeds().says(&[
        "with Buck2 at commit",
        "warning: this Buck2 cannot load the `buckal` cell",
        "no symbol CrateName",
    ]);
}
