//! Buck2 downloads the release that `rust-toolchain.toml` names.

use std::env;
use std::process::Command;

use buckal_tests::{Outcome, Registry, Sandbox, host, manifest, trials};
use camino::{Utf8Path, Utf8PathBuf};
use libtest_mimic::Trial;
use sha2::{Digest, Sha256};

pub fn trials() -> Vec<Trial> {
    let mut all = trials![a_downloaded_release_builds_without_rust_on_the_path, an_archive_with_another_checksum_is_refused; needs "buck2", "curl", "gzip"];
    all.extend(trials![
        a_release_is_recorded_once_and_checked,
        what_cannot_be_pinned_is_refused;
        needs "curl"
    ]);
    all
}

const RECORD: &str = "buckal/rules/release.json";

/// A workspace that pins `1.2.3`. The tests go round rustup, so that need not be installed.
fn pinning(mirror: &Registry, files: &[(&str, &str)]) -> Sandbox {
    let config = format!("[buckal]\n  rust_mirror = {}/\n", mirror.address);
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", "")),
        ("src/lib.rs", ""),
        ("buckal.toml", "download_toolchain = true\n"),
        ("rust-toolchain.toml", "[toolchain]\nchannel = \"1.2.3\"\n"),
        (".buckconfig.local", &config),
    ]);
    sandbox.write_all(files);
    sandbox.for_host_only()
}

/// Serves the host's archive of each package, and the manifest that lists them, which it gives.
fn publish(mirror: &Registry, version: &str, archives: Vec<(&str, Vec<u8>)>) -> String {
    let mut text = "date = \"2000-01-01\"\n".to_owned();
    for (package, bytes) in archives {
        let path = format!("/dist/2000-01-01/{package}-{version}-{}.tar.gz", host());
        text += &format!(
            "[pkg.{package}]\nversion = \"{version} (0 2000-01-01)\"\n\
             target.{} = {{ url = \"http://127.0.0.1:1{path}\", hash = \"{:x}\" }}\n",
            host(),
            Sha256::digest(&bytes)
        );
        mirror.put(&path, bytes);
    }
    mirror.put(
        &format!("/dist/channel-rust-{version}.toml"),
        text.clone().into(),
    );
    text
}

fn empty_archives() -> Vec<(&'static str, Vec<u8>)> {
    vec![("rustc", Vec::new()), ("rust-std", Vec::new())]
}

/// The files that rustup has installed for a package, laid out as they were in its archive.
fn repack(sysroot: &Utf8Path, package: &str) -> Vec<u8> {
    let listing = sysroot.join(format!("lib/rustlib/manifest-{package}-{}", host()));
    let listing = fs_err::read_to_string(listing).unwrap();
    let mut archive = tar::Builder::new(tempfile::NamedTempFile::new().unwrap());
    let paths = listing.lines().filter_map(|it| it.strip_prefix("file:"));
    for path in paths.filter(|it| it.starts_with("bin/") || it.starts_with("lib/")) {
        let name = format!("{package}-1.2.3/{package}/{path}");
        archive
            .append_path_with_name(sysroot.join(path), name)
            .unwrap();
    }
    // A library that is compiled for debugging would take minutes over this.
    let file = archive.into_inner().unwrap();
    let packed = Command::new("gzip").arg("-1c").arg(file.path()).output();
    packed.unwrap().stdout
}

fn a_downloaded_release_builds_without_rust_on_the_path() {
    let sysroot = Outcome::of(Command::new("rustc").arg("--print=sysroot")).printed();
    let sysroot = Utf8PathBuf::from(sysroot);
    let mirror = Registry::start(None);
    let archives = ["rustc", "rust-std"].map(|it| (it, repack(&sysroot, it)));
    publish(&mirror, "1.2.3", archives.into());
    let script = r#"fn main() {
        let rustc = std::process::Command::new(std::env::var("RUSTC").unwrap()).arg("--print=sysroot").output();
        let is_downloaded = String::from_utf8(rustc.unwrap().stdout).unwrap().contains("buck-out");
        println!("cargo::rustc-env=IS_DOWNLOADED={is_downloaded}");
    }"#;
    let library = "/// ```\n/// assert_eq!(app::SEEN, \"true\");\n/// ```\npub const SEEN: &str = env!(\"IS_DOWNLOADED\");";
    let sandbox = pinning(
        &mirror,
        &[
            ("build.rs", script),
            ("src/lib.rs", library),
            ("hand/main.rs", r#"fn main() { print!("{}", app::SEEN); }"#),
            (
                "hand/BUCK",
                "rust_binary(name = 'hand', srcs = ['main.rs'], deps = ['//:app'])",
            ),
        ],
    );
    sandbox.buckal("migrate --init").succeeds();

    let path = env::var_os("PATH").unwrap();
    let folders = env::split_paths(&path).filter(|it| !it.join("rustc").exists());
    let buck2 = buckal_workspace::paths::find_program("buck2").unwrap();
    let bare = sandbox.with("PATH", env::join_paths(folders).unwrap().to_str().unwrap());
    let bare = bare.with("RUSTUP_HOME", sandbox.top.join("nothing").as_str());
    let run = |line: &str| bare.run(buck2.as_str(), line);

    run("run //hand:hand").succeeds().prints("true");
    run("test //:").succeeds().says("(line 1) ... ok");
}

