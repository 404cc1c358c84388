//! Compiles, checks, lints or documents one crate.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::arguments::{self, Arguments, Mode};
use crate::cargo::environment;
use crate::cargo::scripts::Scripts;
use crate::error::{self, Result};
use crate::facts::dep_info::DepInfo;
use crate::facts::directives::search_folder;
use crate::facts::messages;
use crate::facts::spec::Spec;
use crate::facts::watch::Access;
use crate::reading::{self, Midway, Observed, Reach, Reads};
use crate::sharing::{self, Compilation};
use crate::unit::Unit;
use crate::{files, json, news};

/// Takes a library's metadata file, and what was read for it, before its code is generated.
pub type Offer<'a> = &'a dyn Fn(&Path, &Reads) -> Result<()>;

pub struct Outputs<'a> {
    pub product: &'a str,
    /// The compiler's messages, in JSON.
    pub messages: &'a str,
    /// The inputs that were read.
    pub used: Option<&'a str>,
    /// A library's metadata, if that is kept.
    pub metadata: Option<&'a Path>,
    pub offer: Option<Offer<'a>>,
}

impl<'a> Outputs<'a> {
    pub fn new(product: &'a str, messages: &'a str, used: &[&'a str]) -> Outputs<'a> {
        Outputs {
            product,
            messages,
            used: used.first().copied(),
            metadata: None,
            offer: None,
        }
    }
}

pub fn run(mode: &str, unit: &str, outputs: &Outputs<'_>) -> Result<u8> {
    let item = news::about(unit, mode);
    news::tell("began", &item);
    let mode = match mode {
        "build" => Mode::Build,
        "archive" => Mode::Archive,
        "check" => Mode::Check,
        "clippy" => Mode::Clippy,
        "doc" => Mode::Doc,
        _ => return Err(format!("the runner cannot compile in the mode `{mode}`")),
    };
    let (unit, output) = (Unit::read(unit)?, files::absolute(outputs.product));
    sharing::check_worker(&unit)?;
    unit.toolchain.check_rustc()?;
    let scripts = Scripts::of(&unit)?;
    let out_dir = arguments::out_dir(&unit, mode);
    files::create_folder(&out_dir)?;
    let stem = arguments::file_stem(&unit, mode);
    let file = out_dir.join(format!("{stem}.d"));
    let offer = |so_far: &Observed| {
        // The end of the step meets any error again, and tells it.
        let offered = outputs.offer.map(|offer| {
            let dep_info = DepInfo::parse(&files::read(&file)?);
            let reads = sort_reads(&unit, &scripts, mode, so_far, &dep_info)?;
            offer(&out_dir.join(format!("lib{stem}.rmeta")), &reads)
        });
        offered.is_some_and(|it| it.is_ok())
    };
    let at_sign = || news::tell("described", &item);
    let midway = outputs.offer.map(|_| Midway {
        sign: "\"emit\":\"metadata\"",
        offer: &offer,
        at_sign: &at_sign,
    });
    let mut observed = reading::observe(&unit, reach(&unit, &scripts, mode)?, midway, || {
        command(&unit, &scripts, mode, &output)
    })?;
    let products = report(&observed, item, outputs.messages)?;
    let code = error::exit_code(&observed.command, observed.output.status);
    // rustc writes this even if an `env!` fails.
    let mut dep_info = DepInfo::default();
    if mode != Mode::Doc && (code == 0 || file.exists()) {
        dep_info = DepInfo::parse(&files::read(&file)?);
        files::remove(&file)?;
    }
    reading::note_variables(&unit, &observed, dep_info.variables.iter().map(|it| &it.0));
    if code != 0 {
        return Ok(code);
    }
    if mode != Mode::Doc {
        deliver(&unit, &scripts, mode, products, outputs)?;
    }
    sharing::add_blind_spots(&unit, &mut observed.record)?;
    let reads = sort_reads(&unit, &scripts, mode, &observed, &dep_info)?;
    reads.report(outputs.used)?;
    let compilation = Compilation {
        unit: &unit,
        observed: &observed,
        reads: &reads,
        dep_info: &dep_info,
        output: &output,
        is_linked: is_linked(&unit, mode),
        is_listed: mode != Mode::Doc,
    };
    compilation.guard(outputs.messages).map(|()| 0)
}

fn is_linked(unit: &Unit, mode: Mode) -> bool {
    mode.generates_code() && !matches!(arguments::crate_type(unit, mode), "lib" | "rlib")
}

fn reach(unit: &Unit, scripts: &Scripts, mode: Mode) -> Result<Reach> {
    if unit.spec.has("uses-macros") {
        return Ok(Reach::Climbing(unit.stand_in()));
    }
    // Assembly may include a file. A published one cannot change, and an incremental build would not read it again.
    let may_assemble = unit.is_local() && unit.profile("incremental").is_none();
    let is_of_project =
        |folder: PathBuf| folder.starts_with(files::root()) && !files::is_built(&folder);
    let mut folders = scripts
        .search()
        .into_iter()
        .map(|it| unit.workspace.join(search_folder(it)));
    let may_read_more = unit.toolchain.is_shared()
        || mode == Mode::Doc
        || is_linked(unit, mode)
        || mode.generates_code() && (may_assemble || folders.any(is_of_project))
        || !environment::wrappers(unit).is_empty()
        || sharing::named_by_flags(unit, &unit.source()?.0, true).is_some();
    Ok(if may_read_more {
        Reach::Tools
    } else {
        Reach::Listed
    })
}

fn sort_reads(
    unit: &Unit,
    scripts: &Scripts,
    mode: Mode,
    observed: &Observed,
    dep_info: &DepInfo,
) -> Result<Reads> {
    let folder = unit.source()?.0;
    let named = dep_info
        .sources
        .iter()
        .map(|it| (files::normalize(&folder.join(it)), Access::Read));
    // Clippy lists the files of its own settings, which `cargo buckal clippy` follows.
    let is_setting =
        |path: &Path| mode == Mode::Clippy && path.extension() == Some("toml".as_ref());
    let named: Vec<_> = named.filter(|it| !is_setting(&it.0)).collect();
    // Without macros and native libraries, rustc's own list has all that it read.
    let is_complete = !unit.spec.has("uses-macros") && mode == Mode::Check;
    reading::sort(unit, scripts, observed, &named, is_complete)
}

/// Runs rustdoc outside Buck2, since the crates of one site share its index.
pub fn document(unit: &str, site: &str, flags: &[&str]) -> Result<u8> {
    let unit = Unit::read(unit)?;
    let (scripts, site) = (Scripts::of(&unit)?, files::absolute(site));
    error::become_or_wait(command(&unit, &scripts, Mode::Doc, &site)?.args(flags))
}

fn command(unit: &Unit, scripts: &Scripts, mode: Mode, output: &Path) -> Result<Command> {
    let arguments = Arguments::new(unit, scripts, mode);
    let mut programs: Vec<PathBuf> = Vec::new();
    let mut words = if mode == Mode::Doc {
        programs.push(unit.toolchain.tool("rustdoc"));
        arguments.for_documentation(output)?
    } else {
        programs.extend(
            environment::wrappers(unit)
                .into_iter()
                .map(|it| it.1.into()),
        );
        programs.extend((mode == Mode::Clippy).then(|| unit.toolchain.tool("clippy-driver")));
        programs.push(unit.toolchain.tool("rustc"));
        arguments.for_rustc()?
    };
    let mut command = environment::compiler(unit, scripts, programs[0].as_ref());
    words.extend(sharing::macro_salt(unit, &command).filter(|_| mode == Mode::Build));
    command.args(&programs[1..]).current_dir(unit.source()?.0);

    // Windows limits a command to 32 KiB. Macros may read the arguments, so a file is the fallback.
    let limit = if cfg!(windows) { 30_000 } else { 100_000 };
    if words.iter().map(|word| word.len() + 3).sum::<usize>() < limit {
        command.args(words);
    } else {
        let file = files::scratch()?.join("rustc.args");
        files::write(&file, words.join("\n"))?;
        command.arg(format!("@{}", file.display()));
    }
    Ok(command)
}

/// Shows, tells and stores the compiler's messages. Gives the files that it has announced, by kind.
fn report(observed: &Observed, mut item: Spec, messages: &str) -> Result<Vec<(String, PathBuf)>> {
    let (mut stored, mut products) = (String::new(), Vec::new());
    let output = &observed.output;
    let said = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    for line in said.iter().flat_map(|it| it.lines()) {
        let field = |key: &str| json::field(line, key).filter(|_| line.starts_with('{'));
        if let Some((kind, file)) = field("emit").zip(field("artifact")) {
            products.push((kind, file.into()));
        } else if line.starts_with('{') && line.contains("\"future_incompat_report\":") {
            continue;
        } else if let Some(rendered) = field("rendered") {
            if !messages::is_count(&field("message").unwrap_or_default()) {
                eprint!("{rendered}");
                item.add("message", line);
                stored += &format!("{line}\n");
            }
        } else {
            eprintln!("{line}");
            item.add("text", line);
        }
    }
    if output.status.code().is_none() {
        item.add("text", format!("the compiler ended with {}", output.status));
    }
    let has_failed = !output.status.success();
    news::tell(if has_failed { "failed" } else { "ended" }, &item);
    files::write(messages, stored).map(|()| products)
}

/// Moves what rustc has made to where Buck2 expects it.
fn deliver(
    unit: &Unit,
    scripts: &Scripts,
    mode: Mode,
    products: Vec<(String, PathBuf)>,
    outputs: &Outputs<'_>,
) -> Result<()> {
    let output = &files::absolute(outputs.product);
    let wanted = if mode.generates_code() {
        "link"
    } else {
        "metadata"
    };
    let (main, others): (Vec<_>, Vec<_>) = products.into_iter().partition(|it| it.0 == wanted);
    for (_, file) in others.iter().filter(|it| it.0 == "metadata") {
        match outputs.metadata {
            Some(kept) => files::rename(file, kept)?,
            None => files::remove(file)?,
        }
    }
    let (_, made) = main.first().ok_or("rustc has announced no output")?;
    let Some(place) = unit.spec.get("place").filter(|_| mode == Mode::Build) else {
        return files::rename(made, output);
    };
    let program = output.join(place);
    files::rename(made, &program)?;
    if made.extension().is_some_and(|it| it == "dylib") {
        // Its install name is the path at which it was linked, and programs load it from there.
        files::overlay(&program, made)?;
    }

    // Debug info and import libraries go with it. Loose objects stay where the program names them.
    let stem = arguments::file_stem(unit, mode);
    let file = files::text(program.file_name().unwrap_or_default().as_ref());
    for (extension, is_renamed) in [
        ("dwp", true),
        ("dSYM", true),
        ("pdb", false),
        ("dll.a", false),
        ("dll.lib", false),
        ("wasm", false),
    ] {
        for name in [
            format!("{stem}.{extension}"),
            format!("lib{stem}.{extension}"),
            format!("lib{stem}.so.{extension}"),
        ] {
            let (from, new_name) = (made.with_file_name(&name), format!("{file}.{extension}"));
            if from.exists() {
                files::rename(
                    &from,
                    &program.with_file_name(if is_renamed { new_name } else { name }),
                )?;
            }
        }
    }
    let profile = output.join(Path::new(place).iter().next().unwrap_or_default());
    for outcome in &scripts.linked {
        let left = files::list(outcome.profile_folder()).unwrap_or_default();
        for path in left.iter().filter(|it| !it.ends_with("build")) {
            files::overlay(path, &profile.join(path.file_name().unwrap_or_default()))?;
        }
    }
    Ok(())
}
