//! Nodes in, text out. Each function sees its arguments and nothing else.

mod package;
pub(crate) mod selection;
mod starlark;

use std::collections::{BTreeMap, BTreeSet};

use buckal_platforms::Triple;
use buckal_workspace::paths;
use starlark::{ToValue, Value, call, flag, quote, required};

use super::buck_file::block::Text;
use crate::model::names::{self, HEADER, THIRD_PARTY, TREE};
use crate::model::node::{
    Aliases, Export, Locality, Node, Profile, Repository, Source, WorkspaceNode,
};

const LOAD_CARGO: &str = "load(\"@buckal//:defs.bzl\", \"cargo\")";

impl Text {
    fn new(
        loads: impl IntoIterator<Item = String>,
        calls: impl IntoIterator<Item = Value>,
        names: Vec<String>,
    ) -> Text {
        let calls: Vec<String> = calls.into_iter().map(|call| format!("{call}\n")).collect();
        Text {
            loads: [LOAD_CARGO.to_owned()].into_iter().chain(loads).collect(),
            body: calls.join("\n"),
            names,
        }
    }

    pub(crate) fn whole_file(&self) -> String {
        generated(&format!("{}\n\n{}", self.loads.join("\n"), self.body))
    }
}

fn generated(body: &str) -> String {
    format!("{HEADER}\n# Not intended for manual editing.\n\n{body}")
}

fn load_workspace(folder: &str, symbol: &str) -> String {
    let file = quote(&format!(
        "//{}:workspace.bzl",
        paths::join(folder, THIRD_PARTY)
    ));
    match symbol {
        "WORKSPACE" => format!("load({file}, \"WORKSPACE\")"),
        _ => format!("load({file}, {symbol} = \"WORKSPACE\")"),
    }
}

pub(crate) fn node(node: &Node) -> Text {
    let mut calls = vec![package::package(node)];
    if let (Locality::Path, Source::Folder { label, .. }) = (node.locality, &node.source) {
        calls.extend(label.strip_prefix(':').map(|name| {
            call(
                "cargo.files",
                [("name", name.into()), ("path", TREE.into())],
            )
        }));
    }
    calls.extend(
        node.exports
            .iter()
            .map(|exported| export(exported, "WORKSPACE")),
    );
    let mut names: Vec<String> = node
        .targets
        .iter()
        .map(|target| target.label.clone())
        .collect();
    names.extend(node.exports.iter().map(|exported| exported.name.clone()));
    names.extend(
        ["sources", "script", "build-script", "programs"]
            .map(|helper| format!("{}.{helper}", node.name)),
    );
    Text::new([load_workspace(&node.workspace, "WORKSPACE")], calls, names)
}

/// The block of a folder that only offers files.
pub(crate) fn exports(workspace: &str, exports: &BTreeSet<Export>) -> Text {
    // The file may belong to a member of another workspace, which has the plain name.
    let symbol = format!(
        "WORKSPACE_{}",
        names::short_digest(workspace).to_uppercase()
    );
    let load = exports
        .iter()
        .any(|exported| exported.is_folder)
        .then(|| load_workspace(workspace, &symbol));
    let names = exports
        .iter()
        .map(|exported| exported.name.clone())
        .collect();
    Text::new(
        load,
        exports.iter().map(|exported| export(exported, &symbol)),
        names,
    )
}

fn export(export: &Export, symbol: &str) -> Value {
    let workspace = if export.is_folder {
        Value::Bare(symbol.to_owned())
    } else {
        Value::Absent
    };
    call(
        "cargo.files",
        [
            ("name", (&export.name).into()),
            ("file", flag(!export.is_folder, false)),
            ("path", required(&export.path)),
            ("workspace", workspace),
        ],
    )
}

/// The block of `third-party/rust/BUCK`. `programs` has the folder of each member with binaries.
pub(crate) fn third_party(
    workspace: &str,
    programs: &BTreeMap<String, String>,
    aliases: &Aliases,
    exports: &BTreeSet<Export>,
) -> Text {
    let settings = "buckal.settings";
    let mut calls = vec![call(
        "cargo.settings",
        [
            ("name", settings.into()),
            ("programs", programs.to_value()),
            ("workspace", Value::Bare("WORKSPACE".to_owned())),
        ],
    )];
    calls.extend(aliases.iter().map(|(platforms, labels)| {
        call(
            "cargo.aliases",
            [
                ("labels", labels.to_value()),
                ("platforms", platforms.to_value()),
                ("workspace", Value::Bare("WORKSPACE".to_owned())),
            ],
        )
    }));
    calls.extend(exports.iter().map(|exported| export(exported, "WORKSPACE")));
    let names = aliases
        .values()
        .flat_map(|labels| labels.keys().cloned())
        .chain([settings, "buckal.programs"].map(str::to_owned))
        .chain(exports.iter().map(|exported| exported.name.clone()));
    Text::new(
        [load_workspace(workspace, "WORKSPACE")],
        calls,
        names.collect(),
    )
}

pub(crate) fn repository(repository: &Repository) -> Text {
    let rule = match repository.is_vendored {
        true => call(
            "cargo.files",
            [("name", TREE.into()), ("path", TREE.into())],
        ),
        false => call(
            "cargo.checkout",
            [
                ("name", TREE.into()),
                ("commit", (&repository.commit).into()),
                ("url", (&repository.url).into()),
            ],
        ),
    };
    Text::new([], [rule], Vec::new())
}

pub(crate) fn workspace(node: &WorkspaceNode) -> String {
    let value = call(
        "cargo.workspace",
        [
            ("default_platform", node.default_platform.to_value()),
            ("env", node.variables.default.to_value()),
            ("exports_from", (&node.exports_from).into()),
            ("folder", required(&node.folder)),
            ("forced_env", node.variables.forced.to_value()),
            ("hosts", (&node.hosts).into()),
            ("platforms", (&node.platforms).into()),
            ("profiles", node.profiles.to_value()),
            ("skip", (&node.skip).into()),
            ("targets", node.targets.to_value()),
            ("toolchain", (&node.toolchain).into()),
        ],
    );
    generated(&format!("{LOAD_CARGO}\n\nWORKSPACE = {value}\n"))
}

impl ToValue for Profile {
    fn to_value(&self) -> Value {
        let dependencies = if self.dependencies == self.members {
            Value::Absent
        } else {
            self.dependencies.to_value()
        };
        call(
            "cargo.profile",
            [
                ("alike", self.alike.to_value()),
                ("dependencies", dependencies),
                ("members", self.members.to_value()),
                ("packages", self.packages.to_value()),
                ("root", (&self.root).into()),
            ],
        )
    }
}

/// `platforms/table.bzl` in the cell.
pub(crate) fn triples() -> String {
    let table: BTreeMap<String, String> = Triple::all()
        .map(|triple| (triple.to_string(), triple.constraints().join(" ")))
        .collect();
    generated(&format!("TRIPLES = {}\n", table.to_value()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_text_stays_inside_its_string() {
        let node = Node {
            name: "app".to_owned(),
            manifest: BTreeMap::from([("description".to_owned(), "\")\\\r\n\u{0}é".to_owned())]),
            ..Node::default()
        };
        let expected = r#"cargo.package(
    name = "app",
    manifest = {
        "description": "\")\\\r\n\000é",
    },
    targets = [],
    workspace = WORKSPACE,
)
"#;
        assert_eq!(super::node(&node).body, expected);
    }
}
