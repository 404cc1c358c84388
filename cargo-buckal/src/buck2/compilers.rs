//! Buck2 cannot see that a compiler has changed, so each build tells it which there are.

use std::process::Command;

use anyhow::Result;
use buckal_prelude::facts::tools::{self, printed};
use buckal_workspace::error::refusal;
use buckal_workspace::settings::Settings;
use camino::Utf8Path;

use crate::system::toolchain;

pub(super) struct Compilers {
    pub(super) digest: String,
    pub(super) host: String,
    pub(super) is_nightly: bool,
    /// As in `cargo +nightly`, unless the workspace would get that compiler anyway.
    pub(super) chosen_toolchain: Option<String>,
}

impl Compilers {
    pub(super) fn probe(workspace: &Utf8Path) -> Result<Compilers> {
        let rustc = |toolchain: Option<&str>| {
            let mut command = Command::new(toolchain::rustc());
            command.env_remove("RUSTUP_TOOLCHAIN");
            command.envs(toolchain.map(|name| ("RUSTUP_TOOLCHAIN", name)));
            printed(command.arg("-vV").current_dir(workspace))
        };
        let chosen = toolchain::chosen();
        let (usual, other, cc) = std::thread::scope(|scope| {
            let cc = scope.spawn(|| printed(tools::c_compiler().arg("--version")));
            let other = chosen.as_deref().map(|name| rustc(Some(name)));
            (rustc(None), other, cc.join().ok().flatten())
        });
        let chosen_toolchain = chosen.filter(|_| other.as_ref() != Some(&usual));
        if let Some(name) = &chosen_toolchain
            && Settings::load(workspace)?.download_toolchain
        {
            return Err(refusal(
                format!(
                    "the toolchain `{name}` was asked for, but Buck2 downloads the one in `rust-toolchain.toml`"
                ),
                "change the channel there, or remove `download_toolchain` from buckal.toml",
            ));
        }
        let Some(version) = other.unwrap_or(usual) else {
            return Err(refusal(
                format!("`{} -vV` fails in `{workspace}`", toolchain::rustc()),
                "run `cargo buckal doctor`",
            ));
        };
        let field = |name: &str| tools::rustc_field(&version, name);
        let release = field("release").unwrap_or_default();
        let both = format!("{version}{}", cc.unwrap_or_default());
        Ok(Compilers {
            digest: blake3::hash(both.as_bytes()).to_hex()[..16].to_owned(),
            host: field("host").unwrap_or_default().to_owned(),
            is_nightly: release.ends_with("-nightly") || release.ends_with("-dev"),
            chosen_toolchain,
        })
    }
}
