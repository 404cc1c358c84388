//! `cargo buckal verify`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::settings::Settings;

use crate::buck2::select::Packages;
use crate::cli::options::CargoOptions;
use crate::model::buildable::Synced;
use crate::model::selection::{FeatureFlags, Selected, Selection};
use crate::sync::{self, Request, Session};
use crate::system::exit::EXIT_DIFFERENT;
use crate::system::{shell, toolchain};
use crate::verify::{self, Choice};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    packages: Packages,
    #[command(flatten)]
    features: FeatureFlags,
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let request = args.cargo.request();
    let is_chosen = args.packages.is_given() || args.features.changes_any();
    let (manifest, _) = sync::locate(&request)?;
    let selected = is_chosen.then(|| select(&args, &request)).transpose()?;
    let choice = selected.map(|selected| Choice {
        manifest: &manifest,
        features: &args.features,
        selected,
    });
    let session = Session::open(&request)?;
    let settings = Settings::load(&session.project.workspace)?;
    let report = verify::run(&session.project, &settings, request.cargo, choice.as_ref())?;
    if let Some(host) = &report.unchecked_host {
        shell::warning(format!(
            "build scripts and macros were not compared, because `{host}` is not among the platforms"
        ));
    }
    for member in &report.unchecked_members {
        shell::warning(format!(
            "only the targets of `{member}` were compared, because `cargo tree` takes it for a macro"
        ));
    }
    if report.differences.is_empty() {
        let plural = if report.platforms == 1 { "" } else { "s" };
        shell::status(
            "Verified",
            format!(
                "{} units on {} platform{plural}",
                report.units, report.platforms
            ),
        );
        return Ok(ExitCode::SUCCESS);
    }
    for (difference, platforms) in &report.differences {
        let platforms = if platforms.len() == report.platforms {
            "every platform".to_owned()
        } else {
            platforms.join(", ")
        };
        shell::data(format!("{difference}, on {platforms}\n"));
    }
    shell::error("the generated graph differs from Cargo's");
    shell::help("run `cargo buckal migrate`; a difference that stays is a bug in cargo-buckal");
    Ok(ExitCode::from(EXIT_DIFFERENT))
}

/// What a build and a test with these flags would ask of Buck2. Nothing is synced.
fn select(args: &Args, request: &Request) -> Result<[Selected; 2]> {
    let (manifest, workspace) = sync::locate(request)?;
    let synced = Synced {
        buildable: Session::open(request)?
            .plan_without_writing()?
            .lowered
            .buildable,
        manifest,
        workspace,
    };
    let members = args.packages.members(&synced)?;
    let select = |with_dev| {
        let selection = Selection {
            members: members.iter().map(|it| it.name.clone()).collect(),
            features: args.features.clone(),
            with_dev,
            profile: "dev".to_owned(),
            target: None,
            host: toolchain::cargo_field(&synced.workspace, "host").unwrap_or_default(),
        };
        sync::select(request, &synced.buildable, &selection)
    };
    Ok([select(false)?, select(true)?])
}
