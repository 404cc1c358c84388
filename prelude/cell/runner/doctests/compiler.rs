//! The runner as the `rustc` that rustdoc starts.

use std::env;
use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::SystemTime;

use super::shelf::Slot;
use crate::error::{self, Result};
use crate::facts::spec::Spec;
use crate::facts::watch::{Access, Record, Watch};
use crate::{digests, files};

/// Tells the compiler its `shelf`, the real `sysroot` and the `watcher`.
pub const SETTING: &str = "BUCKAL_DOCTESTS";
const LIBRARY_PATH: &str = "LD_LIBRARY_PATH";
/// How the name of each of rustdoc's temporary folders starts. The rest is random.
const TEMPORARY: &str = "rustdoctest";

/// What rustdoc asks for.
struct Request {
    arguments: Vec<String>,
    /// The source, unless it is a file in the folder.
    stdin: Vec<u8>,
    /// It is rustdoc's own, and takes the products.
    folder: PathBuf,
    /// What it holds at the start.
    given: Vec<PathBuf>,
}

pub fn is_compiler() -> bool {
    own_path().ends_with("bin/rustc")
}

/// `start` is the folder in which rustdoc has started it.
pub fn compile(start: &Path) -> Result<u8> {
    let setting = Spec::parse(&env::var(SETTING).unwrap_or_default());
    let sysroot = PathBuf::from(setting.text("sysroot")?);
    let mut command = Command::new(sysroot.join("bin/rustc"));
    let ours = own_path().ancestors().nth(2).map(|it| it.join("lib"));
    let inherited = env::var_os(LIBRARY_PATH).unwrap_or_default();
    let others = env::split_paths(&inherited).filter(|it| Some(it) != ours.as_ref());
    command.envs(env::join_paths(others).map(|it| (LIBRARY_PATH, it)));
    command.args(env::args_os().skip(1)).current_dir(start);
    let Some(request) = Request::read() else {
        return error::become_or_wait(&mut command);
    };

    let slot = Slot(setting.path("shelf")?.join(request.key(start)));
    if let Some([stdout, stderr]) = slot.restore(&request.folder) {
        show(stdout.as_bytes(), stderr.as_bytes());
        return Ok(0);
    }
    let watch = Watch::start(&mut command, &setting.path("watcher")?).ok();
    let began = SystemTime::now();
    let output = run(&mut command, &request.stdin);
    let record = watch.and_then(Watch::finish);
    let output = output.map_err(|error| error::cannot_start(&command, error))?;
    show(&output.stdout, &output.stderr);
    // A failure may be the machine's, and costs little: nothing is linked.
    let record = record.filter(|_| output.status.success());
    if let Some(record) = record.and_then(|it| request.conditions(it, &sysroot)) {
        let mut products = files::list(&request.folder)?;
        products.retain(|it| !request.given.contains(it));
        let _ = slot.keep(&record, began, &output, &products);
    }
    Ok(error::exit_code(&command, output.status))
}

impl Request {
    /// `None` if it is not the usual kind, and then nothing has been taken from stdin.
    fn read() -> Option<Request> {
        let arguments = env::args_os().skip(1).map(OsString::into_string);
        let arguments: Vec<_> = arguments.map(|it| it.ok()).collect::<Option<_>>()?;
        let after = |flag: &str| arguments.iter().skip_while(|it| *it != flag).nth(1);
        let folder = match after("-o") {
            Some(file) => Path::new(file).parent()?,
            None => Path::new(after("--out-dir")?),
        };
        let folder = Some(folder.to_owned()).filter(|it| it.is_absolute() && is_temporary(it))?;
        let (mut given, mut stdin) = (files::list(&folder).ok()?, Vec::new());
        given.sort();
        if arguments.iter().any(|it| it == "-") {
            io::stdin().read_to_end(&mut stdin).ok()?;
        }
        Some(Request {
            arguments,
            stdin,
            folder,
            given,
        })
    }

    fn key(&self, start: &Path) -> String {
        let folder = files::text(&self.folder);
        let mut parts = vec![files::text(start), digests::of(&self.stdin)];
        parts.extend(self.expanded().iter().map(|it| it.replace(&folder, "")));
        for file in &self.given {
            let content = digests::of(std::fs::read(file).unwrap_or_default());
            parts.push(format!("{:?} {content}", file.file_name()));
        }
        // The watcher cannot see the loader and the C library ask for theirs.
        let mut variables = Vec::from_iter(env::vars_os().filter(|(name, _)| {
            let starts = ["LD_", "RUSTC_BOOTSTRAP", "UNSTABLE_RUSTDOC_"];
            starts
                .iter()
                .any(|it| name.to_string_lossy().starts_with(it))
        }));
        variables.sort();
        digests::of(format!("{parts:?} {variables:?}"))
    }

    /// With the lines of each argument file in its place.
    fn expanded(&self) -> Vec<String> {
        let expand = |word: &String| match word.strip_prefix('@').map(files::read) {
            Some(Ok(text)) => Vec::from_iter(text.lines().map(str::to_owned)),
            _ => vec![word.clone()],
        };
        self.arguments.iter().flat_map(expand).collect()
    }

    /// What the products depend on beside the key. `None` if the record cannot tell.
    fn conditions(&self, mut record: Record, sysroot: &Path) -> Option<Record> {
        let is_contained = record.written.iter().all(|it| it.starts_with(&self.folder));
        let is_whole = record.escaped.is_none() && record.variable_prefixes.is_empty();
        if !is_contained || !is_whole || record.used_network {
            return None;
        }
        record.forget_below(sysroot);
        record.forget_below(&self.folder);
        for file in self.arguments.iter().filter_map(|it| it.strip_prefix('@')) {
            record.forget_below(Path::new(file));
        }
        // rustc lists these to find the libraries, which are recorded themselves.
        let words = self.expanded();
        let searched = words.iter().map(|it| it.trim_start_matches("-L"));
        let searched = Vec::from_iter(searched.map(|it| it.trim_start_matches("dependency=")));
        record.paths.retain(|path, access| {
            let is_searched = || searched.iter().any(|it| path == Path::new(it));
            !(*access == Access::Listed && files::is_built(path) && is_searched())
        });
        Some(record)
    }
}

fn is_temporary(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default();
    name.to_string_lossy().starts_with(TEMPORARY)
}

fn own_path() -> PathBuf {
    env::args_os().next().unwrap_or_default().into()
}

fn run(command: &mut Command, stdin: &[u8]) -> io::Result<Output> {
    command.stdin(Stdio::piped());
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    if let Some(mut pipe) = child.stdin.take() {
        // A compiler that does not read it has failed, and says why.
        let _ = pipe.write_all(stdin);
    }
    child.wait_with_output()
}

fn show(stdout: &[u8], stderr: &[u8]) {
    let _ = io::stdout().write_all(stdout);
    let _ = io::stderr().write_all(stderr);
}
