//! Turns Cargo's flags into a build that is ready to run.

use std::time::Instant;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::reader::Disk;
use buckal_workspace::settings::{PackageSettings, Settings, is_label};
use buckal_workspace::{git, roots, text};

use super::build::Build;
use super::compilers::Compilers;
use super::messages::{Format, Style};
use super::process;
use super::select::Packages;
use crate::model::buildable::{Buildable, Synced};
use crate::model::names;
use crate::model::selection::{FeatureFlags, Selection};
use crate::sync::{self, Request};
use crate::system::enabled_cache;

#[derive(clap::Args)]
pub(crate) struct Profile {
    /// Use the release profile
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Use this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Compilation options")]
pub(crate) struct Compilation {
    #[command(flatten)]
    profile: Profile,
    /// Build for this platform
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// How many actions run at once
    #[arg(short, long, value_name = "N")]
    jobs: Option<std::num::NonZeroU32>,
    /// Build all that can be built after an error
    #[arg(long)]
    keep_going: bool,
    /// How the compiler's messages are shown
    #[arg(long, value_name = "FMT", value_delimiter = ',', ignore_case = true)]
    message_format: Vec<Format>,
    #[command(flatten)]
    features: FeatureFlags,
}

impl Profile {
    pub(crate) fn chosen(&self) -> Option<&str> {
        self.profile
            .as_deref()
            .or(self.release.then_some("release"))
    }
}

/// What a command asks for, beside the user's flags.
pub(crate) struct Intent<'a> {
    pub(crate) request: Request,
    pub(crate) packages: &'a Packages,
    /// Whether Cargo would count dev-dependencies for this command.
    pub(crate) needs_dev_dependencies: bool,
    /// The profile to use if no flag names one.
    pub(crate) profile: &'static str,
}

impl Compilation {
    /// Syncs, and chooses the members.
    pub(crate) fn prepare(&self, mut intent: Intent<'_>) -> Result<Build> {
        let started = Instant::now();
        intent.request.trusts_copies = true;
        let buildable = sync::run(&intent.request)?;
        let (manifest, workspace) = sync::locate(&intent.request)?;
        let synced = Synced {
            buildable,
            manifest,
            workspace,
        };
        let workspace = &synced.workspace;
        let members = intent.packages.members(&synced)?;
        let profile = self.profile.chosen().unwrap_or(intent.profile);
        refuse_unknown("profile", profile, &synced.buildable.profiles, |_| {
            format!("add `[profile.{profile}]` to Cargo.toml")
        })?;
        let (compilers, commit) = std::thread::scope(|scope| {
            let commit = scope.spawn(|| git::text(git::at(workspace).args(["rev-parse", "HEAD"])));
            let compilers = Compilers::probe(workspace);
            (compilers, commit.join().ok().and_then(Result::ok))
        });
        let compilers = compilers?;

        let selection = Selection {
            members: members.iter().map(|it| it.name.clone()).collect(),
            features: self.features.clone(),
            with_dev: intent.needs_dev_dependencies,
            profile: profile.to_owned(),
            target: self.target.clone(),
            host: compilers.host.clone(),
        };
        let selected = sync::select(&intent.request, &synced.buildable, &selection)?;

        // For any other platform, Buck2 would skip every target and call that a success.
        let triple = selected.target.as_ref().unwrap_or(&compilers.host);
        refuse_unknown("platform", triple, &synced.buildable.platforms, |known| {
            format!("add it to `platforms` in buckal.toml, or pass `--target` with one of: {known}")
        })?;

        let is_partial = members.len() < synced.buildable.members.len();
        let settings = [
            (profile != "dev").then(|| format!("profile={profile}")),
            commit.map(|commit| format!("commit={commit}")),
            Some(format!("compilers={}", compilers.digest)),
            Some("rust_project=false".to_owned()),
            Some("one_profile=true".to_owned()),
            compilers.is_nightly.then(|| "nightly=true".to_owned()),
            (is_partial && intent.needs_dev_dependencies)
                .then(|| format!("tested={}", selection.members.join(","))),
        ];
        let settings = settings.into_iter().flatten();
        let mut arguments = Vec::from_iter(settings.map(|it| format!("--config=buckal.{it}")));
        arguments.extend(enabled_cache::ready_for_buck2(workspace));
        if selected.target != synced.buildable.default_platform {
            arguments.push(format!("--target-platforms=buckal//platforms:{triple}"));
        }
        arguments.extend(self.jobs.map(|jobs| format!("--num-threads={jobs}")));
        arguments.extend(self.keep_going.then(|| "--keep-going".to_owned()));

        let toolchain = compilers.chosen_toolchain;
        let root = roots::search_project_root(workspace, &Disk)?;
        let tables = Settings::load(workspace)?.package;
        let mut build = Build {
            adds_features: self.features.adds_any() || tables.values().any(|it| it.adds_features()),
            shortcuts: shortcuts(&synced.buildable, tables.values().any(names_other_rules)),
            members: selected.members,
            root: root.unwrap_or_else(|| workspace.clone()),
            workspace: workspace.clone(),
            isolation_dir: process::isolation_dir(profile, toolchain.as_deref()),
            profile: profile.to_owned(),
            jobs: self.jobs.map(|jobs| jobs.get() as usize),
            style: Style::of(&self.message_format),
            request: intent.request,
            toolchain,
            arguments,
            started,
            selection,
            variants: None,
        };
        if !selected.config.is_empty() {
            let name = format!("{}.buckconfig", names::short_digest(&selected.config));
            let path = build.folder("variants").join(name);
            build.arguments.push(format!("--config-file={path}"));
            build.variants = Some(path);
            build.write_variants(&selected.config)?;
        }
        Ok(build)
    }
}

fn names_other_rules(table: &PackageSettings) -> bool {
    let has_deps = table.target.values().any(|it| !it.deps.is_empty());
    let has_labels = table.inputs.iter().any(|it| is_label(it.get_ref()));
    has_deps
        || has_labels
        || !table.locations.is_empty()
        || !table.for_every_target().deps.is_empty()
}

/// A hand-written rule in the build may be for any platform, and may link a library without LTO.
fn shortcuts(buildable: &Buildable, has_other_rules: bool) -> Vec<String> {
    let mut targets = buildable.members.iter().flat_map(|it| &it.targets);
    let has_dylib = targets.any(|it| it.crate_types.iter().any(|it| it == "dylib"));
    let triples = [&buildable.platforms[..], &buildable.hosts]
        .concat()
        .join(",");
    let settings = [
        format!("triples={triples}"),
        format!("bitcode_only={}", !has_dylib),
    ];
    let settings = settings.into_iter().filter(|_| !has_other_rules);
    settings.map(|it| format!("--config=buckal.{it}")).collect()
}

fn refuse_unknown(
    what: &str,
    name: &str,
    known: &[String],
    way_out: impl FnOnce(String) -> String,
) -> Result<()> {
    if known.iter().any(|it| it == name) {
        return Ok(());
    }
    let hint = match text::nearest(name, known.iter().map(String::as_str)) {
        Some(nearest) if what == "profile" => format!("did you mean `{nearest}`?"),
        _ => way_out(known.join(", ")),
    };
    let subject = format!("this workspace has no {what} `{name}`");
    Err(refusal(subject, hint))
}
