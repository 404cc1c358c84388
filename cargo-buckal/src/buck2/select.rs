//! Cargo's rules for choosing packages and targets.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::cargo::manifest::Manifest;
use buckal_workspace::error::refusal;
use buckal_workspace::paths::{self, matches};
use buckal_workspace::reader::Disk;
use buckal_workspace::text;
use camino::Utf8Path;

use crate::model::buildable::{Member, MemberTarget, Synced};
use crate::model::packages::TargetKind;
use crate::model::spec;
use crate::system::shell;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Package selection")]
pub(crate) struct Packages {
    /// Only this member; `*` and `?` are wildcards
    #[arg(short, long, value_name = "SPEC")]
    pub(crate) package: Vec<String>,
    /// Every member
    #[arg(long, alias = "all")]
    workspace: bool,
    /// With --workspace, leave this member out
    #[arg(long, value_name = "SPEC", requires = "workspace")]
    exclude: Vec<String>,
}

// The targets that are no tests. A doc comment would become the command's help.
#[derive(clap::Args)]
#[command(next_help_heading = "Target selection")]
pub(crate) struct Products {
    /// The library
    #[arg(long)]
    lib: bool,
    /// This binary
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// All binaries
    #[arg(long)]
    bins: bool,
    /// This example
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// All examples
    #[arg(long)]
    examples: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Target selection")]
pub(crate) struct Targets {
    #[command(flatten)]
    products: Products,
    /// This integration test
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// All targets that have `test = true`
    #[arg(long)]
    tests: bool,
    /// This benchmark
    #[arg(long, value_name = "NAME")]
    bench: Vec<String>,
    /// All benchmarks
    #[arg(long)]
    benches: bool,
    /// All of the above
    #[arg(long)]
    all_targets: bool,
}

impl Packages {
    pub(crate) fn only(package: Option<String>) -> Packages {
        Packages {
            package: package.into_iter().collect(),
            ..Packages::default()
        }
    }

    pub(crate) fn is_given(&self) -> bool {
        self.workspace || !self.package.is_empty()
    }

    pub(crate) fn members<'a>(&self, synced: &'a Synced) -> Result<Vec<&'a Member>> {
        let all = &synced.buildable.members;
        let is_named = |spec: &String, member: &Member| {
            spec::names(
                spec,
                &member.name,
                &member.version,
                Some(member.folder.as_ref()),
            ) || matches(spec, &member.name)
        };
        let is_idle = |spec: &&String| !all.iter().any(|member| is_named(spec, member));
        if let Some(spec) = self.package.iter().find(is_idle) {
            let names = all.iter().map(|member| member.name.as_str()).collect();
            return Err(unknown("member", spec, names));
        }
        for spec in self.exclude.iter().filter(is_idle) {
            shell::warning(format!("`--exclude {spec}` matches no member"));
        }
        let any = |specs: &[String], member| specs.iter().any(|spec| is_named(spec, member));
        Ok(match (self.workspace, self.package.is_empty()) {
            (true, _) => all.iter().filter(|it| !any(&self.exclude, it)).collect(),
            (false, false) => all.iter().filter(|it| any(&self.package, it)).collect(),
            (false, true) => default_members(synced)?,
        })
    }
}

fn default_members(synced: &Synced) -> Result<Vec<&Member>> {
    let (root, all) = (&synced.workspace, synced.buildable.members.iter());
    let here = synced.manifest.parent().unwrap_or(root);
    let manifest = Manifest::read(root, &Disk)?.unwrap_or_default();
    let listed = manifest.workspace.and_then(|it| it.default_members);
    if let Some(patterns) = listed.filter(|_| here == root) {
        let is_listed = |member: &&Member| {
            let folder = paths::relative(root, Utf8Path::new(&member.folder));
            let mut patterns = patterns.iter().map(|it| paths::normalize(it.as_ref()));
            patterns.any(|pattern| matches(pattern.as_str(), &folder))
        };
        return Ok(all.filter(is_listed).collect());
    }
    Ok(match all.clone().find(|member| here == member.folder) {
        Some(member) => vec![member],
        None => all.collect(),
    })
}

#[derive(Default)]
pub(crate) struct Wanted {
    /// Targets that are built for the command's goal.
    pub(crate) labels: Vec<String>,
    /// Targets that are only built, whatever the goal is.
    pub(crate) beside: Vec<String>,
    /// Whether the user has named one. If that does not exist for the platform, Buck2 must say so.
    pub(crate) is_named: bool,
}

impl Wanted {
    /// Warns if it is.
    pub(crate) fn is_empty(&self) -> bool {
        let is_empty = self.labels.is_empty() && self.beside.is_empty();
        if is_empty {
            shell::warning(
                "there is nothing to do: no target matches, or buckal.toml has `ignore_tests`",
            );
        }
        is_empty
    }
}

