//! What a step depends on although Buck2 cannot see it change: the variables that the daemon
//! started with, and files outside the project. The runner notes each, with its state.

use std::env;
use std::ffi::OsStr;
use std::process::Command;

use buckal_prelude::facts::file_identity::state_below;
use buckal_prelude::facts::spec::Spec;
use buckal_prelude::facts::variables::fingerprint;
use buckal_workspace::files;
use camino::Utf8Path;

/// The variables noted in `folder` for which a daemon started by `command` would have another value.
pub(super) fn changed_variables(folder: &Utf8Path, command: &Command) -> Vec<String> {
    let mut names = files::names_in(folder);
    names.retain(|name| {
        let set = command.get_envs().find(|it| it.0 == name.as_str());
        let value = set.map_or_else(|| env::var_os(name), |it| it.1.map(OsStr::to_owned));
        let noted = fs_err::read_to_string(folder.join(name));
        !name.starts_with('.') && noted.is_ok_and(|it| it != fingerprint(value.as_deref()))
    });
    names
}

/// A digest of the paths noted in `folder` that are no longer as they first were, if there are any.
pub(super) fn changed_files(folder: &Utf8Path) -> Option<String> {
    let noted = files::names_in(folder).into_iter();
    let noted = noted.filter_map(|name| Spec::read(folder.join(name)).ok());
    let changed = noted.filter_map(|noted| {
        let (path, first) = (noted.get("path")?, noted.get("state")?);
        let now = state_below(path.as_ref());
        (now != first).then(|| format!("{path} {now}"))
    });
    let changed = Vec::from_iter(changed.collect::<std::collections::BTreeSet<_>>()).join("\n");
    (!changed.is_empty()).then(|| blake3::hash(changed.as_bytes()).to_hex()[..16].to_owned())
}
