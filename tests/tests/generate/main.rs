//! `migrate` and `verify` as a user runs them, with Cargo and without Buck2.

mod bad_input;
mod incremental;
mod inputs;
mod origins;
mod project;
mod settings;
mod snapshot;
mod stamp;
mod tools;
mod verify;

use buckal_tests::{Registry, Sandbox, manifest};

/// `app` uses the member `model` and the published `far`, which uses `farther`.
fn workspace(folder: &str) -> (Sandbox, Registry) {
    let registry = Registry::start(None);
    registry.publish("farther", "1.0.0", "", &[]);
    registry.publish(
        "far",
        "1.0.0",
        "[dependencies]\nfarther = \"1\"\n[features]\nmore = []",
        &[],
    );
    registry.publish(
        "spare",
        "2.0.0",
        "",
        &[("src/lib.rs", ""), ("tests/BUCK", "theirs()")],
    );
    let sandbox = Sandbox::at(
        folder,
        &[
            (
                "Cargo.toml",
                "[workspace]\nmembers = [\"crates/*\"]\nresolver = \"2\"\n",
            ),
            (
                "crates/app/Cargo.toml",
                &manifest(
                    "app",
                    "[dependencies]\nmodel.path = \"../model\"\nfar = \"1\"",
                ),
            ),
            ("crates/app/src/main.rs", "fn main() {}\n"),
            (
                "crates/model/Cargo.toml",
                &manifest("model", "[dependencies]"),
            ),
            ("crates/model/src/lib.rs", ""),
        ],
    );
    registry.serve(&sandbox);
    (sandbox.for_host_only(), registry)
}

fn migrated(flags: &[&str]) -> (Sandbox, Registry) {
    let (sandbox, registry) = workspace("ws");
    sandbox
        .buckal(&[&["migrate", "--init"], flags].concat())
        .succeeds();
    (sandbox, registry)
}
