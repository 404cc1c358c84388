//! `cargo buckal doc`.

use std::process::{Command, ExitCode};

use anyhow::Result;
use buckal_workspace::text;
use camino::Utf8Path;

use crate::buck2::select::{self, Packages, Products, Wanted};
use crate::buck2::{Compilation, Intent, documentation};
use crate::cli::options::CargoOptions;
use crate::model::packages::TargetKind;
use crate::system::exit::EXIT_FAILED;
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Open the documentation in a browser
    #[arg(long)]
    open: bool,
    /// Leave the dependencies out
    #[arg(long)]
    no_deps: bool,
    /// Include the members' private items
    #[arg(long)]
    document_private_items: bool,
    #[command(flatten)]
    packages: Packages,
    #[command(flatten)]
    products: Products,
    #[command(flatten)]
    compilation: Compilation,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let build = args.compilation.prepare(Intent {
        request: args.cargo.request(),
        packages: &args.packages,
        needs_dev_dependencies: args.products.has_examples(),
        profile: "dev",
    })?;
    let is_usual = !args.products.is_given();
    let mut targets = Vec::new();
    for (kind, names, is_whole) in args.products.asked() {
        let is_whole = is_whole || is_usual && kind <= TargetKind::Bin;
        targets.extend(select::of_kind(&build.members, kind).filter(|it| is_whole && it.is_built));
        for name in names {
            targets.extend(select::named(&build.members, kind, name)?);
        }
    }
    let wanted = Wanted {
        labels: targets.iter().map(|it| it.label.clone()).collect(),
        beside: Vec::new(),
        is_named: !is_usual,
    };
    if wanted.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    let options = documentation::Options {
        with_dependencies: !args.no_deps,
        with_private_items: args.document_private_items,
    };
    let Some(pages) = documentation::make(&build, &wanted, &options)? else {
        return Ok(ExitCode::from(EXIT_FAILED));
    };
    match &pages[..] {
        [] => {}
        [first, ..] if args.open => open(first),
        [only] => shell::status("Generated", only),
        [first, rest @ ..] => {
            let others = text::count(rest.len(), "other file");
            shell::status("Generated", format!("{first} and {others}"));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn open(page: &Utf8Path) {
    shell::status("Opening", page);
    let usual = match std::env::consts::OS {
        "macos" => "open",
        "windows" => "explorer",
        _ => "xdg-open",
    };
    let browser = std::env::var("BROWSER").unwrap_or_else(|_| usual.to_owned());
    if let Err(error) = Command::new(&browser).arg(page).status() {
        shell::warning(format!("cannot run `{browser}`: {error}"));
        shell::help("set `BROWSER` to your browser, or open the file yourself");
    }
}
