//! Runs a build script as Cargo would.

use std::env;
use std::path::{Path, PathBuf};

use crate::cargo::scripts::{Outcome, Scripts};
use crate::cargo::{environment, rejections};
use crate::error::Result;
use crate::facts::directives::{search_folder, Directives};
use crate::facts::watch::Access;
use crate::reading::{self, Observed, Reach, Reads};
use crate::sharing::{self, ScriptRun};
use crate::unit::Unit;
use crate::{digests, files, news};

/// `used` gets the inputs whose change must run it again.
pub fn run(unit: &str, used: Option<&str>) -> Result<u8> {
    let (item, described) = (news::about(unit, "run"), unit);
    let unit = Unit::read(described)?;
    if sharing::adopt(&unit)? {
        let outcome = Outcome::read(unit.spec.text("directives")?)?;
        show(&unit, &outcome.directives);
        return Reads::default().report(used).map(|()| 0);
    }
    news::tell("began", &item);
    sharing::check_worker(&unit)?;
    let (scripts, made) = (Scripts::of(&unit)?, unit.spec.path("made")?);
    let name = format!("build/{}-{}/out", unit.package_name(), unit.hash);
    let out_dir = files::normalize(&made.join(unit.profile_folder()).join(name));
    let mut observed = match unit.spec.has("executable") {
        true => match execute(&unit, None, &scripts, &made, &out_dir)? {
            first if must_leave_workspace(&unit, &first) => {
                // Cargo looks for no workspace above `target/package`.
                let mut moved = Unit::read(described)?;
                moved.tree = made.join("package").join(unit.package.replace('@', "-"));
                moved.root = files::normalize(&moved.tree.join(unit.spec.text("folder")?));
                execute(&moved, Some(&unit.tree), &scripts, &made, &out_dir)?
            }
            first => first,
        },
        // Cargo's config can stand in for the script of a `links` package.
        false => {
            files::create_folder(&out_dir)?;
            Observed::of_text(files::with_root(
                &Vec::from_iter(unit.spec.all("directive")).join("\n"),
            ))
        }
    };
    let directives = accept(&unit, &observed)?;
    sharing::add_blind_spots(&unit, &mut observed.record)?;

    let watched = directives
        .watched_paths
        .iter()
        .map(|it| files::normalize(&unit.root.join(it)));
    let mut covered: Vec<PathBuf> = watched.collect();
    let is_silent = covered.is_empty() && directives.watched_variables.is_empty();
    if is_silent && !observed.is_watched {
        covered.push(unit.root.clone());
    }
    // The linker of a dependent reads from these, and Cargo would miss the change.
    let searched = directives
        .search
        .iter()
        .map(|it| files::normalize(&unit.workspace.join(search_folder(it))));
    covered.extend(searched.filter(|it| unit.is_local() && it.starts_with(&unit.root)));
    let named: Vec<_> = covered
        .iter()
        .map(|it| (it.clone(), Access::Tree))
        .collect();
    let reads = reading::sort(&unit, &scripts, &observed, &named, true)?;
    reads.report(used)?;

    let is_of_system = |it: &&PathBuf| {
        !it.starts_with(files::root()) && it.is_file() && !it.iter().any(|it| it == ".git")
    };
    let of_system: String = covered
        .iter()
        .filter(is_of_system)
        .map(|it| digests::path(it))
        .collect();
    // Cargo rebuilds all above a script that has run again: a macro or the linker may read its files.
    covered.retain(|it| {
        it.starts_with(files::root()) && !files::is_built(it) && !reads.beyond.contains_key(it)
    });
    let is_covered = |file: &&PathBuf| {
        covered
            .iter()
            .any(|it| file.starts_with(it) || it.starts_with(file))
    };
    let mut state: String = reads
        .sources
        .iter()
        .filter(is_covered)
        .map(|it| digests::named(it))
        .collect();
    let outcome = Outcome {
        directives,
        out_dir,
        covered,
    };
    let run = ScriptRun {
        unit: &unit,
        observed: &observed,
        reads: &reads,
        outcome: &outcome,
    };
    state += &(of_system + &run.guard()?);
    files::write(
        unit.spec.text("link-args")?,
        outcome.link_args(&unit.triple),
    )?;
    outcome.write(
        unit.spec.text("directives")?,
        &observed.output.stdout,
        &digests::of(state),
    )?;
    news::tell("ended", &item);
    Ok(0)
}

