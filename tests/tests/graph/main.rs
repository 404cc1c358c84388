//! Evaluates the generated files and the cell's macros, and holds the result against Cargo's unit graph.

mod compare;
mod evaluate;
mod ours;
mod random;
mod selections;
mod theirs;

use buckal_tests::{Registry, Sandbox, case_names, host, manifest};

use compare::{Host, check};

const DEFAULTS: [&str; 5] = [
    "aarch64-apple-darwin",
    "aarch64-unknown-linux-gnu",
    "x86_64-apple-darwin",
    "x86_64-pc-windows-msvc",
    "x86_64-unknown-linux-gnu",
];

#[test]
fn every_case_has_cargos_units() {
    for name in case_names() {
        println!("case {name}");
        let sandbox = Sandbox::case(&name).for_host_only();
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        check(&sandbox, None, "dev", Host::Exact);
        sandbox.buckal(&["verify"]).succeeds();
    }
}

#[test]
fn random_workspaces_have_cargos_units_on_every_default_platform() {
    for seed in buckal_tests::seeds(8) {
        println!("seed {seed}");
        let sandbox = random::workspace(seed);
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        for triple in DEFAULTS {
            check(&sandbox, Some(triple), "dev", Host::Superset);
        }
        sandbox.buckal(&["verify"]).succeeds();
    }
}

#[test]
fn with_one_platform_the_host_side_and_the_profiles_are_exact() {
    for seed in buckal_tests::seeds(8).map(|seed| seed + 1_000_000) {
        println!("seed {seed}");
        let sandbox = random::workspace(seed).for_host_only();
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        for profile in ["dev", "release"] {
            check(&sandbox, None, profile, Host::Exact);
        }
        sandbox.buckal(&["verify"]).succeeds();
    }
}

#[test]
fn the_host_decides_what_a_feature_of_its_build_dependency_turns_on() {
    let rest = r#"
        [features]
        default = ["here/x", "there/x"]
        here = ["dep:here"]
        there = ["dep:there", "tool"]
        tool = []
        [[bin]]
        name = "tool"
        path = "build.rs"
        required-features = ["tool"]
        [target.'cfg(windows)'.build-dependencies]
        there = { path = "there", optional = true }
        [target.'cfg(not(windows))'.build-dependencies]
        here = { path = "here", optional = true }
    "#;
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("build.rs", ""),
        ("src/lib.rs", ""),
    ]);
    for name in ["here", "there"] {
        sandbox.write(
            &format!("{name}/Cargo.toml"),
            manifest(name, "[features]\nx = []"),
        );
        sandbox.write(&format!("{name}/src/lib.rs"), "");
    }
    sandbox.buckal("migrate --init").succeeds();
    for triple in DEFAULTS {
        check(&sandbox, Some(triple), "dev", Host::Exact);
    }
    sandbox.buckal("verify").succeeds();
}

#[test]
fn a_unit_that_both_sides_share_is_compiled_once() {
    let registry = Registry::start(None);
    registry.publish("same", "1.0.0", "", &[]);
    registry.publish(
        "differs",
        "1.0.0",
        "[features]\nx = []\n[dependencies]\nsame = \"1\"",
        &[],
    );
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            &manifest(
                "app",
                "[dependencies]\ndiffers = \"1\"\n[build-dependencies]\ndiffers = { version = \"1\", features = [\"x\"] }",
            ),
        ),
        ("build.rs", ""),
        ("src/main.rs", ""),
    ]);
    registry.serve(&sandbox);
    sandbox.buckal(&["migrate", "--init"]).succeeds();
    for (profile, expected) in [("dev", [1, 2]), ("release", [2, 2])] {
        let ours = ours::graph(
            &mut evaluate::Project::new(&sandbox, profile),
            host(),
            false,
        );
        let theirs = theirs::graph(&sandbox, None, profile, false);
        for graph in [ours, theirs] {
            let count = |name: &str| {
                graph
                    .units
                    .iter()
                    .filter(|unit| unit.package.starts_with(name))
                    .count()
            };
            assert_eq!([count("same@"), count("differs@")], expected, "{profile}");
        }
    }
}
