//! `cargo buckal build`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;

use crate::buck2::Compilation;
use crate::buck2::select::{self, Packages, Selected, Targets};
use crate::cli::options::CargoOptions;
use crate::model::packages::TargetKind;
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// More arguments for `buck2 build`
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    packages: Packages,
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    compilation: Compilation,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let synced = args.compilation.sync(&args.cargo.request())?;
    let members = args.packages.members(&synced)?;
    let chosen = args.targets.chosen(&members)?.unwrap_or_else(|| {
        let usual = select::all(&members).filter(|target| target.kind <= TargetKind::Bin);
        usual.map(|target| (target, Selected::OfItsKind)).collect()
    });
    let labels = chosen.iter().flat_map(|(target, choice)| match choice {
        Selected::AsTest => target.test().into_iter().collect(),
        // If it does not exist, Buck2 must say so.
        Selected::Named => vec![target.label.clone()],
        Selected::OfItsKind => target.products(),
    });
    let labels: BTreeSet<String> = labels.collect();
    if labels.is_empty() {
        shell::warning("no target matches, so there is nothing to build");
        return Ok(ExitCode::SUCCESS);
    }

    let mut rest: Vec<OsString> = labels.into_iter().map(OsString::from).collect();
    if chosen.iter().all(|(_, choice)| *choice != Selected::Named) {
        rest.push("--skip-incompatible-targets".into());
    }
    if args.arguments.is_empty() && !shell::options().quiet {
        rest.push("--show-output".into());
    }
    rest.extend(args.arguments);
    args.compilation.run(&synced, "build", rest)
}
