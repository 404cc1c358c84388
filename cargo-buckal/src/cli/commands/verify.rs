//! `cargo buckal verify`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::settings::Settings;

use crate::cli::options::CargoOptions;
use crate::sync::Session;
use crate::system::exit::EXIT_DIFFERENT;
use crate::system::shell;
use crate::verify;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    cargo: CargoOptions,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let request = args.cargo.request();
    let session = Session::open(&request)?;
    let settings = Settings::load(&session.project.workspace)?;
    let report = verify::run(&session.project, &settings, request.cargo)?;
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
