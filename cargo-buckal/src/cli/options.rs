//! The flags that several commands take.

use anyhow::Result;
use camino::Utf8PathBuf;

use crate::buck2::select::{Packages, Targets};
use crate::buck2::{Build, Compilation, Intent};
use crate::sync::Request;
use crate::system::cargo::{CargoFlags, Invocation};

/// The flags of Cargo's that every command on a workspace takes.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Manifest options")]
pub(super) struct CargoOptions {
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    pub(super) manifest_path: Option<Utf8PathBuf>,
    /// Fail rather than change Cargo.lock
    #[arg(long)]
    locked: bool,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long)]
    frozen: bool,
}

impl CargoOptions {
    pub(super) fn request(&self) -> Request {
        Request {
            manifest_path: self.manifest_path.clone(),
            cargo: CargoFlags {
                locked: self.locked || self.frozen,
                offline: self.offline || self.frozen,
            },
            ..Request::default()
        }
    }
}

/// The flags with which most commands that build choose what to build, and how.
#[derive(clap::Args)]
pub(super) struct BuildOptions {
    #[command(flatten)]
    packages: Packages,
    #[command(flatten)]
    pub(super) targets: Targets,
    #[command(flatten)]
    compilation: Compilation,
    #[command(flatten)]
    cargo: CargoOptions,
}

impl BuildOptions {
    /// For `build` and its like.
    pub(super) fn prepare(&self) -> Result<Build> {
        self.prepare_as(self.targets.needs_dev_dependencies(), "dev")
    }

    pub(super) fn prepare_tests(&self, profile: &'static str) -> Result<Build> {
        self.prepare_as(true, profile)
    }

    fn prepare_as(&self, needs_dev_dependencies: bool, profile: &'static str) -> Result<Build> {
        self.compilation.prepare(Intent {
            request: self.cargo.request(),
            packages: &self.packages,
            needs_dev_dependencies,
            profile,
        })
    }
}

/// The flags of the commands that edit Cargo's files.
#[derive(clap::Args)]
#[command(next_help_heading = "Manifest options")]
pub(crate) struct EditOptions {
    /// Show the plan, and write nothing
    #[arg(short = 'n', long)]
    pub(super) dry_run: bool,
    #[command(flatten)]
    pub(super) cargo: CargoOptions,
}

/// A table of dependencies in a manifest.
#[derive(clap::Args)]
#[command(next_help_heading = "Section")]
pub(super) struct Section {
    /// Under `[dev-dependencies]`
    #[arg(long, conflicts_with = "build")]
    pub(super) dev: bool,
    /// Under `[build-dependencies]`
    #[arg(long)]
    pub(super) build: bool,
    /// For this triple or `cfg(...)` only
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(super) target: Option<String>,
}

impl Section {
    pub(super) fn pass_to(&self, invocation: Invocation) -> Invocation {
        invocation
            .flag("--dev", self.dev)
            .flag("--build", self.build)
            .value("--target", &self.target)
    }

    pub(super) fn keys(&self) -> Vec<&str> {
        let table = match (self.dev, self.build) {
            (true, _) => "dev-dependencies",
            (_, true) => "build-dependencies",
            _ => "dependencies",
        };
        let above = self.target.iter().flat_map(|target| ["target", target]);
        above.chain([table]).collect()
    }
}
