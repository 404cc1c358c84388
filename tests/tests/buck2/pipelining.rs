//! A library starts on the metadata of those below it. A wrapper holds the lowest compiler back.

use std::process::Stdio;

use buckal_tests::{Sandbox, manifest, trials, wait_until};
use libtest_mimic::Trial;

use crate::pipelining;

pub fn trials() -> Vec<Trial> {
    trials![
        pipelining::a_dependent_starts_early_but_not_with_one_job,
        pipelining::a_cancel_leaves_no_compiler_and_no_mixed_library,
        pipelining::an_edit_far_below_reaches_a_library_and_a_check,
        pipelining::libraries_hold_only_bitcode_unless_something_links_them_plainly;
        needs "buck2"
    ]
}

/// While `hold` exists, `low` does not end. `high` starting removes `hold`, unless it has content.
const WRAPPER: &str = r#"cd_top() { cd "$(dirname "$0")/.."; }
case "$3" in
low) "$@" || exit; cd_top; echo $$ > low.pid; echo low >> log; while [ -e hold ]; do sleep 0.05; done; sleep 0.2; echo "low ends" >> log ;;
high) "$@" || exit; cd_top; echo high >> log; [ -s hold ] || rm -f hold ;;
*) exec "$@" ;;
esac"#;

fn chain(low: &str) -> Sandbox {
    let time = "#[proc_macro] pub fn now(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
        std::time::UNIX_EPOCH.elapsed().unwrap().as_nanos().to_string().parse().unwrap() }";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[dependencies]\nhigh.path = \"high\"\n[workspace]"),
        ),
        ("src/main.rs", "fn main() { print!(\"{}\", high::value()) }"),
        (
            "high/Cargo.toml",
            &manifest("high", "[dependencies]\nlow.path = \"../low\""),
        ),
        (
            "high/src/lib.rs",
            "pub fn value() -> bool { low::CONSTANT == low::value() }",
        ),
        (
            "low/Cargo.toml",
            &manifest("low", "[dependencies]\ntime.path = \"../time\""),
        ),
        (
            "low/src/lib.rs",
            &format!("pub const CONSTANT: u128 = {low}; pub fn value() -> u128 {{ CONSTANT }}"),
        ),
        (
            "time/Cargo.toml",
            &manifest("time", "[lib]\nproc-macro = true"),
        ),
        ("time/src/lib.rs", time),
        (".cargo/config.toml", "[build]\nrustc-wrapper = \"holding\""),
    ])
    .for_host_only();
    sandbox.install("holding", WRAPPER);
    sandbox.buckal("migrate --init").succeeds();
    sandbox
}

fn a_dependent_starts_early_but_not_with_one_job() {
    let sandbox = chain("1");
    let top = sandbox.tree("");
    top.write("hold", "");
    sandbox.buckal("run -j2").prints("true");
    let order = || top.read("log").replace("low\n", "");
    assert_eq!(order(), "high\nlow ends\n");

    top.remove("log");
    sandbox.replace("low/src/lib.rs", "= 1", "= 2");
    sandbox.buckal("run -j1").prints("true");
    assert_eq!(order(), "low ends\nhigh\n");
}

fn a_cancel_leaves_no_compiler_and_no_mixed_library() {
    let sandbox = chain("1");
    let top = sandbox.tree("");
    let cancel = || {
        top.write_all(&[("hold", "for good"), ("log", "")]);
        let mut command = sandbox.buckal_command("build -j2");
        let have_begun = || {
            ["low\n", "high\n"]
                .iter()
                .all(|it| top.read("log").contains(it))
        };
        assert!(!top.interrupt(command.stderr(Stdio::null()), |_| wait_until(have_begun)));
        let state = || {
            top.run("ps", &["-o", "stat=", "-p", top.read("low.pid").trim()])
                .printed()
        };
        wait_until(|| state().is_empty() || state().starts_with('Z'));
        assert!(!top.read("log").contains("low ends"));
        top.remove("hold");
    };
    cancel();
    sandbox
        .buckal("run -j2")
        .prints("true")
        .never_says("Restarting");

    // Now no two compilations of `low` give the same library.
    sandbox.replace("low/src/lib.rs", "= 1", "= time::now!()");
    cancel();
    sandbox
        .buckal("run -j2")
        .prints("true")
        .says("half of a cancelled compilation");
}

/// Each action names only its direct dependencies, and `mid` hands on all that `top` uses.
fn an_edit_far_below_reaches_a_library_and_a_check() {
    let on = |name: &str, below: &str| {
        manifest(
            name,
            &format!("[dependencies]\n{below}.path = \"../{below}\""),
        )
    };
    let code = "#[proc_macro] pub fn number(_: proc_macro::TokenStream) -> proc_macro::TokenStream { \"1\".parse().unwrap() }";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nresolver = \"2\"\nmembers = [\"app\"]",
        ),
        ("app/Cargo.toml", &on("app", "top")),
        (
            "app/src/main.rs",
            "fn main() { print!(\"{:?}\", top::ALL) }",
        ),
        ("top/Cargo.toml", &on("top", "mid")),
        (
            "top/src/lib.rs",
            "pub const ALL: [u8; 2] = [mid::LOW, mid::number!()];",
        ),
        ("mid/Cargo.toml", &on("mid", "low")),
        ("mid/src/lib.rs", "pub use low::*;"),
        ("low/Cargo.toml", &on("low", "mac")),
        (
            "low/src/lib.rs",
            "pub use mac::number; pub const LOW: u8 = 1;",
        ),
        (
            "mac/Cargo.toml",
            &manifest("mac", "[lib]\nproc-macro = true"),
        ),
        ("mac/src/lib.rs", code),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    sandbox.buckal("run").prints("[1, 1]");
    sandbox.replace("low/src/lib.rs", "= 1", "= 2");
    sandbox.buckal("run").prints("[2, 1]");
    sandbox.replace("mac/src/lib.rs", "\"1\"", "\"3\"");
    sandbox.buckal("run").prints("[2, 3]");
    sandbox.buckal("check").succeeds();
    sandbox.replace("low/src/lib.rs", "u8", "u16");
    sandbox
        .buckal("check")
        .exits(101)
        .says(&["mismatched types", "top/src/lib.rs"]);
}

fn libraries_hold_only_bitcode_unless_something_links_them_plainly() {
    let rest = "[dependencies]\nlow.path = \"low\"\n[profile.release]\nlto = true\n[workspace]";
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("src/main.rs", "fn main() { print!(\"{}\", low::count()) }"),
        ("low/Cargo.toml", &manifest("low", "")),
        (
            "low/src/lib.rs",
            "pub fn count() -> usize { std::env::args().count() }",
        ),
        (
            "hand/BUCK",
            "rust_binary(name = \"hand\", srcs = [\"main.rs\"], deps = [\"//low:low\"])",
        ),
        ("hand/main.rs", "fn main() { print!(\"{}\", low::count()) }"),
    ])
    .for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    // That section holds the bitcode in a file of machine code.
    let has_code = || {
        sandbox
            .buckal("build --release -p low --artifact-dir ../made")
            .succeeds();
        let bytes = fs_err::read(sandbox.top.join("made/liblow.rlib")).unwrap();
        bytes.windows(7).any(|it| it == b".llvmbc")
    };
    assert!(!has_code());
    sandbox.buckal("run --release").prints("1");
    sandbox.buckal("build --release -- //hand:hand").succeeds();
    sandbox.append("low/Cargo.toml", "[lib]\ncrate-type = [\"lib\", \"dylib\"]");
    assert!(has_code());
}
