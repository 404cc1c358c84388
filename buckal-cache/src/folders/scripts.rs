//! Which files of a `node_modules` a script may have written. The others follow from the lockfile.

use buckal_prelude::facts::file_identity::changed;
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use serde_json::Value;

use super::node::{FOLDER, Install, is_managers};

/// What a manager runs for each dependency.
const OF_DEPENDENCIES: [&str; 3] = ["preinstall", "install", "postinstall"];
/// What it runs for the project's own packages, beside those.
const OF_THE_PROJECT: [&str; 5] = [
    "dependencies",
    "postprepare",
    "prepare",
    "preprepare",
    "prepublish",
];

pub(super) struct Scripts<'a> {
    root: &'a Utf8Path,
    install: &'a Install,
    has_own: bool,
    /// The dependencies that the manager has copied from a folder of the project.
    copies: Vec<Utf8PathBuf>,
}

impl<'a> Scripts<'a> {
    pub(super) fn of(install: &'a Install, root: &'a Utf8Path) -> Scripts<'a> {
        let (mut has_own, mut copies) = (false, Vec::new());
        let real_root = paths::real(root).unwrap_or_default();
        for folder in &install.folders {
            let manifest = manifest_in(&root.join(folder.with_file_name("")));
            has_own |=
                has_script(&manifest, &OF_DEPENDENCIES) || has_script(&manifest, &OF_THE_PROJECT);
            let tables = ["dependencies", "devDependencies", "optionalDependencies"];
            let wanted = tables
                .iter()
                .filter_map(|it| manifest[it].as_object())
                .flatten();
            for (name, _) in
                wanted.filter(|it| it.1.as_str().is_some_and(|it| it.starts_with("file:")))
            {
                let places = [folder, &install.main_folder()].map(|it| root.join(it).join(name));
                let real = places.iter().find_map(|it| paths::real(it).ok());
                copies
                    .extend(real.and_then(|it| Some(it.strip_prefix(&real_root).ok()?.to_owned())));
            }
        }
        Scripts {
            root,
            install,
            has_own,
            copies,
        }
    }

    /// Those of `paths` that may follow from other files of the project, such as a generated client.
    pub(super) fn made_from_sources<'p>(&self, paths: &'p [Utf8PathBuf]) -> Vec<&'p Utf8PathBuf> {
        // A manager writes its first receipt before it runs the project's scripts.
        let installed = self.install.receipt_times(self.root).min();
        let is_later = |path: &Utf8Path| {
            let metadata = self.root.join(path).symlink_metadata().ok();
            let is_receipt = is_managers(path) && !is_shim(path) || path.ends_with(FOLDER);
            !is_receipt
                && metadata
                    .zip(installed)
                    .is_none_or(|(it, time)| changed(&it) > time)
        };
        let is_made = |path: &&Utf8PathBuf| {
            is_in_no_package(path)
                || self.copies.iter().any(|copy| path.starts_with(copy))
                || self.has_own && is_later(path)
        };
        paths.iter().filter(is_made).collect()
    }

    /// Whether a file may have been written on this machine, and so could name the checkout.
    pub(super) fn may_have_written(&self, path: &Utf8Path) -> bool {
        let Some(package) = package_of(path).map(|it| self.root.join(it)) else {
            return self.has_own;
        };
        // node-gyp leaves its makefiles and objects beside the addon, and never reads them again.
        let build = package.join("build");
        if build.join("config.gypi").exists() && self.root.join(path).starts_with(build) {
            return path.extension() == Some("node");
        }
        self.has_own
            || is_in_no_package(path)
            || has_script(&manifest_in(&package), &OF_DEPENDENCIES)
    }
}

/// A small script by which a manager starts a package's program.
pub(super) fn is_shim(path: &Utf8Path) -> bool {
    path.parent()
        .is_some_and(|it| it.ends_with("node_modules/.bin"))
}

/// No package's name starts with a dot, so such a folder is the manager's or a generator's.
fn is_in_no_package(path: &Utf8Path) -> bool {
    let is_hidden = |it: &Utf8Path| it.file_name().is_some_and(|name| name.starts_with('.'));
    package_of(path).is_some_and(is_hidden) && !is_managers(path)
}

/// The folder just below the last `node_modules`, or below its scope.
fn package_of(path: &Utf8Path) -> Option<&Utf8Path> {
    path.ancestors().find(|folder| {
        let mut above = folder.iter().rev().skip(1);
        match above.next() {
            Some(scope) if scope.starts_with('@') => above.next() == Some(FOLDER),
            other => other == Some(FOLDER),
        }
    })
}

fn manifest_in(folder: &Utf8Path) -> Value {
    let text = fs_err::read_to_string(folder.join("package.json")).unwrap_or_default();
    serde_json::from_str(&buckal_workspace::text::plain(&text)).unwrap_or_default()
}

fn has_script(manifest: &Value, names: &[&str]) -> bool {
    names
        .iter()
        .any(|name| manifest["scripts"][name].is_string())
}
