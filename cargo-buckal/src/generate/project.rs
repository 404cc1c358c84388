//! Where the Cargo workspace lies in the Buck2 project.

use anyhow::Result;
use buckal_workspace::buckconfig::Buckconfig;
use buckal_workspace::error::refusal;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};

use super::observe::Observer;
use super::version;
use crate::model::names::{self, THIRD_PARTY};
use crate::system::exit::NeedsFlag;

/// Whether to set the project up, and where.
#[derive(Clone, Debug, Default)]
pub(crate) enum Init {
    #[default]
    No,
    /// In the project that holds the workspace, or else at the workspace.
    Nearest,
    At(Utf8PathBuf),
}

/// Every path is absolute and free of links.
#[derive(Clone, Debug)]
pub(crate) struct Project {
    pub(crate) root: Utf8PathBuf,
    /// The cell that holds the workspace. Labels are relative to it.
    pub(crate) cell: Utf8PathBuf,
    pub(crate) workspace: Utf8PathBuf,
    /// The `buckal` cell.
    pub(crate) buckal: Utf8PathBuf,
    pub(crate) other_cells: Vec<Utf8PathBuf>,
    /// The root's `.buckconfig`, as it is on disk.
    pub(crate) config: Buckconfig,
    /// The version that wrote its files, if that is an older one.
    pub(crate) older_writer: Option<semver::Version>,
}

impl Project {
    pub(crate) fn read(
        root: Utf8PathBuf,
        workspace: &Utf8Path,
        init: &Init,
        observer: &Observer,
    ) -> Result<Project> {
        let path = root.join(".buckconfig");
        let config = Buckconfig::new(observer.read(&path)?.unwrap_or_default());
        let cells: Vec<(String, Utf8PathBuf)> = config
            .cells()
            .map(|(name, folder)| (name, paths::normalize(&root.join(folder))))
            .collect();
        let is_downloaded = config.get("external_cells", "buckal").is_some();
        let buckal = match cells.iter().find(|(name, _)| name == "buckal") {
            Some((_, folder)) if !is_downloaded => folder.clone(),
            _ if matches!(init, Init::No) => {
                return Err(NeedsFlag {
                    subject: format!(
                        "`{path}` does not have the `buckal` cell that this version writes"
                    ),
                    flag: "--init",
                    purpose: "; it keeps your settings",
                }
                .into());
            }
            _ => free_cell_folder(&root, observer),
        };
        if !buckal.starts_with(&root) || workspace.starts_with(&buckal) {
            return Err(refusal(
                format!(
                    "`{path}` puts the `buckal` cell at `{buckal}`, which is no folder of its own in the project"
                ),
                "remove `buckal` from `[cells]`, and run `cargo buckal migrate --init`",
            ));
        }
        let folders = cells.into_iter().map(|(_, folder)| folder);
        let (above, mut other_cells): (Vec<_>, Vec<_>) =
            folders.partition(|folder| workspace.starts_with(folder));
        other_cells.push(buckal.clone());
        Ok(Project {
            cell: above.into_iter().max().unwrap_or_else(|| root.clone()),
            workspace: workspace.to_owned(),
            older_writer: version::older_writer(&buckal, observer)?,
            root,
            buckal,
            other_cells,
            config,
        })
    }

    pub(crate) fn third_party(&self) -> Utf8PathBuf {
        self.workspace.join(THIRD_PARTY)
    }

    /// A path relative to the workspace's cell, if it is in that cell.
    pub(crate) fn in_cell(&self, path: &Utf8Path) -> Option<String> {
        let holds = |folder: &Utf8Path, path: &Utf8Path| paths::inside(folder, path).is_some();
        let elsewhere = self
            .other_cells
            .iter()
            .any(|cell| holds(cell, path) && holds(&self.cell, cell));
        (holds(&self.cell, path) && !elsewhere).then(|| paths::relative(&self.cell, path))
    }

    /// The workspace's folder, as labels spell it.
    pub(crate) fn workspace_folder(&self) -> String {
        paths::relative(&self.cell, &self.workspace)
    }

    /// A path as a message shows it.
    pub(crate) fn show(&self, path: &Utf8Path) -> String {
        paths::relative(&self.root, path)
    }
}

/// `found` is the project that holds the workspace now.
pub(crate) fn choose_root(
    workspace: &Utf8Path,
    init: &Init,
    found: Option<Utf8PathBuf>,
) -> Result<Utf8PathBuf> {
    let root = match (init, &found) {
        (Init::At(folder), _) => paths::real(folder)?,
        (_, Some(root)) => root.clone(),
        (Init::Nearest, None) => workspace.to_owned(),
        (Init::No, None) => {
            return Err(NeedsFlag {
                subject: format!("`{workspace}` is not in a Buck2 project: no folder above it has a `.buckconfig`"),
                flag: "--init",
                purpose: "",
            }.into());
        }
    };
    if !workspace.starts_with(&root) {
        return Err(refusal(
            format!("`{root}` does not hold the workspace at `{workspace}`"),
            "give `--init` the workspace's folder, or one above it",
        ));
    }
    match found {
        Some(inner)
            if inner != root && inner.starts_with(&root) && inner.join(".buckroot").exists() =>
        {
            Err(refusal(
                format!("the workspace already belongs to the Buck2 project at `{inner}`"),
                format!(
                    "run `cargo buckal migrate --init`, or remove `.buckconfig` and `.buckroot` from `{inner}`"
                ),
            ))
        }
        _ => Ok(root),
    }
}

/// `buckal`, unless the user has a folder of that name.
fn free_cell_folder(root: &Utf8Path, observer: &Observer) -> Utf8PathBuf {
    let names =
        std::iter::once("buckal".to_owned()).chain((2..).map(|number| format!("buckal-{number}")));
    let is_free = |folder: &Utf8PathBuf| {
        let is_ours = observer.kind(&folder.join(names::FILE_LIST)).is_some();
        is_ours
            || folder
                .read_dir()
                .map_or(!folder.exists(), |mut entries| entries.next().is_none())
    };
    names
        .map(|name| root.join(name))
        .find(is_free)
        .unwrap_or_default()
}
