//! The smallest manifests that show each rule. `tests/graph` compares random ones with Cargo.

use buckal_platforms::{Cfgs, PlatformSet};
use buckal_workspace::settings::Settings;
use serde_json::{Value, json};

use super::*;
use crate::generate::load::platforms::Platforms;
use crate::model::packages::Metadata;

/// The member `app`, with a build script, and `dep`, whose features are `x` and `y`.
fn metadata(features: Value, uses: &[Value]) -> Metadata {
    let package = |name: &str, features: Value, uses: &[Value]| {
        let target = |kind: &str| json!({ "name": name, "kind": [kind], "crate_types": [], "src_path": "", "edition": "2021", "doctest": true, "test": true });
        let dependencies = uses.iter().map(|written| {
            let mut dependency = json!({ "name": "dep", "req": "*", "kind": null, "optional": false, "uses_default_features": true, "features": [] });
            dependency.as_object_mut().unwrap().extend(written.as_object().unwrap().clone());
            dependency
        });
        json!({
            "id": name, "name": name, "version": "1.0.0", "manifest_path": "", "edition": "2021", "authors": [], "features": features,
            "targets": [target("lib"), target("custom-build")], "dependencies": Vec::from_iter(dependencies),
        })
    };
    let kinds = uses
        .iter()
        .map(|written| json!({ "kind": written["kind"], "target": written["target"] }));
    let kinds = Vec::from_iter(kinds);
    let all = json!({
        "packages": [package("app", features, uses), package("dep", json!({ "x": [], "y": [] }), &[])],
        "workspace_members": ["app"],
        "workspace_root": "",
        "target_directory": "",
        "version": 1,
        "resolve": { "nodes": [{ "id": "app", "dependencies": [], "deps": [{ "name": "dep", "pkg": "dep", "dep_kinds": kinds }] }] },
    });
    Metadata::parse(&all.to_string()).unwrap()
}

/// `dep`'s features in each role, on Unix and then on Windows. A dash is no unit.
fn features_of_dep(metadata: &Metadata, separates: bool) -> [String; 4] {
    let both: PlatformSet = (0..2).collect();
    let platforms = Platforms {
        triples: ["x86_64-unknown-linux-gnu", "x86_64-pc-windows-msvc"]
            .map(|name| name.parse().unwrap())
            .to_vec(),
        cfgs: ["unix", "windows"].map(Cfgs::parse).to_vec(),
        targets: both,
        hosts: both,
        ..Platforms::default()
    };
    let graph = Graph::new(metadata, &platforms).unwrap();
    let [app, dep] = [0, 1].map(|place| metadata.packages.indexes().nth(place).unwrap());
    let roots = [Root::new(&graph, app, &Settings::default()).unwrap()];
    let units = Units::resolve(&graph, &roots, both, separates, true);
    Role::ALL.map(|role| {
        let on = |place: usize| match units.built(dep, role).contains(place) {
            true => units
                .features(dep, role)
                .filter(|(_, set)| set.contains(place))
                .map(|(name, _)| name)
                .collect(),
            false => "-".to_owned(),
        };
        format!("{}|{}", on(0), on(1))
    })
}

#[test]
fn sides_and_tests_are_apart_except_under_resolver_1() {
    let metadata = metadata(
        json!({}),
        &[
            json!({}),
            json!({ "kind": "dev", "features": ["x"] }),
            json!({ "kind": "build", "features": ["y"] }),
        ],
    );
    assert_eq!(features_of_dep(&metadata, true), ["|", "x|x", "y|y", "y|y"]);
    assert_eq!(features_of_dep(&metadata, false), ["xy|xy"; 4]);
}

#[test]
fn a_platforms_features_stay_on_it() {
    let metadata = metadata(
        json!({}),
        &[
            json!({}),
            json!({ "target": "cfg(windows)", "features": ["x"] }),
        ],
    );
    assert_eq!(features_of_dep(&metadata, true), ["|x", "|x", "-|-", "-|-"]);
}

#[test]
fn a_weak_feature_waits_for_its_dependency() {
    let optional = [json!({ "optional": true, "target": "cfg(unix)" })];
    let of = |default: &[&str]| {
        features_of_dep(&metadata(json!({ "default": default }), &optional), true)[0].clone()
    };
    assert_eq!(of(&["dep?/x"]), "-|-");
    assert_eq!(of(&["dep?/x", "dep:dep"]), "x|-");
    assert_eq!(of(&["dep:dep", "dep?/x"]), "x|-");
}
