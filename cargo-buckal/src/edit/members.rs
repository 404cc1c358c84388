//! The workspace's members, from a call to Cargo that resolves nothing.

use anyhow::{Context, Result};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Deserialize;

use crate::cargo::Invocation;
use crate::error::{Hint, refusal};
use crate::project;
use crate::settings::names_package;
use crate::sync::Session;

#[derive(Deserialize)]
pub(crate) struct Members {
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

impl Members {
    pub(super) fn ask(session: &Session) -> Result<Members> {
        let manifest = project::find_manifest(session.request.manifest_path.as_deref())?;
        let json = Invocation::new("metadata")
            .flag("--no-deps", true)
            .value("--format-version", Some(1))
            .value("--manifest-path", Some(manifest))
            .output()?;
        serde_json::from_slice(&json)
            .context("cannot read the output of `cargo metadata`")
            .hint("update Cargo")
    }

    pub(super) fn manifests(&self) -> impl Iterator<Item = Utf8PathBuf> {
        let members = self.packages.iter();
        members.map(|member| member.manifest_path.clone())
    }

    /// The manifest that `cargo add` edits, given this value of `--package`.
    pub(crate) fn chosen(&self, spec: Option<&str>) -> Result<&Utf8Path> {
        let is_chosen = |member: &&Member| match spec {
            Some(spec) => member.id == spec || names_package(spec, &member.name, &member.version),
            None => self.workspace_default_members.contains(&member.id),
        };
        match self.packages.iter().filter(is_chosen).collect::<Vec<_>>()[..] {
            [only] => Ok(&only.manifest_path),
            _ => {
                let names: Vec<&str> = self.packages.iter().map(|it| it.name.as_str()).collect();
                Err(refusal(
                    match spec {
                        Some(spec) => format!("`{spec}` is not a member of the workspace"),
                        None => "cannot tell which member to change".to_owned(),
                    },
                    format!("pass `--package` with one of: {}", names.join(", ")),
                ))
            }
        }
    }
}
