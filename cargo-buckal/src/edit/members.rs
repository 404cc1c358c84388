//! The workspace's members, from a call to Cargo that resolves nothing.

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use crate::cargo::Invocation;
use crate::error::{Hint, refusal};
use crate::load::manifest::Manifest;
use crate::settings::names_package;
use crate::stamp::Observer;
use crate::sync::{self, Session};

#[derive(Deserialize)]
struct Members {
    packages: Vec<Member>,
    workspace_default_members: Vec<String>,
}

#[derive(Deserialize)]
struct Member {
    id: String,
    name: String,
    version: String,
    manifest_path: Utf8PathBuf,
}

pub(super) fn manifests(session: &Session) -> Result<Vec<Utf8PathBuf>> {
    let members = ask(session)?.packages.into_iter();
    Ok(members.map(|member| member.manifest_path).collect())
}

/// The manifest that Cargo edits, given this value of `--package`.
pub(super) fn chosen(session: &Session, spec: Option<&str>) -> Result<Utf8PathBuf> {
    if let Some(manifest) = plainly_chosen(session, spec)? {
        return Ok(manifest);
    }
    let all = ask(session)?;
    let is_chosen = |member: &&Member| match spec {
        Some(spec) => member.id == spec || names_package(spec, &member.name, &member.version),
        None => all.workspace_default_members.contains(&member.id),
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
        let root = Manifest::read(&workspace, &Observer::new())?.unwrap_or_default();
        let has_defaults = (root.workspace).is_some_and(|it| it.default_members.is_some());
        let is_root = start == workspace.join("Cargo.toml");
        return Ok((!is_root || root.package.is_some() && !has_defaults).then_some(start));
    };
    let members = sync::fresh_stamp(&session.request)?.map(|stamp| stamp.catalog.members);
    let member = members.into_iter().flatten().find(|it| it.name == name);
    Ok(member.map(|member| Utf8Path::new(&member.folder).join("Cargo.toml")))
}

fn ask(session: &Session) -> Result<Members> {
    let (manifest, _) = sync::locate(&session.request)?;
    let json = Invocation::new("metadata")
        .flag("--no-deps", true)
        .value("--format-version", Some(1))
        .value("--manifest-path", Some(manifest))
        .output()?;
    serde_json::from_slice(&json)
        .context("cannot read the output of `cargo metadata`")
        .hint("update Cargo")
}
