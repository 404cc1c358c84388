//! `cargo buckal run`.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result};
use buckal_workspace::error::refusal;
use buckal_workspace::text;

use crate::buck2::select::{self, Packages, Wanted};
use crate::buck2::{Compilation, Goal, Intent, process};
use crate::cli::options::CargoOptions;
use crate::model::buildable::{Member, MemberTarget};
use crate::model::packages::TargetKind;
use crate::system::shell;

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
    let build = args.compilation.prepare(Intent {
        request: args.cargo.request(),
        packages: &Packages::only(args.package.clone()),
        needs_dev_dependencies: args.example.is_some(),
        profile: "dev",
    })?;
    let label = &program(&args, &build.members)?.label;
    let wanted = Wanted {
        labels: vec![label.clone()],
        beside: Vec::new(),
        is_named: true,
    };
    let roots = match build.run(Goal::Run, &wanted)? {
        Ok(roots) => roots,
        Err(code) => return Ok(code),
    };
    let root = roots.first();
    let root = root.with_context(|| format!("Buck2 has not built `{label}`"))?;
    let mut words = vec![build.show(&root.unit.file())];
    words.extend(
        args.arguments
            .iter()
            .map(|it| text::shell_word(&it.to_string_lossy())),
    );
    shell::status("Running", format!("`{}`", words.join(" ")));
    process::become_or_wait(root.command()?.args(&args.arguments))
}

fn program<'a>(args: &Args, members: &'a [Member]) -> Result<&'a MemberTarget> {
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
