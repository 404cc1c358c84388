//! `cargo buckal run`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;

use crate::buck2::select::{self, Packages};
use crate::buck2::{self, Compilation};
use crate::cli::options::CargoOptions;
use crate::model::buildable::{Member, MemberTarget};
use crate::model::packages::TargetKind;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Arguments for the program
    #[arg(trailing_var_arg = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    /// The member that has the program
    #[arg(short, long, value_name = "SPEC")]
    package: Option<String>,
    /// The binary to run
    #[arg(long, value_name = "NAME", conflicts_with = "example")]
    bin: Option<String>,
    /// The example to run
    #[arg(long, value_name = "NAME")]
    example: Option<String>,
    #[command(flatten)]
    compilation: Compilation,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let synced = args.compilation.sync(&args.cargo.request())?;
    let members = Packages::only(args.package.clone()).members(&synced)?;
    let label = format!("{}[run]", program(&args, &members)?.label);
    let mut rest = vec![buck2::in_current_folder()?, label.into(), "--".into()];
    rest.extend(args.arguments);
    args.compilation.run(&synced, "run", rest)
}

fn program<'a>(args: &Args, members: &[&'a Member]) -> Result<&'a MemberTarget> {
    let defaults: Vec<&String> = members.iter().flat_map(|it| &it.default_run).collect();
    let found = match (&args.example, &args.bin, &defaults[..]) {
        (Some(name), ..) => select::named(members, TargetKind::Example, name)?,
        (None, Some(name), _) | (None, None, &[name]) => {
            select::named(members, TargetKind::Bin, name)?
        }
        _ => select::of_kind(members, TargetKind::Bin).collect(),
    };
    match found[..] {
        [only] => Ok(only),
        [] => Err(refusal(
            "the chosen members have no binary to run",
            "pass `--package` or `--example`",
        )),
        _ => {
            let names: Vec<&str> = found.iter().map(|target| target.name.as_str()).collect();
            Err(refusal(
                format!("cannot tell which to run: {}", names.join(", ")),
                "pass `--bin` or `--package`, or set `default-run` in Cargo.toml",
            ))
        }
    }
}
