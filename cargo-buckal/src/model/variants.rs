//! The units of a selection that the committed rules do not have. `macros/variants.bzl` declares them.
//!
//! Each is named by a digest of all that it is compiled with. So selections share what they have
//! in common, and going back to one compiles nothing.

use std::collections::{BTreeMap, BTreeSet};

use buckal_workspace::cargo::config::Variables;
use serde::Serialize;

use super::node::{Node, TargetConfig, TargetNode};

const DIGITS: usize = 12;

#[derive(Default)]
pub(crate) struct Overrides {
    /// The workspace's folder in the cell.
    pub(crate) workspace: String,
    /// By name and folder, the packages that have a BUCK file.
    pub(crate) committed: BTreeMap<(String, String), Variants>,
    pub(crate) visitors: Vec<Visitor>,
    /// The labels of the chosen members' binaries, which any integration test may start.
    pub(crate) programs: Option<Vec<String>>,
    /// What variables and a person's own config make of Cargo's config, if that is anything new.
    pub(crate) ambient: Option<(BTreeMap<String, TargetConfig>, Variables)>,
}

/// A package that no committed file has.
pub(crate) struct Visitor {
    /// The start of the names of its targets.
    pub(crate) stem: String,
    pub(crate) node: Node,
    /// The way from `third-party/rust` to where Cargo has its sources, unless Buck2 downloads them.
    pub(crate) tree: Option<String>,
    pub(crate) variants: Variants,
}

#[derive(Default, Serialize)]
pub(crate) struct Variants {
    pub(crate) scripts: BTreeMap<String, Script>,
    pub(crate) libraries: BTreeMap<String, Row>,
    /// By what follows the label of each.
    pub(crate) programs: BTreeMap<String, Programs>,
    /// The targets whose required features are on in no committed role.
    #[serde(skip)]
    pub(crate) targets: Vec<TargetNode>,
}

/// What a crate is compiled with.
#[derive(Clone, Default, PartialEq, Serialize)]
pub(crate) struct Row {
    pub(crate) triple: String,
    pub(crate) features: BTreeSet<String>,
    pub(crate) profile: String,
    pub(crate) deps: BTreeMap<String, String>,
    pub(crate) macros: BTreeMap<String, String>,
    /// A variant's label, or the committed role whose script it is.
    pub(crate) script: Option<String>,
}

#[derive(Clone, PartialEq, Serialize)]
pub(crate) struct Script {
    /// It has only the dependencies with `links`.
    pub(crate) run: Row,
    pub(crate) program: Row,
}

/// Some of a member's programs, which are compiled with the same.
#[derive(Default, Serialize)]
pub(crate) struct Programs {
    pub(crate) labels: BTreeSet<String>,
    /// By role.
    pub(crate) given: BTreeMap<&'static str, Given>,
    /// By role, what follows the labels of the programs that a test can use as they are.
    pub(crate) twins: BTreeMap<&'static str, String>,
}

#[derive(Clone, Default, PartialEq, Serialize)]
pub(crate) struct Given {
    pub(crate) row: Row,
    /// The label of the member's own library.
    pub(crate) library: Option<String>,
    pub(crate) dev_deps: BTreeMap<String, String>,
    pub(crate) dev_macros: BTreeMap<String, String>,
}

/// What follows a label to name a variant.
pub(crate) fn suffix(content: &impl Serialize) -> String {
    let encoded = serde_json::to_vec(content).unwrap_or_default();
    format!(".v{}", &blake3::hash(&encoded).to_hex()[..DIGITS])
}

/// The committed label that a variant's was made from.
pub(crate) fn without_suffix(label: &str) -> String {
    let (folder, name) = label.rsplit_once(':').unwrap_or(("", label));
    match name.split_once(".v") {
        Some((start, rest)) => {
            format!("{folder}:{start}{}", rest.get(DIGITS..).unwrap_or_default())
        }
        None => label.to_owned(),
    }
}

impl Given {
    /// Its dev-dependencies, if they `count`.
    pub(crate) fn dev_labels(&self, count: bool) -> Vec<(String, String)> {
        let all = self
            .dev_deps
            .clone()
            .into_iter()
            .chain(self.dev_macros.clone());
        all.filter(|_| count).collect()
    }
}

impl Variants {
    pub(crate) fn is_empty(&self) -> bool {
        self.scripts.is_empty() && self.libraries.is_empty() && self.programs.is_empty()
    }
}
