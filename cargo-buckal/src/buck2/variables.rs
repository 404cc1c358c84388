//! Buck2's actions get the variables that its daemon started with. The runner notes those that a
//! step has asked for, so that a build can tell when the daemon must start anew.

use std::env;
use std::ffi::OsStr;
use std::process::Command;

use buckal_prelude::facts::variables::fingerprint;
use buckal_workspace::files;
use camino::Utf8Path;

/// The variables noted in `folder` for which a daemon started by `command` would have another value.
pub(super) fn changed(folder: &Utf8Path, command: &Command) -> Vec<String> {
    let mut names = files::names_in(folder);
    names.retain(|name| {
        let set = command.get_envs().find(|it| it.0 == name.as_str());
        let value = set.map_or_else(|| env::var_os(name), |it| it.1.map(OsStr::to_owned));
        let noted = fs_err::read_to_string(folder.join(name));
        !name.starts_with('.') && noted.is_ok_and(|it| it != fingerprint(value.as_deref()))
    });
    names
}
