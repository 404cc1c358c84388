//! Runs `buck2 build`, and again if a step has found a new input or a variable has changed.

use std::collections::HashSet;
use std::ffi::OsString;
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use buckal_prelude::facts::spec::Spec;
use buckal_remote::EnabledCache;
use buckal_workspace::error::Hint;
use buckal_workspace::{files, paths, text};
use camino::{Utf8Path, Utf8PathBuf};

use super::json::Json;
use super::messages::{Printer, Style};
use super::news::News;
use super::packages::Described;
use super::report::Report;
use super::select::Wanted;
use super::units::{Goal, Root, Step, Unit, Walk};
use super::{learning, process, unseen};
use crate::model::buildable::Member;
use crate::model::selection::Selection;
use crate::sync::{self, Request};
use crate::system::exit::exit_code;
use crate::system::{enabled_cache, shell};

const NEWS_INTERVAL: Duration = Duration::from_millis(40);

/// A workspace that is in sync, and how to build it.
pub(crate) struct Build {
    /// Those that the flags have chosen.
    pub(crate) members: Vec<Member>,
    pub(crate) workspace: Utf8PathBuf,
    pub(crate) request: Request,
    /// For `buck2 build`.
    pub(crate) arguments: Vec<String>,
    pub(crate) jobs: Option<usize>,
    /// The folder of the Buck2 project.
    pub(super) root: Utf8PathBuf,
    pub(super) profile: String,
    pub(super) isolation_dir: Option<String>,
    pub(super) toolchain: Option<String>,
    pub(super) style: Style,
    /// Whether a dependency may be on that no member's default features ask for.
    pub(super) adds_features: bool,
    /// More for `buck2 build`, which hold only if the user names no targets of their own.
    pub(super) shortcuts: Vec<String>,
    pub(super) started: Instant,
    pub(super) selection: Selection,
    /// The config file that declares the units which the committed rules lack.
    pub(super) variants: Option<Utf8PathBuf>,
}

/// What the runner has told during one run of Buck2.
#[derive(Default)]
struct Told {
    began: HashSet<(Utf8PathBuf, String)>,
    /// With whether code was generated for it.
    failed: Vec<(Unit, bool)>,
    refusals: Vec<String>,
    undeclared: Vec<Spec>,
    /// Whether a library does not fit the metadata that Buck2 has kept of it.
    is_torn: bool,
}

struct Attempt {
    status: ExitStatus,
    told: Told,
    report: Report,
    /// What Buck2 itself has printed.
    said: String,
}

impl Build {
    /// The targets that were built, or Buck2's exit code.
    pub(crate) fn run(&self, goal: Goal, wanted: &Wanted) -> Result<Result<Vec<Root>, ExitCode>> {
        let mut printer = self.printer()?;
        let built = self.run_with(goal, wanted, &mut printer)?;
        self.finish(&printer, built.is_ok());
        Ok(built)
    }

    /// With arguments of the user's, Buck2 gets the plain labels and speaks for itself.
    pub(crate) fn hand_over(&self, wanted: &Wanted, arguments: &[OsString]) -> Result<ExitCode> {
        let mut rest = Vec::from_iter(wanted.labels.iter().map(OsString::from));
        rest.extend((!wanted.is_named).then(|| "--skip-incompatible-targets".into()));
        rest.extend_from_slice(arguments);
        Ok(exit_code(self.settle(&rest, None)?.status))
    }

    /// A folder that outlives the build, and that `clean` removes.
    pub(crate) fn folder(&self, name: &str) -> Utf8PathBuf {
        let isolation_dir = self.isolation_dir.as_deref().unwrap_or("v2");
        Utf8PathBuf::from_iter([
            self.root.as_str(),
            "buck-out",
            isolation_dir,
            "buckal",
            name,
        ])
    }

    /// A path as it must be typed in the current folder.
    pub(crate) fn show(&self, path: &Utf8Path) -> String {
        match paths::current_folder() {
            Ok(here) if here.starts_with(&self.root) => paths::relative(&here, path),
            _ => path.to_string(),
        }
    }

    pub(crate) fn is_json(&self) -> bool {
        self.style.is_json
    }

    pub(crate) fn described(&self) -> Result<Described> {
        Described::ask(&self.workspace, self.request.cargo, self.adds_features)
    }

    pub(super) fn printer(&self) -> Result<Printer> {
        let described = || self.described().map(Json);
        Ok(Printer::new(
            self.style,
            self.is_json().then(described).transpose()?,
        ))
    }

    pub(super) fn finish(&self, printer: &Printer, is_success: bool) {
        printer.json.iter().for_each(|json| json.finish(is_success));
        if is_success {
            let (profile, seconds) = (&self.profile, self.started.elapsed().as_secs_f64());
            shell::status(
                "Finished",
                format!("`{profile}` profile target(s) in {seconds:.2}s"),
            );
        }
    }

