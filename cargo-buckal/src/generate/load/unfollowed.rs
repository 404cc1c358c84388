//! The keys of Cargo's config that would change a program, and that Buck2 does not follow.

use anyhow::Result;
use buckal_workspace::cargo::config::{Config, lookup};
use buckal_workspace::error::refusal;
use camino::Utf8Path;

use crate::system::toolchain;

/// The keys of `[unstable]` that are stable by now, that change nothing that is compiled, or
/// that only allow another setting, which is judged where it stands.
const HARMLESS: &str = "advanced-env allow-features asymmetric-token avoid-dev-deps \
    binary-dep-depinfo bindeps build-analysis build-dir build-dir-new-layout cache-messages \
    cargo-lints check-cfg checksum-freshness codegen-backend compile-progress config-include \
    config-profile configurable-env crate-versions credential-process direct-minimal-versions \
    doctest-in-workspace doctest-xcompile extra-link-arg fine-grain-locking \
    future-incompat-report gc git gitoxide install-upgrade json-target-spec lints \
    minimal-versions msrv-policy mtime-on-use multitarget named-profiles namespaced-features \
    next-lockfile-bump no-embed-metadata no-index-update offline package-features \
    package-workspace panic-immediate-abort patch-in-config profile-hint-mostly-unused \
    profile-rustflags public-dependency publish-timeout registry-auth rustc-unicode \
    rustdoc-depinfo rustdoc-map rustdoc-mergeable-info rustdoc-scrape-examples sbom script \
    section-timings separate-nightlies skip-rustdoc-fingerprint sparse-registry terminal-width \
    timings unstable-options warnings weak-dep-features";

/// Gives a warning for each key that a stable Cargo ignores too.
pub(super) fn refuse(config: &Config, workspace: &Utf8Path) -> Result<Vec<String>> {
    for tool in ["rustc", "rustdoc"] {
        let variable = tool.to_uppercase();
        let chosen = lookup(config, &["build", tool]).and_then(toml::Value::as_str);
        if chosen.is_some_and(|it| it != tool) && std::env::var_os(&variable).is_none() {
            return Err(refusal(
                format!("`.cargo/config.toml` sets `build.{tool}`, which Buck2 would not follow"),
                format!(
                    "choose the toolchain in `rust-toolchain.toml`, or set `{variable}` to the program"
                ),
            ));
        }
    }
    let is_on = |value: &toml::Value| value.as_bool() != Some(false);
    if lookup(config, &["unstable", "build-std"]).is_some_and(is_on) {
        return Err(refusal(
            "`.cargo/config.toml` sets `unstable.build-std`, and Buck2 does not build the standard library",
            "use a target whose standard library is installed, or keep building this workspace with Cargo",
        ));
    }
    let unknown = config
        .entries("unstable")
        .filter(|(key, value)| is_on(value) && HARMLESS.split(' ').all(|it| it != *key));
    let faults: Vec<String> = unknown
        .map(|(key, _)| {
            format!("`.cargo/config.toml` sets `unstable.{key}`, which Buck2 would not follow")
        })
        .collect();
    match faults.first() {
        Some(fault) if toolchain::cargo_is_nightly(workspace) => Err(refusal(
            fault,
            "remove it, or keep building this workspace with Cargo",
        )),
        _ => Ok(faults
            .iter()
            .map(|fault| format!("{fault}; this stable Cargo ignores it too"))
            .collect()),
    }
}
