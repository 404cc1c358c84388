//! A package's `cargo.package` call.

use super::starlark::{ToValue, Value, call, flag, required};
use crate::model::node::{Alone, Items, Locality, Node, Scope, Source, TargetNode};
use crate::model::packages::TargetKind;

pub(super) fn package(node: &Node) -> Value {
    let always = Scope::default();
    let conditional = node
        .conditions
        .iter()
        .filter(|(scope, _)| **scope != always);
    let arguments = [
        ("name", (&node.name).into()),
        ("alone", node.alone.0.to_value()),
        (
            "conditions",
            Value::List(
                conditional
                    .map(|(scope, items)| when(scope, items))
                    .collect(),
            ),
        ),
        ("declared_features", (&node.declared_features).into()),
        ("edition", (&node.edition).into()),
        ("inputs", (&node.inputs).into()),
        ("link_scopes", (&node.link_scopes.0).into()),
        ("links", node.links.to_value()),
        ("lints", (&node.lints).into()),
        ("locations", node.from_rules.0.locations.to_value()),
        ("manifest", node.manifest.to_value()),
        ("origin", origin(node.locality).into()),
        ("outside_digest", (&node.outside_digest).into()),
        ("platforms", node.platforms.to_value()),
        ("rule_inputs", (&node.from_rules.0.inputs).into()),
        ("script_inputs", (&node.script_inputs).into()),
        ("source", source(&node.source)),
        (
            "targets",
            required(Value::List(node.targets.iter().map(target).collect())),
        ),
        ("tool_locations", node.from_rules.0.tools.to_value()),
        ("unwatched", (&node.unwatched.0).into()),
        ("version", (&node.version).into()),
        ("workspace", Value::Bare("WORKSPACE".to_owned())),
    ];
    call(
        "cargo.package",
        arguments
            .into_iter()
            .chain(node.conditions.get(&always).into_iter().flat_map(items)),
    )
}

impl ToValue for Alone {
    fn to_value(&self) -> Value {
        let conditions = self
            .conditions
            .iter()
            .map(|(scope, items)| when(scope, items));
        let arguments = [
            ("binaries", self.binaries.to_value()),
            ("conditions", Value::List(conditions.collect())),
        ];
        call("cargo.alone", arguments)
    }
}

fn origin(locality: Locality) -> &'static str {
    match locality {
        Locality::Member => "member",
        Locality::Path => "path",
        Locality::Remote => "",
    }
}

fn source(source: &Source) -> Value {
    match source {
        Source::Beside => Value::Absent,
        Source::Archive {
            registry,
            sha256,
            bytes,
        } => call(
            "cargo.archive",
            [
                ("bytes", Value::Bare(bytes.to_string())),
                ("registry", registry.into()),
                ("sha256", sha256.into()),
            ],
        ),
        Source::Folder { label, path } => call(
            "cargo.folder",
            [("label", label.into()), ("path", path.into())],
        ),
    }
}

fn when(scope: &Scope, held: &Items) -> Value {
    let scope = [
        ("built_on", (&scope.built_on.0).into()),
        ("hosts", scope.hosts.to_value()),
        ("platforms", scope.platforms.to_value()),
        ("roles", scope.roles.to_value()),
    ];
    call("cargo.when", scope.into_iter().chain(items(held)))
}

fn items(items: &Items) -> impl Iterator<Item = (&str, Value)> {
    let dependencies = items
        .dependencies
        .iter()
        .map(|(key, labels)| (key.as_str(), labels.to_value()));
    dependencies.chain([
        ("features", (&items.features).into()),
        ("units", (&items.units).into()),
    ])
}

pub(super) fn target(target: &TargetNode) -> Value {
    // The macro derives the others from the kind and the name.
    let has_own_label = target.kind <= TargetKind::Macro && target.label != target.name;
    call(
        "cargo.target",
        [
            ("name", (&target.name).into()),
            ("crate_types", (&target.crate_types).into()),
            ("doctest", flag(target.doctest, false)),
            ("edition", target.edition.to_value()),
            ("env", target.env.to_value()),
            ("extra_deps", (&target.extra_deps).into()),
            ("harness", flag(target.harness, true)),
            ("inputs", (&target.inputs).into()),
            ("kind", target.kind.as_str().into()),
            (
                "label",
                if has_own_label {
                    (&target.label).into()
                } else {
                    Value::Absent
                },
            ),
            ("linkable", flag(!target.is_unlinkable.0, true)),
            ("path", (&target.path).into()),
            ("platforms", target.platforms.to_value()),
            ("rustc_flags", (&target.rustc_flags).into()),
            ("tested", flag(target.tested, false)),
            ("unstable", flag(target.unstable, false)),
            ("visible_to", (&target.visibility).into()),
        ],
    )
}