/// Whether a vendored package's script may have run Cargo, which takes it for a stray member.
fn must_leave_workspace(unit: &Unit, first: &Observed) -> bool {
    let is_vendored = !unit.is_local() && !files::is_built(&unit.tree);
    let mut paths = first.record.paths.iter();
    let may_have_asked = match first.is_watched {
        true => {
            paths.any(|it| *it.1 == Access::Read && *it.0 == unit.workspace.join("Cargo.toml"))
                && first.has_run_cargo
        }
        false => !first.output.status.success(),
    };
    is_vendored && may_have_asked
}

/// `sources` are copied to the unit's folder first.
fn execute(
    unit: &Unit,
    sources: Option<&Path>,
    scripts: &Scripts,
    made: &Path,
    out_dir: &Path,
) -> Result<Observed> {
    unit.toolchain.check_rustc()?;
    unit.toolchain.check_c_compiler()?;
    let stand_in = made.parent().unwrap_or(made);
    files::remove(stand_in)?;
    let temporary = temporary_folder(unit)?;
    let observed = reading::observe(unit, Reach::Climbing(stand_in.to_owned()), None, || {
        files::remove(made)?;
        sources.map_or(Ok(()), |sources| files::copy_folder(sources, &unit.tree))?;
        let profile = made.join(unit.profile_folder());
        for folder in [out_dir, &profile.join("deps"), &profile.join("examples")] {
            files::create_folder(folder)?;
        }
        let mut command = environment::script(unit, scripts, out_dir)?;
        let names: &[&str] = if cfg!(windows) {
            &["TEMP", "TMP"]
        } else {
            &["TMPDIR"]
        };
        command.envs(names.iter().map(|name| (name, &temporary)));
        Ok(command)
    });
    let _ = files::remove(&temporary);
    let mut observed = observed?;
    observed.record.forget_below(&temporary);
    Ok(observed)
}

/// Buck2's own lies inside the workspace, where Cargo would take a scratch package for a member.
fn temporary_folder(unit: &Unit) -> Result<PathBuf> {
    let system = match env::var_os("LOCALAPPDATA").filter(|_| cfg!(windows)) {
        Some(local) => Path::new(&local).join("Temp"),
        None => PathBuf::from("/tmp"),
    };
    let now = std::time::SystemTime::now();
    let name = digests::of(format!("{} {} {now:?}", unit.hash, std::process::id()));
    let folder = system.join(format!("buckal-{name}"));
    match files::create_private_folder(&folder) {
        Ok(()) => Ok(files::real(&folder).unwrap_or(folder)),
        Err(_) => files::scratch(),
    }
}

fn accept(unit: &Unit, observed: &Observed) -> Result<Directives> {
    let (package, output) = (&unit.package, &observed.output);
    let found = Directives::parse(&output.stdout);
    let watched = found.iter().flat_map(|it| &it.watched_variables);
    reading::note_variables(unit, observed, watched);
    let has_failed =
        !output.status.success() || found.as_ref().is_ok_and(|it| !it.errors.is_empty());
    if has_failed {
        let remarks = found.as_ref().map(|it| remarks(unit, it));
        return Err(format!(
            "the build script of `{package}` failed ({})\n{}--- stdout\n{}\n--- stderr\n{}",
            output.status,
            remarks.unwrap_or_default(),
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr),
        ));
    }
    let checked =
        found.and_then(|found| rejections::check(unit, &output.stdout, &found).map(|()| found));
    let checked = checked.map_err(|error| format!("{package}: {error}"))?;
    show(unit, &checked);
    Ok(checked)
}

fn show(unit: &Unit, found: &Directives) {
    if unit.is_local() {
        eprint!("{}", remarks(unit, found));
    }
}

fn remarks(unit: &Unit, found: &Directives) -> String {
    let levels = [("warning", &found.warnings), ("error", &found.errors)];
    let lines = levels.into_iter().flat_map(|(level, messages)| {
        let line = move |message| format!("{level}: {}: {message}\n", unit.package);
        messages.iter().map(line)
    });
    lines.collect()
}
