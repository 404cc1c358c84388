//! Follows the recorded targets as Buck2 would: through aliases, and to the host for what runs there.

use std::collections::HashMap;

use buckal_tests::host;
use serde_json::Value;

use crate::compare::{Graph, Unit};
use crate::evaluate::Project;

struct Builder<'a, 'b> {
    project: &'b mut Project<'a>,
    graph: Graph,
    done: HashMap<(String, String), usize>,
}

pub fn graph(project: &mut Project<'_>, triple: &str, is_test: bool) -> Graph {
    let files = project.sandbox.files();
    let mut builder = Builder {
        project,
        graph: Graph::default(),
        done: HashMap::new(),
    };
    let is_member = |(_, text): &(&String, &Vec<u8>)| {
        String::from_utf8_lossy(text).contains("origin = \"member\"")
    };
    for folder in files
        .iter()
        .filter(is_member)
        .filter_map(|(path, _)| path.strip_suffix("BUCK"))
        .map(|folder| folder.trim_end_matches('/'))
    {
        // A macro and its own tests are compiled for the host.
        for (platform, wants_macros) in [(triple, false), (host(), true)] {
            for (name, target) in builder.project.targets(folder, platform).iter() {
                let label = format!("//{folder}:{name}");
                if let Some(root) =
                    builder.root_name(&label, target, platform, is_test, wants_macros)
                {
                    let unit = builder.unit(&label, platform);
                    builder.graph.roots.insert(root, unit);
                }
            }
        }
    }
    builder.graph
}

/// The graph below the labels that a command gives to Buck2.
pub fn below(project: &mut Project<'_>, triple: &str, labels: &[String]) -> Graph {
    let mut builder = Builder {
        project,
        graph: Graph::default(),
        done: HashMap::new(),
    };
    for label in labels {
        let platform = if builder.exists(label, triple) {
            triple
        } else {
            host()
        };
        let index = builder.unit(label, platform);
        let mut target = builder.get(label, platform);
        if target["rule"] == "cargo_on_host" {
            target = builder.get(&absolute(&target["actual"], label), host());
        }
        let mode = match target["rule"].as_str().unwrap() {
            "cargo_test" => "test",
            "cargo_doctest" => "doctest",
            _ => "build",
        };
        let unit = &builder.graph.units[index];
        let name = format!("{} {} {mode}", unit.package, unit.target);
        builder.graph.roots.insert(name, index);
    }
    builder.graph
}

fn settings<'a>(unit: &'a Value, prefix: &str) -> impl Iterator<Item = &'a str> {
    let lines = unit["spec"].as_array().unwrap().iter();
    lines.filter_map(move |line| line.as_str().unwrap().strip_prefix(prefix))
}

fn setting<'a>(unit: &'a Value, prefix: &str) -> Option<&'a str> {
    settings(unit, prefix).next()
}

fn fits(target: &Value, platform: &str) -> bool {
    let label = format!("buckal//platforms:{platform}").into();
    let (any, all) = (
        &target["compatible_with"],
        &target["target_compatible_with"],
    );
    any.as_array().is_none_or(|it| it.contains(&label)) && all.as_array().is_none_or(Vec::is_empty)
}

/// A label as written in the BUCK file of `from`.
fn absolute(label: &Value, from: &str) -> String {
    let label = label.as_str().unwrap();
    if label.starts_with(':') {
        format!("{}{label}", from.split(':').next().unwrap())
    } else {
        label.to_owned()
    }
}

impl Builder<'_, '_> {
    /// The name of a target that `cargo build` or `cargo test` asks for.
    fn root_name(
        &mut self,
        label: &str,
        target: &Value,
        platform: &str,
        is_test: bool,
        wants_macros: bool,
    ) -> Option<String> {
        let unit = Some(target).filter(|it| fits(it, platform) && it["named_deps"].is_object())?;
        let (kind, is_macro) = (setting(unit, "kind ")?, setting(unit, "macro").is_some());
        let is_plain = !label
            .rsplit(':')
            .next()?
            .trim_end_matches(".unit")
            .contains('.');
        let mode = match target["rule"].as_str()? {
            "cargo_doctest" => Some("doctest").filter(|_| is_test),
            "cargo_test" => Some("test").filter(|_| is_test && target["tested"] == true),
            // An example that has tests is built only as a test, and another may have a twin for tests.
            _ if kind == "example" => Some("build").filter(|_| {
                is_test
                    && [".unittest", ".test"]
                        .iter()
                        .all(|it| !self.exists(&format!("{label}{it}"), platform))
            }),
            _ => Some("build").filter(|_| !is_test && is_plain),
        };
        let name = format!(
            "{} {kind} {} {}",
            unit["package"].as_str()?,
            setting(unit, "name ")?,
            mode?
        );
        (is_macro == wants_macros).then_some(name)
    }

    fn exists(&mut self, label: &str, platform: &str) -> bool {
        let (folder, name) = label.trim_start_matches('/').split_once(':').unwrap();
        let targets = self.project.targets(folder, platform);
        targets.get(name).is_some_and(|it| fits(it, platform))
    }

    fn get(&mut self, label: &str, platform: &str) -> Value {
        let (folder, name) = label.trim_start_matches('/').split_once(':').unwrap();
        let target = self.project.targets(folder, platform).get(name).cloned();
        let target = target.unwrap_or_else(|| panic!("there is no `{label}`"));
        assert!(fits(&target, platform), "`{label}` does not fit {platform}");
        target
    }

    fn unit(&mut self, label: &str, platform: &str) -> usize {
        let target = self.get(label, platform);
        match target["rule"].as_str().unwrap() {
            "alias" => return self.unit(&absolute(&target["actual"], label), platform),
            "cargo_macro" | "cargo_on_host" => {
                return self.unit(&absolute(&target["actual"], label), host());
            }
            "cargo_public_library" if target["macro"].is_string() => {
                return self.unit(&absolute(&target["macro"], label), host());
            }
            "cargo_public_library" => {
                return self.unit(&absolute(&target["library"], label), platform);
            }
            _ => {}
        }
        let key = (label.to_owned(), platform.to_owned());
        if let Some(index) = self.done.get(&key) {
            return *index;
        }
        self.get(&absolute(&target["sources"], label), platform);
        let is_on = |name: &str| setting(&target, &format!("profile {name}=")) == Some("on");
        let script = target["script"]
            .is_string()
            .then(|| self.get(&absolute(&target["script"], label), platform));
        let script = script.filter(|run| !run["program"].is_null());
        let dependencies = target["named_deps"].as_object().unwrap().iter();
        let unit = Unit {
            package: target["package"].as_str().unwrap().to_owned(),
            target: ["kind ", "name "]
                .map(|it| setting(&target, it).unwrap())
                .join(" "),
            is_macro: setting(&target, "macro").is_some(),
            features: serde_json::from_value(target["features"].clone()).unwrap(),
            profile: (
                setting(&target, "profile opt-level=").unwrap().to_owned(),
                is_on("debug-assertions"),
                is_on("overflow-checks"),
            ),
            dependencies: dependencies
                .map(|(name, below)| (name.clone(), self.unit(&absolute(below, label), platform)))
                .collect(),
            script: script.map(|run| self.unit(&absolute(&run["program"], label), host())),
            programs: settings(&target, "program ").map(str::to_owned).collect(),
        };
        self.graph.units.push(unit);
        self.done.insert(key, self.graph.units.len() - 1);
        self.graph.units.len() - 1
    }
}
