//! `buckal.toml`.

use anyhow::Result;
use camino::Utf8Path;
use serde::Deserialize;

use crate::text;

pub(crate) const FILE_NAME: &str = "buckal.toml";

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) cache: buckal_cache::CacheSettings,
    pub(crate) worktree: buckal_cache::WorktreeSettings,
}

impl Settings {
    /// Reads the file in `folder`. Without one, every setting has its default.
    pub(crate) fn load(folder: &Utf8Path) -> Result<Settings> {
        let path = folder.join(FILE_NAME);
        text::parse_toml(&path, &text::read(&path)?.unwrap_or_default())
    }
}