    pub(super) fn run_with(
        &self,
        goal: Goal,
        wanted: &Wanted,
        printer: &mut Printer,
    ) -> Result<Result<Vec<Root>, ExitCode>> {
        let mut rest = Vec::from_iter(self.shortcuts.iter().map(OsString::from));
        let groups = [(&wanted.labels, goal), (&wanted.beside, Goal::Build)];
        for (labels, goal) in groups {
            // An editor reads the macros and each `OUT_DIR`, which a cache would not have handed out.
            let for_editor = (self.is_json() && goal != Goal::Run).then_some("units.expanders");
            for name in [goal.sub_target()].into_iter().chain(for_editor) {
                rest.extend(labels.iter().map(|label| format!("{label}[{name}]").into()));
            }
        }
        rest.extend((!wanted.is_named).then(|| "--skip-incompatible-targets".into()));
        let Attempt {
            status,
            told,
            report,
            said,
        } = self.settle(&rest, Some((goal, printer)))?;

        let roots = report.roots(&self.root, &wanted.labels, goal)?;
        let beside = report.roots(&self.root, &wanted.beside, Goal::Build)?;
        let mut walk = Walk::new(goal);
        roots
            .iter()
            .chain(&beside)
            .for_each(|it| walk.add_root(&it.unit));
        for (unit, is_built) in &told.failed {
            walk.add_below(unit, *is_built);
        }
        self.replay(&walk.steps, &told, printer);
        if status.success() {
            return Ok(Ok(roots));
        }
        let has_told = !told.failed.is_empty() || !told.refusals.is_empty();
        let errors = report.errors(has_told);
        if errors.is_empty() && !has_told {
            shell::relay(said);
        }
        told.refusals.iter().chain(&errors).for_each(shell::error);
        Ok(Err(exit_code(status)))
    }

    /// Shows the warnings of the steps that did not run now, and what each step has made.
    fn replay(&self, steps: &[Step], told: &Told, printer: &mut Printer) {
        let mut reused = 0;
        for (unit, mode) in steps {
            // With a cache, a script's work is done by its first run, which has a description of its own.
            let paths = [unit.path.clone(), unit.path.with_file_name("first/unit")];
            let is_fresh = !paths
                .into_iter()
                .any(|it| told.began.contains(&(it, mode.to_string())));
            reused += usize::from(is_fresh);
            if *mode == "run" {
                let outcome = unit.is_local().then(|| unit.script_outcome()).flatten();
                for warning in outcome.iter().flat_map(|it| &it.0.warnings) {
                    printer.script_warning(unit, warning);
                }
                printer.json.iter().for_each(|json| json.script(unit));
                continue;
            }
            let has_failed = told.failed.iter().any(|it| it.0.path == unit.path);
            if unit.is_local() && !has_failed {
                printer.messages(unit, unit.messages(mode).lines(), None);
            }
            // A macro that is linted is built all the same, and an editor wants that file.
            let is_loaded = *mode == "clippy" && unit.is_macro() && unit.file().exists();
            for json in printer.json.iter().filter(|_| !has_failed) {
                json.artifact(unit, if is_loaded { "build" } else { mode }, is_fresh);
            }
        }
        let (reused, built) = (text::count(reused, "unit"), steps.len() - reused);
        let summary = match enabled_cache::locate(&self.workspace).read() {
            // A step on a worker tells nothing either.
            Ok(Some(EnabledCache::Remote(service))) if service.execute => {
                format!("{reused} reused or built by workers, {built} built here")
            }
            Ok(Some(_)) => format!("{reused} reused, {built} built"),
            _ => return,
        };
        shell::status("Cache", summary);
    }

    /// Builds until there is nothing more to learn.
    fn settle(
        &self,
        rest: &[OsString],
        mut shown: Option<(Goal, &mut Printer)>,
    ) -> Result<Attempt> {
        let (mut may_restart, mut may_mend) = (!self.restart_if_outdated()?, true);
        loop {
            let attempt = self.attempt(rest, shown.as_mut().map(|it| (it.0, &mut *it.1)))?;
            if attempt.told.is_torn && std::mem::take(&mut may_mend) {
                self.restart("which has kept half of a cancelled compilation")?;
                continue;
            }
            if may_restart && self.restart_if_outdated()? {
                may_restart = false;
                continue;
            }
            let undeclared = &attempt.told.undeclared;
            let may_learn = !undeclared.is_empty() && !self.request.cargo.locked;
            if !(may_learn && self.learn(undeclared)?) {
                return Ok(attempt);
            }
        }
    }

    fn learn(&self, undeclared: &[Spec]) -> Result<bool> {
        let has_learned =
            learning::learn(&self.request, &self.root, &self.described()?, undeclared)?;
        // A package without a BUCK file has its inputs in there.
        if has_learned && self.variants.is_some() {
            let buildable = sync::run(&self.request)?;
            self.write_variants(&sync::select(&self.request, &buildable, &self.selection)?.config)?;
        }
        Ok(has_learned)
    }

