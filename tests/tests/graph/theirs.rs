//! The oracle: `cargo build --unit-graph`, which is unstable and so for tests only.

use buckal_tests::{Outcome, Sandbox, Tree};
use serde_json::Value;

use crate::compare::{Graph, Unit};

pub fn graph(sandbox: &Sandbox, triple: Option<&str>, profile: &str, is_test: bool) -> Graph {
    let mut words = vec![if is_test { "test" } else { "build" }, "--workspace"];
    words.extend((profile == "release").then_some("--release"));
    words.extend(triple.into_iter().flat_map(|triple| ["--target", triple]));
    parse(&ask(sandbox, &words).succeeds().stdout)
}

pub fn ask(tree: &Tree, words: &[&str]) -> Outcome {
    let mut command = tree.command("cargo");
    command
        .args(words)
        .args(["--unit-graph", "-Zunstable-options"]);
    Outcome::of(command.env("RUSTC_BOOTSTRAP", "1"))
}

pub fn parse(printed: &str) -> Graph {
    let json: Value = serde_json::from_str(printed).unwrap();
    let units = json["units"].as_array().unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let edges = |unit: &Value| {
        let edges = unit["dependencies"].as_array().unwrap().iter();
        edges
            .map(|edge| {
                (
                    text(&edge["extern_crate_name"]),
                    edge["index"].as_u64().unwrap() as usize,
                )
            })
            .collect::<Vec<_>>()
    };

    let mut graph = Graph::default();
    for unit in units {
        let profile = &unit["profile"];
        let mut converted = Unit {
            package: package(&text(&unit["pkg_id"])),
            is_macro: unit["target"]["kind"][0] == "proc-macro",
            features: unit["features"]
                .as_array()
                .unwrap()
                .iter()
                .map(text)
                .collect(),
            profile: (
                text(&profile["opt_level"]),
                profile["debug_assertions"] == true,
                profile["overflow_checks"] == true,
            ),
            ..Unit::default()
        };
        for (name, index) in edges(unit) {
            let below = &units[index];
            if below["mode"] == "run-custom-build" {
                // A script that Cargo's config replaces is not compiled.
                converted.script = edges(below)
                    .into_iter()
                    .map(|edge| edge.1)
                    .find(|index| units[*index]["mode"] == "build");
            } else if below["target"]["kind"][0] == "bin" {
                converted.programs.insert(text(&below["target"]["name"]));
            } else if is_linkable(&below["target"]) {
                converted.dependencies.insert(name, index);
            }
        }
        graph.units.push(converted);
    }
    for root in json["roots"]
        .as_array()
        .unwrap()
        .iter()
        .map(|root| root.as_u64().unwrap() as usize)
    {
        let target = &units[root]["target"];
        let kind = Some(text(&target["kind"][0]))
            .filter(|kind| ["bin", "test", "example", "bench"].contains(&kind.as_str()));
        let name = format!(
            "{} {} {} {}",
            graph.units[root].package,
            kind.unwrap_or("lib".to_owned()),
            text(&target["name"]),
            text(&units[root]["mode"])
        );
        graph.roots.insert(name, root);
    }
    graph
}

fn is_linkable(target: &Value) -> bool {
    let mut types = target["crate_types"].as_array().unwrap().iter();
    types.any(|it| it != "cdylib" && it != "staticlib")
}

/// `name@version`. An id leaves the name out where it is the folder's.
fn package(id: &str) -> String {
    match id.rsplit_once('#').unwrap() {
        (_, both) if both.contains('@') => both.to_owned(),
        (address, version) => format!("{}@{version}", address.rsplit('/').next().unwrap()),
    }
}
