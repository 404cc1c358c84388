//! `cargo buckal new` and `cargo buckal init`.

use std::process::ExitCode;

use anyhow::{Context, Result};
use buckal_workspace::error::refusal;
use camino::{Utf8Path, Utf8PathBuf};

use crate::generate::project::Init;
use crate::sync::{self, Request, Session};
use crate::system::cargo::{CargoFlags, Invocation};

#[derive(clap::Args)]
pub(crate) struct NewArgs {
    /// The folder to make
    path: Utf8PathBuf,
    #[command(flatten)]
    template: Template,
}

#[derive(clap::Args)]
pub(crate) struct InitArgs {
    /// The folder to use
    #[arg(default_value = ".")]
    path: Utf8PathBuf,
    #[command(flatten)]
    template: Template,
}

#[derive(clap::Args)]
struct Template {
    /// Make a binary; this is the default
    #[arg(long)]
    bin: bool,
    /// Make a library
    #[arg(long)]
    lib: bool,
    /// The package's name, if not the folder's
    #[arg(long)]
    name: Option<String>,
    /// The Rust edition
    #[arg(long, value_name = "YEAR")]
    edition: Option<String>,
    /// The version control system to set up, or `none`
    #[arg(long)]
    vcs: Option<String>,
    /// The registry to publish to
    #[arg(long, value_name = "NAME")]
    registry: Option<String>,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
}

pub(crate) fn new(args: NewArgs) -> Result<ExitCode> {
    create("new", &args.path, &args.template)
}

pub(crate) fn init(args: InitArgs) -> Result<ExitCode> {
    let manifest = args.path.join("Cargo.toml");
    if manifest.exists() {
        return Err(refusal(
            format!("`{manifest}` already exists"),
            "run `cargo buckal migrate --init` to build it with Buck2",
        ));
    }
    create("init", &args.path, &args.template)
}

fn create(command: &'static str, path: &Utf8Path, template: &Template) -> Result<ExitCode> {
    let cargo = CargoFlags {
        locked: false,
        offline: template.offline,
    };
    Invocation::new(command)
        .flag("--bin", template.bin)
        .flag("--lib", template.lib)
        .value("--name", &template.name)
        .value("--edition", &template.edition)
        .value("--vcs", &template.vcs)
        .value("--registry", &template.registry)
        .options(cargo)
        .operands([path])
        .run()?;
    let mut request = Request {
        manifest_path: Some(path.join("Cargo.toml")),
        cargo,
        ..Request::default()
    };
    // A project that is set up already keeps its settings as they are.
    if Session::open(&request).is_err() {
        request.init = Init::Nearest;
    }
    sync::run(&request).with_context(|| {
        format!("the package in `{path}` is made, and needs `cargo buckal migrate --init`")
    })?;
    Ok(ExitCode::SUCCESS)
}
