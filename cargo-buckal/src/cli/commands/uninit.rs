//! `cargo buckal uninit`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::Hint;
use buckal_workspace::files;
use camino::Utf8PathBuf;

use crate::buck2::process;
use crate::generate::plan::{self, Removal};
use crate::generate::project::Project;
use crate::hook;
use crate::sync::{Request, Session, backups};
use crate::system::{enabled_cache, shell};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Show what would be removed, and remove nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<Utf8PathBuf>,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let request = Request {
        manifest_path: args.manifest_path,
        ..Request::default()
    };
    let session = Session::open(&request)?;
    let project = &session.project;
    let removal = Removal::new(project)?;
    let hooks = hook::installed_only_for(&project.workspace);
    let output =
        Some(project.root.join("buck-out")).filter(|it| removal.ends_project && it.is_dir());
    if !args.dry_run {
        if output.is_some() {
            stop_daemons(project);
        }
        if removal.is_last {
            enabled_cache::locate(&project.workspace).remove()?;
        }
        plan::apply(&removal.edits, project)?;
        backups::forget(&project.workspace);
        output
            .iter()
            .try_for_each(|folder| files::remove(folder))
            .hint("delete it")?;
    }
    for (verb, object) in plan::file_lines(&removal.edits) {
        shell::status(verb, object);
    }
    output.inspect(|_| shell::status("Deleting", "buck-out/"));
    removal.warnings.iter().for_each(shell::warning);
    match (hooks, args.dry_run) {
        (Some(hooks), false) => hooks.uninstall()?,
        (Some(_), true) => shell::status("Deleting", "the Git hooks"),
        (None, _) => {}
    }
    if args.dry_run {
        shell::warning("nothing was removed, because of `--dry-run`");
    }
    Ok(ExitCode::SUCCESS)
}

/// Without Buck2, none is running.
fn stop_daemons(project: &Project) {
    for name in files::names_in(&project.root.join("buck-out")) {
        if let Ok(mut command) = process::command(&project.workspace) {
            let _ = command.args(["--isolation-dir", &name, "kill"]).output();
        }
    }
}
