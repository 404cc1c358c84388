//! Each case for other targets. What Cargo itself cannot build for one does not apply to it.

use std::io::Write;

use buckal_tests::Sandbox;

use super::targets::{Target, prepare};
use crate::cases::{app_label, passed};

/// One workspace and one daemon serve all targets, so what runs on the host is compiled once.
pub fn matches_cargo(name: &str, targets: &[Target]) {
    let sandbox = prepare(Sandbox::case(name), targets);
    sandbox.buckal("migrate --init --vendor").succeeds();
    for target in targets {
        let compared = compare(&sandbox, target);
        // The harness does not hold this back, so a passing run says what it has covered.
        let _ = writeln!(std::io::stderr(), "{name} {}: {compared}", target.triple);
    }
}

/// Says how far the comparison went.
fn compare(sandbox: &Sandbox, target: &Target) -> String {
    let (triple, platform, app) = (target.triple, target.platform(), app_label(sandbox));
    let cargo = |line: &str| {
        sandbox.cargo(&format!(
            "{line} --workspace --target={triple} --target-dir=../by-cargo"
        ))
    };
    let by_cargo = cargo("build");
    if by_cargo.code != Some(0) {
        // Without a linker, no case would apply and all would pass.
        by_cargo.never_says("error: linker `");
        return "does not apply".to_owned();
    }
    let built = sandbox.buck2(&["build", &platform, &app, "--show-full-simple-output"]);
    let ours = camino::Utf8PathBuf::from(built.succeeds().printed());
    let theirs = format!("by-cargo/{triple}/debug/{}", ours.file_name().unwrap());
    let theirs = sandbox.top.join(theirs);
    assert_eq!(format_of(&ours), format_of(&theirs), "{triple}");
    let Some(runner) = target.runner else {
        return "built".to_owned();
    };

    let [ours, theirs] = [ours, theirs].map(|it| sandbox.run(runner, &[it.as_str()]));
    assert_eq!(ours.code, theirs.code, "{triple}: {}", ours.stderr);
    assert_eq!(ours.stdout, theirs.stdout, "{triple}");
    let ran = format!("ran with code {}", ours.code.unwrap_or(-1));
    if cargo("test --no-run").code != Some(0) {
        return ran;
    }

    let theirs = cargo("test --no-fail-fast");
    let ours = sandbox.buck2(&["test", &platform, "//..."]);
    assert_eq!(passed(&ours), passed(&theirs), "{triple}: {}", ours.stderr);
    let [ours_pass, theirs_pass] = [&ours, &theirs].map(|it| it.code == Some(0));
    assert_eq!(ours_pass, theirs_pass, "{triple}: {}", ours.stderr);
    let rest = if ours_pass { "" } else { ", and others failed" };
    format!("{ran}, {} tests passed{rest}", passed(&ours).len())
}

/// The start of a program, which names its format and, in ELF, its processor.
fn format_of(program: &camino::Utf8Path) -> Vec<u8> {
    let bytes = fs_err::read(program).unwrap();
    let length = if bytes.starts_with(b"\x7fELF") { 20 } else { 8 };
    bytes[..length].to_vec()
}
