//! `cargo buckal add`.

use std::process::ExitCode;

use anyhow::Result;
use camino::Utf8PathBuf;

use crate::cli::options::{EditOptions, Section};
use crate::edit::shared::{self, Addition};
use crate::edit::{self, Files, Scope};
use crate::system::cargo::Invocation;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The packages to add, as NAME or NAME@VERSION
    #[arg(value_name = "DEP", required_unless_present_any = ["path", "git"])]
    dependencies: Vec<String>,
    /// Put the source in `[workspace.dependencies]`, and let the member inherit it
    #[arg(short = 'W', long)]
    workspace: bool,
    /// The member to change
    #[arg(short, long, value_name = "SPEC")]
    package: Option<String>,
    /// Features to turn on, separated by commas or spaces
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Turn the default features off
    #[arg(long, overrides_with = "default_features")]
    no_default_features: bool,
    /// Turn the default features on again
    #[arg(long)]
    default_features: bool,
    /// Make the dependency optional
    #[arg(long, overrides_with = "no_optional")]
    optional: bool,
    /// Make the dependency required
    #[arg(long)]
    no_optional: bool,
    /// Use the dependency under this name
    #[arg(long, value_name = "NAME")]
    rename: Option<String>,
    /// Ignore `rust-version` when choosing a version
    #[arg(long)]
    ignore_rust_version: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    section: Section,
    #[command(flatten)]
    edit: EditOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Source")]
struct Source {
    /// The folder of a local package
    #[arg(long)]
    path: Option<Utf8PathBuf>,
    /// A Git repository
    #[arg(long, value_name = "URL")]
    git: Option<String>,
    /// The branch to take from it
    #[arg(long)]
    branch: Option<String>,
    /// The tag to take from it
    #[arg(long)]
    tag: Option<String>,
    /// The commit to take from it
    #[arg(long)]
    rev: Option<String>,
    /// A registry from Cargo's config
    #[arg(long, value_name = "NAME")]
    registry: Option<String>,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let (request, scope) = (
        args.edit.cargo.request(),
        Scope::Member(args.package.as_deref()),
    );
    edit::run(&request, scope, args.edit.dry_run, |files| {
        files.cargo(args.invocation(files))?;
        if args.workspace {
            let (section, names) = (&args.section.keys(), args.names());
            shared::share(files, &Addition { section, names })?;
        }
        Ok(())
    })
}

impl Args {
    fn invocation(&self, files: &Files<'_>) -> Invocation {
        let source = &self.source;
        self.section
            .pass_to(Invocation::new("add"))
            .value("--package", &self.package)
            .value("--features", &self.features)
            .flag("--no-default-features", self.no_default_features)
            .flag("--default-features", self.default_features)
            .flag("--optional", self.optional)
            .flag("--no-optional", self.no_optional)
            .value("--rename", &self.rename)
            .flag("--ignore-rust-version", self.ignore_rust_version)
            .value("--path", source.path.iter().map(|it| files.argument(it)))
            .value("--git", &source.git)
            .value("--branch", &source.branch)
            .value("--tag", &source.tag)
            .value("--rev", &source.rev)
            .value("--registry", &source.registry)
            .operands(&self.dependencies)
    }

    fn names(&self) -> Vec<(&str, bool)> {
        let source = &self.source;
        let has_source = source.path.is_some() || source.git.is_some() || source.registry.is_some();
        let names = self.dependencies.iter().map(|spec| {
            let name = spec.split('@').next().unwrap_or(spec);
            let key = self.rename.as_deref().unwrap_or(name);
            (key, has_source || spec.contains('@'))
        });
        names.collect()
    }
}
