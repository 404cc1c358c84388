//! `cargo buckal worktree`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::{Hint, refusal};
use buckal_workspace::paths::{self, current_folder};
use camino::{Utf8Path, Utf8PathBuf};

use super::cache::common::with_project;
use crate::system::exit::exit_code;
use crate::system::{enabled_cache, shell};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run `git worktree add`, then prepare the new tree
    Add {
        /// The arguments of `git worktree add`, such as `-b topic ../topic`
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Restore from the cache, run the `init` script, save, and run the `setup` script
    Prepare {
        /// A folder of the tree
        #[arg(default_value = ".")]
        path: Utf8PathBuf,
    },
}

pub(crate) fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Add { mut arguments } => {
            // A leading `-q` is parsed as ours, and it is one of Git's too.
            if shell::options().quiet {
                arguments.insert(0, "--quiet".into());
            }
            let added = buckal_cache::add_worktree(&current_folder()?, &arguments);
            match added.hint("check that Git is installed, and see `git worktree list`")? {
                Ok(folder) => {
                    enabled_cache::carry_over(&current_folder()?, &folder);
                    prepare(&folder)
                }
                Err(status) => Ok(exit_code(status)),
            }
        }
        Command::Prepare { path } => match paths::real(&path) {
            Ok(folder) if folder.is_dir() => prepare(&folder),
            _ => Err(refusal(
                format!("there is no folder at `{path}`"),
                format!("make the worktree with `cargo buckal worktree add {path}`"),
            )),
        },
    }
}

fn prepare(folder: &Utf8Path) -> Result<ExitCode> {
    with_project(folder, |project, settings| {
        project.prepare(&settings.worktree).hint(format!(
            "the worktree is kept; mend the cause and run `cargo buckal worktree prepare {folder}`"
        ))?;
        shell::status("Finished", format!("preparing `{folder}`"));
        Ok(())
    })
}
