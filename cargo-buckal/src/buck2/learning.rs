//! Adds to `buckal.toml` the files that a step has read although nothing declared them.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use buckal_prelude::facts::spec::Spec;
use buckal_workspace::paths;
use camino::Utf8Path;

use super::packages::Described;
use crate::edit::inputs;
use crate::sync::{self, Request, Session};
use crate::system::shell;

/// `items` are the runner's, and their paths start at `root`. Tells whether anything was new.
pub(super) fn learn(
    request: &Request,
    root: &Utf8Path,
    described: &Described,
    items: &[Spec],
) -> Result<bool> {
    let session = Session::open(request)?;
    let workspace = &session.project.workspace;
    let mut wanted: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
    for item in items {
        let package = item.get("package").and_then(|it| it.split_once('@'));
        let is_local = item.get("origin") != Some("remote");
        let Some(found) = package.and_then(|it| described.package(it, is_local)) else {
            continue;
        };
        let manifest = Utf8Path::new(found["manifest_path"].as_str().unwrap_or_default());
        let base = match manifest.parent().filter(|_| is_local) {
            Some(folder) => paths::real(folder)?,
            None => workspace.clone(),
        };
        for path in item.all("file").chain(item.all("folder")) {
            let path = paths::relative(&base, &paths::normalize(&root.join(path)));
            let path = if path.is_empty() { ".".into() } else { path };
            wanted
                .entry(package.unwrap_or_default().0)
                .or_default()
                .insert(path);
        }
    }
    let added = inputs::add(workspace, &wanted)?;
    for (package, path) in &added {
        shell::status(
            "Learning",
            format!(
                "that `{package}` reads `{path}`, which is now among its `inputs` in buckal.toml"
            ),
        );
    }
    drop(session);
    if !added.is_empty() {
        sync::run(request)?;
    }
    Ok(!added.is_empty())
}