/// Why a target is among those chosen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Selected {
    Named,
    OfItsKind,
    /// For `--tests`: it is wanted as a test only.
    AsTest,
}

/// The targets of a kind that flags name, and whether they ask for all of that kind.
type Asked<'a> = (TargetKind, &'a [String], bool);

impl Products {
    pub(crate) fn has_examples(&self) -> bool {
        self.examples || !self.example.is_empty()
    }

    pub(crate) fn is_given(&self) -> bool {
        self.lib || self.bins || !self.bin.is_empty() || self.has_examples()
    }

    pub(crate) fn asked(&self) -> [Asked<'_>; 4] {
        [
            (TargetKind::Lib, &[], self.lib),
            (TargetKind::Macro, &[], self.lib),
            (TargetKind::Bin, &self.bin, self.bins),
            (TargetKind::Example, &self.example, self.examples),
        ]
    }
}

impl Targets {
    /// Whether Cargo would count dev-dependencies for these.
    pub(crate) fn needs_dev_dependencies(&self) -> bool {
        let is_named = !self.test.is_empty() || !self.bench.is_empty();
        is_named || self.products.has_examples() || self.tests || self.benches || self.all_targets
    }

    /// What `build` and `check` take: libraries and binaries, unless a flag asks for others.
    pub(crate) fn wanted(&self, members: &[Member]) -> Result<Wanted> {
        let chosen = self.chosen(members)?.unwrap_or_else(|| {
            let usual = all(members).filter(|target| target.kind <= TargetKind::Bin);
            usual.map(|target| (target, Selected::OfItsKind)).collect()
        });
        let labels = chosen.iter().flat_map(|(target, choice)| match choice {
            Selected::AsTest => target.test().into_iter().collect(),
            Selected::Named => vec![target.label.clone()],
            Selected::OfItsKind => target.products(),
        });
        Ok(Wanted {
            labels: Vec::from_iter(labels.collect::<BTreeSet<_>>()),
            beside: Vec::new(),
            is_named: chosen.iter().any(|it| it.1 == Selected::Named),
        })
    }

    /// Nothing, if no flag asks for a target.
    pub(crate) fn chosen<'a>(
        &self,
        members: &'a [Member],
    ) -> Result<Option<Vec<(&'a MemberTarget, Selected)>>> {
        use TargetKind::{Bench, Macro, Test};
        let every = self.all_targets;
        let mut chosen = Vec::new();
        let mut is_asked = self.tests || every;
        let others: [Asked<'_>; 2] = [
            (Test, &self.test, false),
            (Bench, &self.bench, self.benches),
        ];
        for (kind, names, whole_kind) in self.products.asked().into_iter().chain(others) {
            let whole_kind = whole_kind || every && kind != Test;
            is_asked |= whole_kind || !names.is_empty();
            for name in names {
                let found = named(members, kind, name)?;
                chosen.extend(found.into_iter().map(|target| (target, Selected::Named)));
            }
            let all = of_kind(members, kind).filter(|_| whole_kind);
            chosen.extend(all.map(|target| (target, Selected::OfItsKind)));
        }
        if self.products.lib && chosen.iter().all(|(target, _)| target.kind > Macro) {
            return Err(refusal(
                "the chosen members have no library",
                "leave out `--lib`, or choose a member with `--package`",
            ));
        }
        let tested = all(members).filter(|target| target.is_tested && (self.tests || every));
        chosen.extend(tested.map(|target| (target, Selected::AsTest)));
        Ok(is_asked.then_some(chosen))
    }
}

pub(crate) fn all(members: &[Member]) -> impl Iterator<Item = &MemberTarget> {
    members.iter().flat_map(|member| &member.targets)
}

pub(crate) fn of_kind(members: &[Member], kind: TargetKind) -> impl Iterator<Item = &MemberTarget> {
    all(members).filter(move |target| target.kind == kind)
}

pub(crate) fn named<'a>(
    members: &'a [Member],
    kind: TargetKind,
    name: &str,
) -> Result<Vec<&'a MemberTarget>> {
    let is_named = |target: &&MemberTarget| matches(name, &target.name);
    let found: Vec<&MemberTarget> = of_kind(members, kind).filter(is_named).collect();
    if found.is_empty() {
        let names = of_kind(members, kind).map(|target| target.name.as_str());
        let what = format!("{} target", kind.as_str());
        return Err(unknown(&what, name, names.collect()));
    }
    Ok(found)
}

fn unknown(what: &str, name: &str, known: Vec<&str>) -> anyhow::Error {
    let mut hint = match text::nearest(name, known.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "the chosen members have none.".to_owned(),
        None => format!("choose one of: {}.", known.join(", ")),
    };
    if what.ends_with("target") {
        hint += " A target is left out if `--features` does not turn on its `required-features`, or by `ignore_tests` in buckal.toml";
    }
    refusal(format!("there is no {what} named `{name}`"), hint)
}
