//! What is made for the host, and what a product is called, when the target is another system.

use buckal_tests::{Sandbox, host, manifest};
use camino::Utf8PathBuf;

use super::targets::{MACOS, WASM, WINDOWS, prepare};
use crate::cases::passed;

/// Its tests pass only on the system that runs this one.
fn tested_macro() -> Sandbox {
    let check = format!(
        "assert_eq!(std::env::consts::OS, {:?});",
        std::env::consts::OS
    );
    let code = format!("//! ```\n//! {check}\n//! ```\n#[test] fn unit() {{ {check} }}");
    Sandbox::new(&[
        ("Cargo.toml", &manifest("mac", "[lib]\nproc-macro = true")),
        ("src/lib.rs", &code),
    ])
}

const MACRO_TESTS: [&str; 2] = ["src/lib.rs - (line 1)", "unit"];

pub fn a_macros_tests_run_on_the_host() {
    let sandbox = prepare(tested_macro(), &[WINDOWS]);
    sandbox.buckal("migrate --init").succeeds();
    for triple in [WINDOWS.triple, host()] {
        let line = format!("test --target-platforms=buckal//platforms:{triple} //...");
        assert_eq!(passed(&sandbox.buck2(&line).succeeds()), MACRO_TESTS);
        let ours = sandbox.buckal(&["test", "--target", triple]).succeeds();
        assert_eq!(passed(&ours), MACRO_TESTS);
    }
}

pub fn a_macro_is_tested_where_no_host_is_a_platform() {
    let sandbox = prepare(tested_macro(), &[WASM]);
    sandbox.write("buckal.toml", format!("platforms = ['{}']", WASM.triple));
    sandbox.buckal("migrate --init").succeeds();
    let ours = sandbox.buck2(&["test", &WASM.platform(), "//..."]);
    assert_eq!(passed(&ours.succeeds()), MACRO_TESTS);
}

pub fn a_test_starts_its_program_and_a_dll_has_its_own_name() {
    let test = r#"#[test] fn starts() {
        let program = env!("CARGO_BIN_EXE_app");
        assert!(program.ends_with("app.exe") && std::process::Command::new(program).status().unwrap().success());
    }"#;
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest("app", "[lib]\nname = 'answer'\ncrate-type = ['cdylib']"),
        ),
        (
            "src/lib.rs",
            r#"#[no_mangle] pub extern "C" fn answer() -> i32 { 42 }"#,
        ),
        ("src/main.rs", "fn main() {}"),
        ("tests/program.rs", test),
        (
            "../user.c",
            "int answer(void); int main(void) { return answer(); }",
        ),
    ]);
    let sandbox = prepare(sandbox, &[WINDOWS]);
    sandbox.buckal("migrate --init").succeeds();
    let tested = sandbox.buck2(&["test", &WINDOWS.platform(), "//:test/program"]);
    assert_eq!(passed(&tested.succeeds()), ["starts"]);

    // A program that is linked with the import library asks for the DLL by the name in there.
    let dll = built(&sandbox, &WINDOWS.platform(), "//:app-lib.cdylib");
    fs_err::copy(&dll, sandbox.top.join("answer.dll")).unwrap();
    let (import, beside) = (dll.with_file_name("libanswer.dll.a"), sandbox.tree(""));
    let link = ["user.c", import.as_str(), "-o", "user.exe"];
    beside.run("x86_64-w64-mingw32-gcc", &link).succeeds();
    beside.run("wine", "user.exe").exits(42);
}

/// A program that is linked with it loads it from that path.
pub fn a_dylib_is_where_its_install_name_says() {
    // Without the standard library, it links without Apple's SDK.
    let code = "#![no_std]\n#[panic_handler] fn stop(_: &core::panic::PanicInfo) -> ! { loop {} }";
    let rest = "[lib]\ncrate-type = ['cdylib']\n[profile.dev]\npanic = 'abort'";
    let config = format!("[target.{}]\nlinker = 'rust-lld'", MACOS.triple);
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("answer", rest)),
        (".cargo/config.toml", &config),
        ("src/lib.rs", code),
    ]);
    let sandbox = prepare(sandbox, &[MACOS]);
    sandbox.buckal("migrate --init").succeeds();
    let library = fs_err::read(built(&sandbox, &MACOS.platform(), "//:answer.cdylib")).unwrap();
    let texts = library
        .split(|byte| *byte == 0)
        .map(String::from_utf8_lossy);
    let mut paths = texts.filter(|it| it.starts_with('/') && it.ends_with("/libanswer.dylib"));
    assert!(fs_err::read(&*paths.next().unwrap()).unwrap() == library);
}

fn built(sandbox: &Sandbox, platform: &str, label: &str) -> Utf8PathBuf {
    let outcome = sandbox.buck2(&["build", platform, label, "--show-full-simple-output"]);
    outcome.succeeds().printed().into()
}
