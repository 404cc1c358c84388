//! `cargo buckal build`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::Hint;
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};

use crate::buck2::{Goal, Unit};
use crate::cli::options::BuildOptions;
use crate::model::variants;
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// More arguments for `buck2 build`, which then speaks for itself
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    /// Copy what was built to this folder
    #[arg(long, value_name = "DIR", conflicts_with = "arguments")]
    artifact_dir: Option<Utf8PathBuf>,
    #[command(flatten)]
    options: BuildOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let build = args.options.prepare()?;
    let wanted = args.options.targets.wanted(&build.members)?;
    if wanted.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    if !args.arguments.is_empty() {
        return build.hand_over(&wanted, &args.arguments);
    }
    let roots = match build.run(Goal::Build, &wanted)? {
        Ok(roots) => roots,
        Err(code) => return Ok(code),
    };
    for root in roots {
        if let Some(folder) = args.artifact_dir.as_ref().filter(|_| !root.unit.is_test()) {
            copy(&root.unit, folder)
                .hint("give `--artifact-dir` a folder that you may write to")?;
        }
        if !shell::options().quiet && !build.is_json() {
            shell::data(format!(
                "{} {}\n",
                variants::without_suffix(&root.label),
                build.show(&root.unit.file())
            ));
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// A library loses the hash in its name, as it does in Cargo's `target/debug`.
fn copy(unit: &Unit, folder: &Utf8Path) -> std::io::Result<()> {
    let file = unit.file();
    let name = file.file_name().unwrap_or_default();
    let copy = folder.join(name.replace(&format!("-{}", unit.hash()), ""));
    fs_err::create_dir_all(folder)?;
    // An earlier copy may be running.
    files::remove(&copy)?;
    fs_err::copy(&file, copy).map(drop)
}