    pub(super) fn write_variants(&self, config: &str) -> Result<()> {
        match &self.variants {
            Some(path) if text::read(path).ok().flatten().as_deref() != Some(config) => {
                files::write_atomically(path, config, 0o644)
            }
            _ => Ok(()),
        }
    }

    fn restart_if_outdated(&self) -> Result<bool> {
        let names = unseen::changed_variables(&self.folder("variables"), &self.buck2()?);
        if names.is_empty() {
            return Ok(false);
        }
        let names = names.join("`, `");
        self.restart(&format!("which has another value of `{names}`"))?;
        Ok(true)
    }

    fn restart(&self, reason: &str) -> Result<()> {
        shell::status("Restarting", format!("Buck2, {reason}"));
        let mut command = self.buck2()?;
        let stopped = command.arg("kill").stdin(Stdio::null()).output();
        stopped
            .context(process::cannot_run(&command))
            .hint(process::INSTALL)?;
        Ok(files::remove(&self.folder("variables"))?)
    }

    fn buck2(&self) -> Result<Command> {
        let mut command = process::command(&self.workspace)?;
        command.envs(self.toolchain.iter().map(|name| ("RUSTUP_TOOLCHAIN", name)));
        command.args(
            self.isolation_dir
                .iter()
                .map(|it| format!("--isolation-dir={it}")),
        );
        Ok(command)
    }

    fn attempt(
        &self,
        rest: &[OsString],
        mut shown: Option<(Goal, &mut Printer)>,
    ) -> Result<Attempt> {
        let mut news = News::open(&self.folder("news"), self.jobs)?;
        let [report, stderr] = news.attachments();
        let mut command = self.buck2()?;
        command
            .env("BUCK_WRAPPER_UUID", &news.id)
            .arg("build")
            .args(&self.arguments);
        let outside = unseen::changed_files(&self.folder("outside"));
        command.args(outside.map(|digest| format!("--config=buckal.outside={digest}")));
        command.args(shown.is_some().then(|| format!("--build-report={report}")));
        if shown.is_some() && shell::options().verbose < 2 {
            let file = fs_err::File::create(&stderr)?.into_parts().0;
            command
                .arg("--console=none")
                .stdin(Stdio::null())
                .stderr(file);
        } else {
            command.args(process::console_flags());
        }
        process::announce(command.args(rest));
        let child = command.spawn().context(process::cannot_run(&command));
        let mut child = child.hint(process::INSTALL)?;

        let _progress = shown
            .is_some()
            .then(|| shell::progress("Building", "with Buck2"));
        let (sender, ended) = mpsc::channel();
        std::thread::spawn(move || sender.send(child.wait()));
        let mut told = Told::default();
        loop {
            let status = ended.recv_timeout(NEWS_INTERVAL);
            for (kind, item) in news.take()? {
                told.add(
                    &self.root,
                    &kind,
                    item,
                    shown.as_mut().map(|it| (it.0, &mut *it.1)),
                )?;
            }
            if let Ok(status) = status {
                return Ok(Attempt {
                    status: status?,
                    told,
                    report: Report::read(&report),
                    said: fs_err::read_to_string(&stderr).unwrap_or_default(),
                });
            }
        }
    }
}

impl Told {
    fn add(
        &mut self,
        root: &Utf8Path,
        kind: &str,
        item: Spec,
        shown: Option<(Goal, &mut Printer)>,
    ) -> Result<()> {
        let text = |key: &'static str| item.get(key).unwrap_or_default();
        match (kind, shown) {
            ("undeclared", _) => self.undeclared.push(item),
            ("refused", _) if self.refusals.iter().any(|it| it == text("text")) => {}
            ("refused", _) => self.refusals.push(text("text").to_owned()),
            ("torn", _) => self.is_torn = true,
            ("described", _) | (_, None) => {}
            (_, Some((goal, printer))) => {
                let (unit, mode) = (Unit::read(root, text("unit"))?, text("mode"));
                let is_check = matches!(mode, "check" | "clippy");
                if kind == "began" {
                    printer.announce(if is_check { "Checking" } else { "Compiling" }, &unit);
                    self.began.insert((unit.path, mode.to_owned()));
                    return Ok(());
                }
                item.all("text")
                    .for_each(|line| shell::relay(format!("{line}\n")));
                // Clippy repeats what rustc has to say, and may make it an error.
                let is_repeated = matches!(goal, Goal::Clippy { .. }) && mode != "clippy";
                if kind == "failed" {
                    printer.messages(&unit, item.all("message"), Some("compile"));
                    self.failed.push((unit, !is_check));
                } else if !is_repeated {
                    printer.messages(&unit, item.all("message"), None);
                }
            }
        }
        Ok(())
    }
}
