//! `cargo buckal clippy`.

use std::collections::BTreeSet;
use std::process::ExitCode;

use anyhow::Result;
use camino::Utf8Path;

use super::check;
use crate::buck2::{Build, Goal};
use crate::cli::options::BuildOptions;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Arguments for Clippy, such as `-D warnings`
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<String>,
    /// Lint only the chosen members, and not those that they depend on
    #[arg(long)]
    no_deps: bool,
    #[command(flatten)]
    options: BuildOptions,
}

pub(crate) fn run(mut args: Args) -> Result<ExitCode> {
    let mut build = args.options.prepare()?;
    let given = args.arguments.len();
    args.arguments.retain(|it| it != "--no-deps");
    let with_dependencies = !args.no_deps && args.arguments.len() == given;
    // In a value of Buck2's config, `$(` is syntax.
    let flags = serde_json::to_string(&args.arguments)?.replace('$', "\\u0024");
    let digest = settings_digest(&build);
    let settings = [
        format!("clippy={flags}"),
        format!("clippy_settings={digest}"),
        format!("lints_all={with_dependencies}"),
    ];
    build
        .arguments
        .extend(settings.map(|it| format!("--config=buckal.{it}")));
    check::examine(&build, &args.options, Goal::Clippy { with_dependencies })
}

/// Clippy looks for its settings in each folder above a package, where Buck2 does not watch.
fn settings_digest(build: &Build) -> String {
    let chosen = std::env::var("CLIPPY_CONF_DIR").map(|it| build.workspace.join(it));
    let starts = build.members.iter().map(|it| Utf8Path::new(&it.folder));
    let starts = starts.chain(chosen.as_deref());
    let folders: BTreeSet<&Utf8Path> = starts.flat_map(Utf8Path::ancestors).collect();
    let mut hasher = blake3::Hasher::new();
    for folder in folders {
        for name in ["clippy.toml", ".clippy.toml"] {
            if let Ok(bytes) = fs_err::read(folder.join(name)) {
                hasher.update(folder.as_str().as_bytes()).update(&bytes);
            }
        }
    }
    hasher.finalize().to_hex()[..16].to_owned()
}
