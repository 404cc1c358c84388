//! Finds the member whose manifest a command edits.

use anyhow::Result;
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::error::refusal;
use buckal_workspace::reader::Disk;
use camino::{Utf8Path, Utf8PathBuf};

use crate::model::packages::Package;
use crate::model::spec;
use crate::sync::{self, Session};
use crate::system::cargo::{self};

/// The manifest that Cargo edits, given this value of `--package`.
pub(super) fn chosen(session: &Session, spec: Option<&str>) -> Result<Utf8PathBuf> {
    if let Some(manifest) = plainly_chosen(session, spec)? {
        return Ok(manifest);
    }
    let all = cargo::members(&sync::locate(&session.request)?.0)?;
    let is_chosen = |member: &&Package| match spec {
        Some(spec) => spec::names(spec, &member.name, &member.version, Some(member.folder())),
        None => all.default_members.contains(&member.id),
    };
    if let [only] = all.packages.iter().filter(is_chosen).collect::<Vec<_>>()[..] {
        return Ok(only.manifest_path.clone());
    }
    let names: Vec<&str> = all.packages.iter().map(|it| it.name.as_str()).collect();
    Err(refusal(
        match spec {
            Some(spec) => format!("`{spec}` is not a member of the workspace"),
            None => "cannot tell which member to change".to_owned(),
        },
        format!("pass `--package` with one of: {}", names.join(", ")),
    ))
}

/// The usual cases need no call to Cargo.
fn plainly_chosen(session: &Session, spec: Option<&str>) -> Result<Option<Utf8PathBuf>> {
    let (start, workspace) = sync::locate(&session.request)?;
    let Some(name) = spec else {
        let root = Manifest::read(&workspace, &Disk)?.unwrap_or_default();
        let has_defaults = (root.workspace).is_some_and(|it| it.default_members.is_some());
        let is_root = start == workspace.join("Cargo.toml");
        return Ok((!is_root || root.package.is_some() && !has_defaults).then_some(start));
    };
    let members = sync::fresh_stamp(&session.request)?.map(|stamp| stamp.buildable.members);
    let member = members.into_iter().flatten().find(|it| it.name == name);
    Ok(member.map(|member| Utf8Path::new(&member.folder).join("Cargo.toml")))
}
