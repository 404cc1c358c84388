//! Finds out which compilers a build has. The answer is an input of every other action, so it
//! holds no path of this machine: two machines with the same compilers give the same answer.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cargo::environment;
use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::facts::{tools, watch};
use crate::toolchain::given::{self, Given};
use crate::toolchain::{self, Toolchain};
use crate::{digests, files, json};

/// It names the file in which Buck2 lists the action's inputs.
const INPUTS: &str = "BUCKAL_PROBE_INPUTS";

pub fn run(request: &str, output: &str) -> Result<u8> {
    let request = Spec::read(request)?;
    let triple = request.text("triple")?;
    // Which C tools apply depends on the host, which only rustc can tell.
    let native = Given::new(&given::applying(&request, triple)?)?;
    let version = ask_rustc(&request, &native, &["-vV"])?;
    let host = tools::rustc_field(&version, "host").unwrap_or_default();
    let mut answer = given::applying(&request, host)?;
    let given = Given::new(&answer)?;
    answer.add("rustc", &version);

    let mut arguments = vec!["--print=sysroot", "--print=split-debuginfo", "--print=cfg"];
    arguments.extend(["--target", triple]);
    arguments.extend(given.around(request.all("rustflag")));
    let printed = ask_rustc(&request, &given, &arguments)?;
    let mut lines = printed.lines().peekable();
    let sysroot = Path::new(lines.next().unwrap_or_default());
    locate_sysroot(&mut answer, &given, sysroot);
    while let Some(format) = lines.next_if(|it| ["off", "packed", "unpacked"].contains(it)) {
        answer.add("split-debuginfo", format);
    }
    for cfg in lines.filter(|cfg| *cfg != "proc_macro") {
        answer.add("cfg", cfg);
    }
    for file in source_inputs()? {
        if !files::absolute(&file).starts_with(sysroot) {
            answer.add("tool-file", file);
        }
    }
    answer.add("cc", toolchain::c_compiler(&given));
    if request.has("shared") {
        identify(&mut answer, &request)?;
    }
    files::write(output, answer.to_string()).map(|()| 0)
}

fn ask_rustc(request: &Spec, given: &Given, arguments: &[&str]) -> Result<String> {
    // A wrapper's `--cfg` reaches `CARGO_CFG_*`, as under Cargo.
    let wrappers = ["rustc-wrapper", "rustc-workspace-wrapper"].map(|key| request.get(key));
    let wrappers = wrappers.into_iter().flatten();
    let wrappers = wrappers.filter(|_| arguments != ["-vV"]);
    let mut programs = Vec::from_iter(wrappers.map(|it| PathBuf::from(files::with_root(it))));
    let usual = || {
        env::var_os("RUSTC")
            .unwrap_or_else(|| "rustc".into())
            .into()
    };
    programs.push(given.program("rustc").map_or_else(usual, Path::to_owned));
    let mut command = Command::new(&programs[0]);
    command.args(&programs[1..]);
    environment::add_configured(&mut command, request);
    given.add_variables(&mut command);
    // rustup looks for `rust-toolchain.toml` from the working folder.
    let workspace = files::absolute(request.get("workspace").unwrap_or("."));
    // A worker has only the folders of the inputs.
    let folder = workspace.ancestors().find(|it| it.is_dir());
    error::stdout(
        command
            .args(arguments)
            .current_dir(folder.unwrap_or(&workspace)),
    )
}

/// Notes the sysroot, if there is a name for it that holds on any machine.
fn locate_sysroot(answer: &mut Spec, given: &Given, sysroot: &Path) {
    let is_given = given.program("rustc").is_some();
    if let Some(inside) = sysroot
        .strip_prefix(files::root())
        .ok()
        .filter(|_| is_given)
    {
        return answer.add("sysroot", files::text(inside));
    }
    let folder = sysroot.parent().filter(|it| it.ends_with("toolchains"));
    let is_rustups = match is_given {
        true => {
            folder.and_then(Path::parent) == toolchain::home("RUSTUP_HOME", ".rustup").as_deref()
        }
        false => env::var_os("RUSTC").is_none(),
    };
    if let Some(name) = sysroot
        .file_name()
        .filter(|_| folder.is_some() && is_rustups)
    {
        answer.add("rustup", name.to_string_lossy());
    }
}

/// The probe's inputs that no action has made, which are the toolchains' files in the repository.
fn source_inputs() -> Result<Vec<String>> {
    let listed = env::var_os(INPUTS).map(files::read).transpose()?;
    let listed = listed.unwrap_or_default();
    let paths = listed.split("\"path\":\"").skip(1).filter_map(json::string);
    let sources = paths.filter(|it| !files::is_built(&files::absolute(&it.0)));
    Ok(sources.map(|it| it.0).collect())
}

/// Adds what tells this machine from others that use the same cache.
fn identify(answer: &mut Spec, request: &Spec) -> Result<()> {
    let toolchain = Toolchain::new(answer.clone())?;
    answer.add("shared", toolchain.rustc_digest());
    let given = toolchain
        .given
        .first_word("linker")
        .map(files::without_root);
    let linker = request.get("linker").or(given.as_deref());
    linker.iter().for_each(|it| answer.add("linker", *it));
    answer.add("linking", toolchain::linking(linker));
    let mut flags = request.all("rustflag").chain(request.all("tool-flag"));
    if flags.any(|it| it.contains("=native")) {
        answer.add("processor", digests::of(tools::processor()));
    }
    // What was only guessed to be right must not reach a machine that could know.
    if watch::check().is_ok() {
        answer.add("watched", "");
    }
    Ok(())
}
