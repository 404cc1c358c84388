use buckal_tests::{Outcome, Registry, Sandbox, manifest};

use crate::{migrated, workspace};

fn mentions(sandbox: &Sandbox, text: &str) -> Vec<String> {
    let files = sandbox.files().into_iter();
    files
        .filter(|(_, content)| String::from_utf8_lossy(content).contains(text))
        .map(|(path, _)| path)
        .collect()
}

#[test]
fn a_persons_own_config_reaches_no_committed_file() {
    let (sandbox, registry) = workspace("ws");
    sandbox.append("../cargo-home/config.toml", "[build]\nrustflags = [\"--cfg=mine_alone\"]\n[env]\nA = \"mine_alone\"\n[profile.dev]\nopt-level = \"z\"\n");
    Outcome::of(
        sandbox
            .command(sandbox.program())
            .args(["migrate", "--init"])
            .env("RUSTFLAGS", "--cfg=mine_alone"),
    )
    .succeeds();
    assert_eq!(mentions(&sandbox, &registry.address), [".buckconfig.local"]);
    assert_eq!(
        [
            mentions(&sandbox, "mine_alone"),
            mentions(&sandbox, "opt-level=z")
        ]
        .concat(),
        [""; 0]
    );
}

#[test]
fn a_persons_own_patch_is_refused() {
    let (sandbox, _registry) = migrated(&[]);
    sandbox.write(
        "../fork/Cargo.toml",
        manifest("farther", "").replace("0.1.0", "1.0.0"),
    );
    sandbox.write("../fork/src/lib.rs", "");
    sandbox.append(
        "../cargo-home/config.toml",
        "[patch.crates-io]\nfarther.path = \"fork\"\n",
    );
    let before = sandbox.files();
    sandbox
        .buckal(&["migrate"])
        .exits(2)
        .says(&["your own Cargo config replaces `farther v1.0.0`"]);
    assert_eq!(sandbox.files(), before);
}

#[test]
fn two_registries_can_have_one_name_and_version() {
    let (sandbox, _registry) = workspace("ws");
    let other = Registry::start(None);
    other.publish("farther", "1.0.0", "", &[]);
    sandbox.write(
        ".cargo/config.toml",
        format!("[registries.other]\nindex = \"{}\"\n", other.index()),
    );
    sandbox.append(
        "crates/model/Cargo.toml",
        "farther = { version = \"1\", registry = \"other\" }\n",
    );
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert!(sandbox.read(".buckconfig").contains(&format!(
        "{}/dl/{{crate}}/{{version}}/download",
        other.address
    )));
    assert_eq!(mentions(&sandbox, "name = \"farther\",").len(), 2);
    assert!(
        !mentions(&sandbox, &other.address)
            .iter()
            .any(|path| path.ends_with("BUCK"))
    );
    sandbox.buckal(&["verify"]).succeeds();
}

#[test]
fn a_private_registrys_crates_are_copied_and_its_token_is_not() {
    let (sandbox, _registry) = workspace("ws");
    let private = Registry::start(Some("s3cret"));
    private.publish("closed", "1.0.0", "", &[]);
    sandbox.write(
        ".cargo/config.toml",
        format!(
            "[registries.private]\nindex = \"{}\"\ncredential-provider = \"cargo:token\"\n",
            private.index()
        ),
    );
    sandbox.write(
        "../cargo-home/credentials.toml",
        "[registries.private]\ntoken = \"s3cret\"\n",
    );
    sandbox.append(
        "crates/model/Cargo.toml",
        "closed = { version = \"1\", registry = \"private\" }\n",
    );
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert!(
        sandbox.exists("third-party/rust/crates/closed/1.0.0/src/lib.rs")
            && !sandbox.exists("third-party/rust/crates/far/1.0.0/src")
    );
    assert_eq!(mentions(&sandbox, "s3cret"), [""; 0]);
}

#[test]
fn a_password_in_a_git_address_is_left_out() {
    let sandbox = Sandbox::new(&[
        ("../far/Cargo.toml", &manifest("far", "")),
        ("../far/src/lib.rs", ""),
        ("src/lib.rs", ""),
    ]);
    sandbox
        .run(
            "sh",
            &[
                "-c",
                "cd ../far && git init -q && git add . && git commit -qm first",
            ],
        )
        .succeeds();
    // Git reads the folder in place of this address, so nothing leaves the machine.
    let address = "https://me:s3cret@git.invalid/far";
    sandbox.write(
        "../gitconfig",
        format!(
            "[url \"file://{}/far\"]\ninsteadOf = {address}\n",
            sandbox.top
        ),
    );
    sandbox.write(
        "../cargo-home/config.toml",
        "[net]\ngit-fetch-with-cli = true\n",
    );
    sandbox.write(
        "Cargo.toml",
        manifest("app", &format!("[dependencies]\nfar.git = \"{address}\"")),
    );
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    assert_eq!(mentions(&sandbox, "s3cret"), ["Cargo.lock", "Cargo.toml"]);
    assert_eq!(mentions(&sandbox, "https://git.invalid/far").len(), 2);
}
