//! `cargo buckal update`.

use std::process::ExitCode;

use anyhow::Result;

use crate::cli::options::EditOptions;
use crate::edit::{self, Scope};
use crate::system::cargo::Invocation;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The packages to update; without any, all of them
    #[arg(value_name = "SPEC")]
    packages: Vec<String>,
    #[arg(short, long, hide = true)]
    package: Vec<String>,
    /// Update the package to exactly this version or commit
    #[arg(long, value_name = "VERSION")]
    precise: Option<String>,
    /// Update the packages' dependencies too
    #[arg(long, alias = "aggressive")]
    recursive: bool,
    /// Update only the members
    #[arg(short, long)]
    workspace: bool,
    /// Ignore `rust-version` when choosing versions
    #[arg(long)]
    ignore_rust_version: bool,
    #[command(flatten)]
    edit: EditOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let invocation = Invocation::new("update")
        .value("--precise", &args.precise)
        .flag("--recursive", args.recursive)
        .flag("--workspace", args.workspace)
        .flag("--ignore-rust-version", args.ignore_rust_version)
        .operands(args.packages.iter().chain(&args.package));
    edit::run(
        &args.edit.cargo.request(),
        Scope::Root,
        args.edit.dry_run,
        |files| files.cargo(invocation),
    )
}