fn an_archive_with_another_checksum_is_refused() {
    let mirror = Registry::start(None);
    let sandbox = pinning(&mirror, &[]);
    publish(&mirror, "1.2.3", empty_archives());
    sandbox.buckal("migrate --init").succeeds();
    publish(&mirror, "1.2.3", vec![("rustc", b"tampered".into())]);
    let refused = sandbox.buck2("build //:app").says("Invalid sha256 digest");
    assert_ne!(refused.code, Some(0));
}

fn a_release_is_recorded_once_and_checked() {
    let mirror = Registry::start(None);
    let sandbox = pinning(&mirror, &[]);
    publish(&mirror, "1.2.3", empty_archives());
    sandbox.buckal("migrate --init").succeeds();
    let recorded = sandbox.read(RECORD);
    assert!(recorded.contains(&format!("{:x}", Sha256::digest(""))));
    assert!(!recorded.contains(&mirror.address), "{recorded}");

    let installed = publish(&mirror, "1.2.4", empty_archives());
    sandbox
        .buckal("migrate --check --no-cache --offline")
        .succeeds();
    sandbox.replace("rust-toolchain.toml", "1.2.3", "1.2.4");
    sandbox.buckal("migrate --check").exits(1);
    let offline = sandbox.buckal("migrate --offline");
    offline.says("the checksums of Rust 1.2.4 must be fetched");

    // Without a mirror, rustup's copy of the manifest serves.
    sandbox.remove(".buckconfig.local");
    let home = sandbox.top.join("rustup");
    let rustup = sandbox
        .with("RUSTUP_HOME", home.as_str())
        .with("RUSTUP_DIST_SERVER", "");
    rustup
        .buckal("migrate")
        .says("rustup toolchain install 1.2.4");
    let file = format!(
        "{home}/toolchains/1.2.4-{}/lib/rustlib/multirust-channel-manifest.toml",
        host()
    );
    sandbox.write(&file, installed);
    rustup.buckal("migrate").succeeds();
    assert_eq!(sandbox.read(RECORD), recorded.replace("1.2.3", "1.2.4"));

    let personal = sandbox.with("RUSTUP_DIST_SERVER", &mirror.address);
    personal.buckal("migrate").succeeds();
    assert!(sandbox.read(".buckconfig.local").contains(&mirror.address));

    sandbox.replace("buckal.toml", "true", "false");
    sandbox.buckal("migrate").succeeds();
    assert_eq!(sandbox.read(RECORD), "null\n");
}

fn what_cannot_be_pinned_is_refused() {
    let mirror = Registry::start(None);
    let sandbox = pinning(&mirror, &[]);
    let text = publish(&mirror, "1.2.3", empty_archives());
    mirror.put("/dist/channel-rust-1.2.4.toml", text.clone().into());
    let unsummed = text
        .replace("1.2.3", "1.2.5")
        .replace("hash = \"", "hash = \"z");
    mirror.put("/dist/channel-rust-1.2.5.toml", unsummed.into());
    for (channel, complaint) in [
        ("stable", "cannot be pinned"),
        ("1.2", "cannot be pinned"),
        ("", "names no channel"),
        (
            "nightly-2000-01-01",
            "dist/2000-01-01/channel-rust-nightly.toml",
        ),
        ("1.2.4", "it describes Rust 1.2.3"),
        ("1.2.5", "is no SHA-256"),
    ] {
        sandbox.write(
            "rust-toolchain.toml",
            format!("toolchain.channel = '{channel}'"),
        );
        sandbox.buckal("migrate --init").says(complaint);
    }
    sandbox.remove("rust-toolchain.toml");
    let refused = sandbox.buckal("migrate --init");
    refused.says("the project has no `rust-toolchain.toml`");
    assert!(!sandbox.exists("BUCK"));
}
