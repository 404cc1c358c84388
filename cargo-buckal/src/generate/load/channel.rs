//! The release that `rust-toolchain.toml` names.

use anyhow::{Context, Result};
use buckal_workspace::error::refusal;
use buckal_workspace::text;
use camino::Utf8PathBuf;

use crate::generate::observe::Observer;
use crate::generate::project::Project;

/// One that always means the same release.
pub(super) struct Channel {
    pub(super) name: String,
}

/// The file that rustup would obey, and its text.
pub(super) fn toolchain_file(
    project: &Project,
    observer: &Observer,
) -> Result<Option<(Utf8PathBuf, String)>> {
    for folder in project.workspace.ancestors() {
        for path in ["rust-toolchain", "rust-toolchain.toml"].map(|name| folder.join(name)) {
            if let Some(text) = observer.read(&path)? {
                return Ok(Some((path, text::plain(&text).to_string())));
            }
        }
    }
    Ok(None)
}

impl Channel {
    pub(super) fn of(project: &Project, observer: &Observer) -> Result<Channel> {
        const EXAMPLES: &str = "`1.85.0` or `nightly-2025-02-20`";
        let file = toolchain_file(project, observer)?;
        let Some((path, text)) = file.filter(|it| it.0.starts_with(&project.root)) else {
            return Err(refusal(
                "buckal.toml has `download_toolchain = true`, but the project has no `rust-toolchain.toml`",
                format!("add one whose `toolchain.channel` is a release, such as {EXAMPLES}"),
            ));
        };
        // The older form is one word.
        let name = match text.contains(['[', '=']) {
            false => text.trim().to_owned(),
            true => {
                let table = text.parse::<toml::Table>();
                let table = table.with_context(|| format!("cannot parse `{path}`"))?;
                let name = table.get("toolchain").and_then(|it| it.get("channel"));
                name.and_then(|it| it.as_str())
                    .unwrap_or_default()
                    .to_owned()
            }
        };
        let channel = Channel { name };
        if channel.dated().is_none() && !channel.is_version() {
            return Err(refusal(
                match channel.name.as_str() {
                    "" => format!("`{path}` names no channel, so there is nothing to download"),
                    name => format!(
                        "the channel `{name}` in `{path}` is not one release, so it cannot be pinned"
                    ),
                },
                format!(
                    "name one such as {EXAMPLES}, or remove `download_toolchain` from buckal.toml"
                ),
            ));
        }
        Ok(channel)
    }

    /// The path of its manifest on a server.
    pub(super) fn manifest(&self) -> String {
        match self.dated() {
            Some((kind, date)) => format!("dist/{date}/channel-rust-{kind}.toml"),
            None => format!("dist/channel-rust-{}.toml", self.name),
        }
    }

    /// Whether a manifest with this version of rustc and this date is the channel's.
    pub(super) fn is(&self, version: &str, date: &str) -> bool {
        match self.dated() {
            Some((_, own)) => own == date,
            None => version.split(' ').next() == Some(&self.name),
        }
    }

    fn is_version(&self) -> bool {
        let version = semver::Version::parse(&self.name);
        version.is_ok_and(|it| {
            it.build.is_empty() && (it.pre.is_empty() || it.pre.starts_with("beta."))
        })
    }

    fn dated(&self) -> Option<(&str, &str)> {
        let (kind, date) = self.name.split_once('-')?;
        let shape = date.replace(|it: char| it.is_ascii_digit(), "0");
        (["beta", "nightly", "stable"].contains(&kind) && shape == "0000-00-00")
            .then_some((kind, date))
    }
}
