//! The BUCK files that others have written. Each makes its folder the owner of the files below.

use std::collections::BTreeSet;

use anyhow::Result;
use camino::Utf8Path;

use super::local::Local;
use super::tree::Tree;
use crate::paths;
use crate::plan::block;
use crate::project::Project;
use crate::stamp::Observer;

/// Folders, relative to the cell.
#[derive(Debug, Default)]
pub(crate) struct BuckFiles {
    /// Those whose file would be there without this workspace.
    pub(crate) foreign: BTreeSet<String>,
    /// Those whose file has this workspace's block.
    pub(crate) with_block: BTreeSet<String>,
}

impl BuckFiles {
    /// Looks in the walked folders, and around everything that a package reads elsewhere.
    pub(super) fn find(
        project: &Project,
        locals: &[Option<Local>],
        tree: &mut Tree,
        observer: &Observer,
    ) -> Result<BuckFiles> {
        let mut above: BTreeSet<&Utf8Path> = BTreeSet::new();
        for local in locals.iter().flatten() {
            let reads = &local.reads;
            above.extend(local.folder.ancestors());
            for input in reads
                .by_target
                .iter()
                .flatten()
                .chain(&reads.by_any)
                .chain(&reads.by_script)
            {
                if paths::inside(&project.workspace, &input.path).is_none()
                    && project.in_cell(&input.path).is_some()
                {
                    above.extend(input.path.ancestors().skip(1));
                    if input.is_folder {
                        tree.walk(&input.path, project, observer);
                    }
                }
            }
        }
        above.retain(|folder| !folder.starts_with(&project.workspace));
        let marker = block::Marker::of(project);
        let mut found = BuckFiles::default();
        for folder in tree
            .buck_folders
            .iter()
            .map(|folder| folder.as_path())
            .chain(above)
        {
            let Some(relative) = project.in_cell(folder) else {
                continue;
            };
            let bytes = observer.read_bytes(&folder.join("BUCK"))?;
            let text = bytes.as_deref().map(String::from_utf8_lossy);
            let is_all_ours = text.as_ref().is_some_and(|text| marker.is_all_of(text));
            if text.as_ref().is_some_and(|text| marker.is_in(text)) {
                found.with_block.insert(relative.clone());
            }
            if !is_all_ours && (text.is_some() || tree.buck_folders.contains(folder)) {
                found.foreign.insert(relative);
            }
        }
        Ok(found)
    }
}
