//! The Buck2 config that makes the committed rules declare a selection's variants.
//!
//! Each package reads a key of its own, so Buck2 evaluates again only those that differ.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::package;
use crate::model::variants::{Overrides, Variants};

pub(crate) fn config(overrides: &Overrides) -> String {
    let mut packages: BTreeMap<&str, BTreeMap<&str, Value>> = BTreeMap::new();
    for ((name, folder), found) in &overrides.committed {
        packages
            .entry(name)
            .or_default()
            .insert(folder, variants(found));
    }
    let packages = packages.into_iter().map(|(name, it)| (name, json!(it)));

    let visitors = overrides.visitors.iter().map(|visitor| {
        json!({
            "package": package::package(&visitor.node).to_json(),
            "stem": visitor.stem,
            "tree": visitor.tree,
            "variants": variants(&visitor.variants),
        })
    });
    let ambient = overrides.ambient.as_ref().map(|(targets, variables)| {
        json!({ "env": variables.default, "forced_env": variables.forced, "targets": targets })
    });
    let whole = [
        ("ambient", ambient),
        ("programs", overrides.programs.as_ref().map(|it| json!(it))),
        ("visitors", (visitors.len() > 0).then(|| visitors.collect())),
    ];
    let whole = (whole.into_iter())
        .filter_map(|(key, value)| Some((key, json!({ &overrides.workspace: value? }))));
    section("buckal_variants", packages) + &section("buckal_selection", whole)
}

fn variants(variants: &Variants) -> Value {
    let mut value = json!(variants);
    let targets = variants.targets.iter();
    value["targets"] = targets.map(|it| package::target(it).to_json()).collect();
    value
}

fn section<'a>(name: &str, entries: impl Iterator<Item = (&'a str, Value)>) -> String {
    // Buck2 would expand `$(`, and take ` #` for the start of a comment.
    let escape = |value: Value| {
        value
            .to_string()
            .replace('$', "\\u0024")
            .replace('#', "\\u0023")
    };
    let lines: String = entries
        .map(|(key, it)| format!("  {key} = {}\n", escape(it)))
        .collect();
    match lines.is_empty() {
        true => lines,
        false => format!("[{name}]\n{lines}"),
    }
}
