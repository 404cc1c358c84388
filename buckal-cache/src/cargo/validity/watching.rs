//! Watching the compilers and scripts that Cargo starts, and telling which unit each is for.

use std::collections::HashMap;
use std::process::Command;
use std::time::SystemTime;

use buckal_prelude::WATCH_LIBRARY;
use buckal_prelude::facts::watch::{self, Launch, Role, Steps, Watched};
use buckal_workspace::cargo::config::Config;
use buckal_workspace::files::write_atomically;
use camino::{Utf8Path, Utf8PathBuf};
use tempfile::TempDir;

use crate::cargo::formats::site::BuildSite;
use crate::store::{Digest, Store};

pub(crate) struct Step {
    /// What only this step makes: rustc's `.d` file, or a script's `OUT_DIR`.
    product: Utf8PathBuf,
    pub(crate) is_optimized: bool,
}

pub(crate) struct Watcher {
    steps: Steps<Step>,
    _library_folder: Option<TempDir>,
}

/// What the watcher saw.
#[derive(Default)]
pub(crate) struct Sightings(HashMap<Utf8PathBuf, Watched<Step>>);

/// Why nothing can watch, as the end of a sentence.
pub(crate) fn obstacle(config: &Config) -> Option<String> {
    let wrapper = config.build_tool("rustc-wrapper");
    match watch::check() {
        Err(reason) => Some(reason),
        Ok(()) if WATCH_LIBRARY.is_empty() => {
            Some("this program was built without the watcher".into())
        }
        Ok(()) if wrapper.is_some_and(|it| it.file_stem() == Some("sccache")) => {
            Some("sccache compiles in its server, out of sight".into())
        }
        Ok(()) => None,
    }
}

impl Watcher {
    pub(crate) fn start(
        cargo: &mut Command,
        workspace: &BuildSite,
        store: &Store,
    ) -> Result<Watcher, String> {
        let (library, folder) = install_library(store).map_err(|it| format!("{it:#}"))?;
        let outputs = [workspace.build.clone(), workspace.target.clone()];
        let inherited = std::env::var("CARGO_MANIFEST_DIR").ok();
        let role = move |launch: &Launch| role(launch, &outputs, inherited.as_ref());
        Ok(Watcher {
            steps: Steps::start(cargo, library.as_std_path(), role)?,
            _library_folder: folder,
        })
    }

    /// `None` if Cargo did not load the watcher's library.
    pub(crate) fn finish(self) -> Option<Sightings> {
        let steps = self.steps.finish()?.into_iter();
        Some(Sightings(
            steps.map(|it| (it.name.product.clone(), it)).collect(),
        ))
    }
}

impl Sightings {
    /// The step that made a product, unless somebody has started to make it again since.
    pub(crate) fn of(&self, product: &Utf8Path, started: SystemTime) -> Option<&Watched<Step>> {
        self.0.get(product).filter(|step| step.began >= started)
    }
}

fn role(launch: &Launch, outputs: &[Utf8PathBuf], inherited: Option<&String>) -> Role<Step> {
    let Launch {
        arguments,
        variables,
    } = launch;
    let program = Utf8Path::new(arguments.first().map_or("", String::as_str));
    let is_output = |path: &Utf8Path| outputs.iter().any(|it| path.starts_with(it));
    let name = program.file_name().unwrap_or_default().replace('_', "-");
    let is_script = is_output(program) && name.starts_with("build-script-");
    let product = match variables.get("OUT_DIR") {
        Some(out_dir) if is_script && variables.contains_key("NUM_JOBS") => Some(out_dir.into()),
        _ => dep_info_file(arguments),
    };
    let is_optimized = arguments
        .iter()
        .any(|it| it.contains("opt-level=") || it == "-O");
    match product.filter(|it| is_output(it)) {
        Some(product) => Role::Step(Step {
            product,
            is_optimized,
        }),
        // Cargo sets this for a test, for rustdoc and for the program of `cargo run`.
        None if is_output(program) || variables.get("CARGO_MANIFEST_DIR") != inherited => {
            Role::Bystander
        }
        None => Role::Driver,
    }
}

fn dep_info_file(arguments: &[String]) -> Option<Utf8PathBuf> {
    let after = |option: &str| arguments.iter().skip_while(|it| *it != option).nth(1);
    let mut words = arguments.iter();
    words.clone().find(|it| it.starts_with("--emit=dep-info"))?;
    let suffix = words.find_map(|it| it.strip_prefix("extra-filename="));
    let name = format!("{}{}.d", after("--crate-name")?, suffix.unwrap_or_default());
    Some(Utf8Path::new(after("--out-dir")?).join(name))
}

/// It lies beside the store, unless the loader could not be given that path.
pub(crate) fn install_library(store: &Store) -> anyhow::Result<(Utf8PathBuf, Option<TempDir>)> {
    let mut folder = camino::absolute_utf8(store.root().with_file_name("watch-v1"))?;
    let temporary = folder
        .as_str()
        .contains([' ', ':'])
        .then(TempDir::new)
        .transpose()?;
    if let Some(temporary) = &temporary {
        folder = temporary.path().to_owned().try_into()?;
    }
    let library = folder.join(format!("{}.so", &Digest::of(WATCH_LIBRARY).hex()[..16]));
    if !fs_err::read(&library).is_ok_and(|it| it == WATCH_LIBRARY) {
        write_atomically(&library, WATCH_LIBRARY, 0o700)?;
    }
    Ok((library, temporary))
}
