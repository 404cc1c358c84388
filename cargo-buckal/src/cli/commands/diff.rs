//! `cargo buckal diff`.

use std::process::ExitCode;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{git, paths, text};
use camino::{Utf8Path, Utf8PathBuf};
use serde::Serialize;

use crate::cli::options::CargoOptions;
use crate::generate::snapshot::{self, Snapshot};
use crate::sync::{Session, affected};
use crate::system::shell;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Compare with this Git revision, its source files included, rather than with buckal.snap
    #[arg(long, value_name = "REV")]
    base: Option<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value = "human")]
    format: Format,
    #[command(flatten)]
    cargo: CargoOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Human,
    Json,
}

#[derive(Serialize)]
struct Report<'a> {
    added: Vec<Package<'a>>,
    removed: Vec<Package<'a>>,
    changed: Vec<Package<'a>>,
    affected: Vec<Package<'a>>,
}

#[derive(Serialize)]
struct Package<'a> {
    name: &'a str,
    version: &'a str,
    id: &'a str,
    /// For a member, the Buck2 pattern of all its targets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pattern: Option<String>,
}

pub(crate) fn run(args: Args) -> Result<ExitCode> {
    let session = Session::open(&args.cargo.request())?;
    let workspace = &session.project.workspace;
    let (bytes, files) = match &args.base {
        Some(revision) => at_revision(workspace, revision)?,
        None => (
            text::read_bytes(&workspace.join(snapshot::FILE_NAME))?,
            Vec::new(),
        ),
    };
    let old = Snapshot::parse(bytes.as_deref()).unwrap_or_else(|fault| {
        let at = args.base.iter().map(|base| format!(" at `{base}`"));
        let (file, at) = (snapshot::FILE_NAME, at.collect::<String>());
        shell::warning(format!("{file}{at} {fault}, so every package is new"));
        Snapshot::default()
    });
    let pending = session.plan_without_writing()?;
    let changes = old.changes_to(&Snapshot::of(&pending.lowered));
    let affected = affected::members(&pending, &changes, &files);
    let affected = affected.into_iter().map(|entry| Package {
        pattern: Some(format!("//{}:", entry.folder)),
        ..Package::of(&entry.id)
    });
    let [added, removed, changed] = [&changes.added, &changes.removed, &changes.changed]
        .map(|ids| ids.iter().map(|id| Package::of(id)).collect());
    let report = Report {
        added,
        removed,
        changed,
        affected: affected.collect(),
    };
    shell::data(match args.format {
        Format::Human => report.to_text(),
        Format::Json => serde_json::to_string_pretty(&report)? + "\n",
    });
    Ok(ExitCode::SUCCESS)
}

/// The snapshot that a revision has, and the files that have changed since.
fn at_revision(workspace: &Utf8Path, name: &str) -> Result<(Option<Vec<u8>>, Vec<Utf8PathBuf>)> {
    let top = git::text(git::at(workspace).args(["rev-parse", "--show-toplevel"]))?;
    let top = paths::real(Utf8Path::new(&top))?;
    let verify = ["rev-parse", "--verify", "--end-of-options"];
    let commit = git::text(git::at(&top).args(verify).arg(format!("{name}^{{commit}}")));
    let commit = commit.map_err(|_| {
        refusal(
            format!("Git knows no commit `{name}`"),
            "check the name; in a shallow clone, fetch it first",
        )
    })?;
    let blob = format!("{commit}:./{}", snapshot::FILE_NAME);
    let bytes = git::bytes(git::at(workspace).args(["cat-file", "blob", &blob])).ok();
    let differing = ["diff", "-z", "--name-only", "--no-renames", &commit, "--"];
    let untracked = ["ls-files", "-z", "--others", "--exclude-standard"];
    let mut files = git::entries(git::at(&top).args(differing))?;
    files.extend(git::entries(git::at(&top).args(untracked))?);
    Ok((bytes, files.iter().map(|file| top.join(file)).collect()))
}

impl Package<'_> {
    fn of(id: &str) -> Package<'_> {
        let end = id.rsplit('#').next().unwrap_or(id);
        let (name, version) = end.split_once('@').unwrap_or((end, ""));
        Package {
            name,
            version,
            id,
            pattern: None,
        }
    }
}

impl Report<'_> {
    fn to_text(&self) -> String {
        let lists = [
            ("Added", &self.added),
            ("Removed", &self.removed),
            ("Changed", &self.changed),
            ("Affected", &self.affected),
        ];
        let lines = lists.into_iter().flat_map(|(verb, packages)| {
            let names = packages.iter().map(|it| snapshot::display(it.id));
            names.map(move |name| format!("{verb:>12} {name}\n"))
        });
        lines.collect()
    }
}
