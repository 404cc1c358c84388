//! `cargo buckal migrate`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::git;
use camino::Utf8PathBuf;

use crate::cli::options::CargoOptions;
use crate::generate::project::Init;
use crate::sync::drift::{self, Drift};
use crate::sync::{self, Request, Session};
use crate::system::exit::verdict;
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Set up the Buck2 project first, in PATH or else around the workspace
    #[arg(long, value_name = "PATH", num_args = 0..=1)]
    init: Option<Option<Utf8PathBuf>>,
    /// Copy dependencies' sources into the project, now and from now on
    #[arg(long)]
    vendor: bool,
    /// Ignore the old snapshot
    #[arg(long)]
    no_cache: bool,
    /// Write nothing; exit with 1 if anything is out of date
    #[arg(long)]
    check: bool,
    /// Add the generated block to hand-written BUCK files too
    #[arg(long)]
    merge: bool,
    /// The older cargo-buckal downloaded its cell with this
    #[arg(long, hide = true)]
    fetch: bool,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    if args.fetch {
        shell::note("`--fetch` is not needed: `migrate` writes the `buckal` cell from this binary");
    }
    let request = Request {
        init: args
            .init
            .map_or(Init::No, |path| path.map_or(Init::Nearest, Init::At)),
        vendor: args.vendor,
        no_cache: args.no_cache,
        merge: args.merge,
        ..args.cargo.request()
    };
    if args.check {
        return is_in_sync(request).map(verdict);
    }
    sync::run(&request)?;
    if !matches!(request.init, Init::No)
        && git::ignores(&sync::locate(&request)?.1, &["Cargo.lock"])
    {
        shell::warning("Git ignores `Cargo.lock`, which the generated files must match");
        shell::help("commit it with `git add --force Cargo.lock`");
    }
    Ok(ExitCode::SUCCESS)
}

/// Writes nothing in the project, and names whatever has drifted.
pub(super) fn is_in_sync(mut request: Request) -> Result<bool> {
    request.cargo.locked = true;
    if let Some(stamp) = sync::fresh_stamp(&request)? {
        stamp.warnings.iter().for_each(shell::warning);
        return Ok(true);
    }
    let session = Session::open(&request)?;
    match drift::of(session.plan())? {
        Drift::None(pending) => {
            pending.discard();
            Ok(true)
        }
        Drift::Found(what) => {
            shell::error(what);
            shell::help("run `cargo buckal migrate`");
            Ok(false)
        }
    }
}
