//! What a command asks of a sync, and where its workspace is.

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{roots, text};
use camino::Utf8PathBuf;

use crate::generate::observe::Observer;
use crate::generate::project::Init;
use crate::system::cargo::CargoFlags;
use crate::system::exit::NeedsFlag;

#[derive(Clone, Default)]
pub(crate) struct Request {
    pub(crate) manifest_path: Option<Utf8PathBuf>,
    pub(crate) init: Init,
    pub(crate) vendor: bool,
    pub(crate) no_cache: bool,
    pub(crate) merge: bool,
    /// Whether to take vendored sources for unedited, if nothing else has changed. They are many.
    pub(crate) trusts_copies: bool,
    pub(crate) cargo: CargoFlags,
}

impl Request {
    /// Gives a refusal that names a flag the whole command to run.
    pub(super) fn advise(&self, failure: anyhow::Error) -> anyhow::Error {
        let Some(needs) = failure.downcast_ref::<NeedsFlag>() else {
            return failure;
        };
        let has =
            |flag: &str, is_given: bool| (is_given || needs.flag == flag).then(|| flag.to_owned());
        let init = match &self.init {
            Init::At(root) => Some(format!("--init {}", text::shell_word(root.as_str()))),
            init => has("--init", matches!(init, Init::Nearest)),
        };
        let manifest = self
            .manifest_path
            .as_ref()
            .map(|path| format!("--manifest-path {}", text::shell_word(path.as_str())));
        let flags = [
            init,
            has("--merge", self.merge),
            has("--vendor", self.vendor),
            manifest,
        ];
        let flags: Vec<String> = flags.into_iter().flatten().collect();
        refusal(
            &needs.subject,
            format!(
                "run `cargo buckal migrate {}`{}",
                flags.join(" "),
                needs.purpose
            ),
        )
    }
}

/// The manifest that the user started from, and the root of its workspace.
pub(crate) fn locate(request: &Request) -> Result<(Utf8PathBuf, Utf8PathBuf)> {
    locate_with(request, &Observer::new())
}

pub(super) fn locate_with(
    request: &Request,
    observer: &Observer,
) -> Result<(Utf8PathBuf, Utf8PathBuf)> {
    let manifest = roots::find_manifest(request.manifest_path.as_deref())?;
    let workspace = roots::find_workspace(manifest.parent().unwrap_or(&manifest), observer)?;
    Ok((manifest, workspace))
}
