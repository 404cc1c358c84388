//! The cell's files that depend on the project: which toolchains it has, and which release it pins.

use std::collections::BTreeMap;

use anyhow::Result;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::{files, paths};
use serde::{Deserialize, Serialize};

use super::edits::Edits;
use crate::generate::buck_file::toolchains::Defined;
use crate::generate::load::{Loaded, release};
use crate::model::names::THIRD_PARTY;
use crate::model::node::WorkspaceNode;

/// `rules/compilers.bzl` and `rules/toolchains.bzl` read it.
const CHOSEN: &str = "rules/chosen.json";

#[derive(Default, Deserialize, Serialize)]
struct Chosen {
    /// The profiles with `panic = "abort"`, by the folder of their workspace.
    aborting: BTreeMap<String, Vec<String>>,
    cxx: Option<String>,
    rust: Option<String>,
}

impl Edits<'_> {
    /// Each file's path in the cell, and its text.
    pub(super) fn toolchain_files(
        &self,
        loaded: &Loaded,
        node: &WorkspaceNode,
    ) -> Result<[(&'static str, String); 2]> {
        let defined = self.defined_toolchains()?;
        let cxx = match defined.has_ours {
            true => "toolchains//:buckal.cxx",
            false => "toolchains//:cxx",
        };
        let chosen = Chosen {
            aborting: self.aborting_profiles(node)?,
            cxx: defined.may_choose_cxx.then(|| cxx.to_owned()),
            rust: (defined.may_choose_rust).then(|| "toolchains//:rust".to_owned()),
        };
        Ok([
            (CHOSEN, serde_json::to_string_pretty(&chosen)? + "\n"),
            (
                release::FILE,
                serde_json::to_string_pretty(&loaded.release)? + "\n",
            ),
        ])
    }

    fn defined_toolchains(&self) -> Result<Defined> {
        let (project, config) = (self.project, &self.project.config);
        let usual = project.buckal.join("toolchains");
        let is_elsewhere = ["cell_aliases", "external_cells", "repository_aliases"]
            .iter()
            .any(|section| config.get(section, "toolchains").is_some());
        let folder = config.get(config.cells_section(), "toolchains");
        let folder = folder.map_or(usual.clone(), |it| paths::normalize(&project.root.join(it)));
        let own_config = self.observer.read(&folder.join(".buckconfig"))?;
        let own_config = Buckconfig::new(own_config.unwrap_or_default());
        let has_other_file = !own_config.section("buildfile").is_empty()
            || self.observer.kind(&folder.join("BUCK.v2")).is_some();
        if is_elsewhere || has_other_file {
            return Ok(Defined::UNKNOWN);
        }
        Ok(match self.observer.read(&folder.join("BUCK"))? {
            Some(text) => Defined::by(&text),
            // `--init` is about to write it.
            None if folder == usual => Defined::by(buckal_prelude::TOOLCHAINS),
            // A submodule that this checkout lacks.
            None if folder.is_dir() && files::names_in(&folder).is_empty() => Defined::UNKNOWN,
            None => Defined::by(""),
        })
    }

    /// The entries of the project's other workspaces stay.
    fn aborting_profiles(&self, node: &WorkspaceNode) -> Result<BTreeMap<String, Vec<String>>> {
        let project = self.project;
        let old = self.observer.read(&project.buckal.join(CHOSEN))?;
        let old = old.and_then(|it| serde_json::from_str::<Chosen>(&it).ok());
        let mut all = old.unwrap_or_default().aborting;
        all.retain(|folder, _| {
            let file = project
                .root
                .join(folder)
                .join(THIRD_PARTY)
                .join("workspace.bzl");
            self.observer.kind(&file).is_some()
        });
        let own = node.profiles.iter().filter(|(_, profile)| {
            let settings = profile.members.get("build");
            settings.is_some_and(|it| it.split(' ').any(|it| it == "panic=abort"))
        });
        all.insert(
            project.show(&project.workspace),
            own.map(|it| it.0.clone()).collect(),
        );
        all.retain(|_, profiles| !profiles.is_empty());
        Ok(all)
    }
}
