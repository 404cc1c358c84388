//! `cargo buckal remove` and `cargo buckal autoremove`.

use std::process::ExitCode;

use anyhow::Result;

use crate::cli::options::{EditOptions, Section};
use crate::edit::{self, Scope, shared};
use crate::system::cargo::Invocation;
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The dependencies to remove
    #[arg(value_name = "DEP", required = true)]
    dependencies: Vec<String>,
    /// Also drop them from `[workspace.dependencies]`, unless another member uses them
    #[arg(short = 'W', long)]
    workspace: bool,
    /// The member to change
    #[arg(short, long, value_name = "SPEC")]
    package: Option<String>,
    #[command(flatten)]
    section: Section,
    #[command(flatten)]
    edit: EditOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let (request, scope) = (
        args.edit.cargo.request(),
        Scope::Member(args.package.as_deref()),
    );
    edit::run(&request, scope, args.edit.dry_run, |files| {
        let invocation = args.section.pass_to(Invocation::new("remove"));
        let invocation = invocation.value("--package", &args.package);
        files.cargo(invocation.operands(&args.dependencies))?;
        shared::undo_collection(files)?;
        if args.workspace {
            let is_named = |key: &str| args.dependencies.iter().any(|name| name == key);
            for key in shared::drop_unused(files, is_named)? {
                shell::note(format!(
                    "`{key}` stays in `workspace.dependencies`, because it is still used"
                ));
            }
        }
        Ok(())
    })
}

pub(crate) fn unused(options: EditOptions) -> Result<ExitCode> {
    edit::run(
        &options.cargo.request(),
        Scope::Root,
        options.dry_run,
        |files| shared::drop_unused(files, |_| true).map(drop),
    )
}
