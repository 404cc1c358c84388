use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::{Error, Triple};

/// What `rustc --print=cfg` prints for one platform.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cfgs {
    lines: BTreeSet<String>,
    pub(crate) parsed: Vec<cargo_platform::Cfg>,
}

impl Cfgs {
    /// Takes rustc's output, with one cfg on each line.
    pub fn parse(printed: &str) -> Cfgs {
        let lines: BTreeSet<String> = printed.lines().map(str::to_owned).collect();
        let parsed = lines.iter().filter_map(|line| line.parse().ok()).collect();
        Cfgs { lines, parsed }
    }

    /// Each cfg as rustc printed it, in sorted order.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().map(String::as_str)
    }
}

type Answer = Arc<OnceLock<Result<Cfgs, Error>>>;

/// A compiler that is asked each question once, from any number of threads.
pub struct Rustc {
    /// The compiler follows any wrappers.
    words: Vec<OsString>,
    variables: Vec<(String, String)>,
    folder: PathBuf,
    answers: Mutex<HashMap<(Triple, Vec<String>), Answer>>,
}

impl Rustc {
    /// `folder` is where it runs, which decides the toolchain under rustup.
    pub fn new(program: impl Into<OsString>, folder: impl Into<PathBuf>) -> Rustc {
        Rustc {
            words: vec![program.into()],
            variables: Vec::new(),
            folder: folder.into(),
            answers: Mutex::default(),
        }
    }

    /// Runs it as Cargo's config says: behind `wrappers`, the outermost first, and with `variables`.
    pub fn configured(
        mut self,
        wrappers: impl IntoIterator<Item = String>,
        variables: impl IntoIterator<Item = (String, String)>,
    ) -> Rustc {
        self.words
            .splice(..0, wrappers.into_iter().map(OsString::from));
        self.variables.extend(variables);
        self
    }

    /// The cfgs of a platform under these flags. Its standard library need not be installed.
    pub fn cfgs(&self, triple: Triple, rustflags: &[String]) -> Result<Cfgs, Error> {
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = Arc::clone(answers.entry((triple, rustflags.to_vec())).or_default());
        drop(answers);
        answer.get_or_init(|| self.ask(triple, rustflags)).clone()
    }

    fn ask(&self, triple: Triple, rustflags: &[String]) -> Result<Cfgs, Error> {
        let output = Command::new(&self.words[0])
            .args(&self.words[1..])
            .envs(self.variables.iter().cloned())
            .args(["--print=cfg", "--target", triple.as_str()])
            .args(rustflags)
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .output()
            .map_err(|error| Error::NoRustc {
                program: self.words[0].to_string_lossy().into_owned(),
                reason: error.to_string(),
            })?;
        let cfgs = Cfgs::parse(&String::from_utf8_lossy(&output.stdout));
        if !output.status.success() || !cfgs.lines().any(|line| line.starts_with("target_arch=")) {
            let stderr = String::from_utf8_lossy(&output.stderr)
                .trim_end()
                .to_owned();
            return Err(Error::RustcFailed { triple, stderr });
        }
        Ok(cfgs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_count_and_a_failure_is_an_error() {
        let rustc = Rustc::new("rustc", ".");
        let triple: Triple = "x86_64-pc-windows-msvc".parse().unwrap();
        let cfgs = rustc.cfgs(triple, &["--cfg=loom".to_owned()]).unwrap();
        let has = |name: &str| cfgs.lines().any(|line| line == name);
        assert!(has("windows") && has("loom") && !has("unix"));
        let failed = rustc.cfgs(triple, &["--no-such-flag".to_owned()]);
        assert!(matches!(failed, Err(Error::RustcFailed { .. })));
        let missing = Rustc::new("no-such-rustc", ".").cfgs(triple, &[]);
        assert!(matches!(missing, Err(Error::NoRustc { .. })));
    }
}
