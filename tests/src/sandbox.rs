//! A workspace in a temporary folder, with its own Cargo home and cache.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use camino::{Utf8Path, Utf8PathBuf};
use tempfile::TempDir;

/// Each file's path and content.
pub type Files = BTreeMap<String, Vec<u8>>;

pub struct Sandbox {
    _folder: TempDir,
    /// Holds the workspace, and whatever a test puts beside it.
    pub top: Utf8PathBuf,
    /// The workspace. Paths are relative to it, and commands start in it.
    pub root: Utf8PathBuf,
    /// Without it, Cargo has the user's home and can reach the user's registries.
    pub cargo_home: Option<Utf8PathBuf>,
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A manifest of edition 2021, followed by `rest`.
pub fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2021\"\n{rest}\n")
}

/// This machine's triple.
pub fn host() -> &'static str {
    static HOST: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    HOST.get_or_init(|| {
        let version = Outcome::of(Command::new(env!("CARGO")).arg("-vV")).stdout;
        version
            .lines()
            .find_map(|line| line.strip_prefix("host: "))
            .unwrap()
            .to_owned()
    })
}

pub fn has_buck2() -> bool {
    let mut command = Command::new("buck2");
    command
        .arg("--version")
        .output()
        .is_ok_and(|output| output.status.success())
}

impl Sandbox {
    pub fn new(files: &[(&str, &str)]) -> Sandbox {
        Sandbox::at("ws", files)
    }

    /// With the workspace in a folder of this name.
    pub fn at(name: &str, files: &[(&str, &str)]) -> Sandbox {
        let mut folder = tempfile::Builder::new()
            .prefix("buckal-")
            .tempdir()
            .unwrap();
        if env::var_os("BUCKAL_KEEP").is_some() {
            folder.disable_cleanup(true);
            let _ = writeln!(std::io::stderr(), "keeping {}", folder.path().display());
        }
        let top = Utf8PathBuf::try_from(folder.path().canonicalize().unwrap()).unwrap();
        let sandbox = Sandbox {
            _folder: folder,
            root: top.join(name),
            cargo_home: Some(top.join("cargo-home")),
            top,
        };
        for folder in [&sandbox.root, &sandbox.top.join("bin")] {
            fs_err::create_dir_all(folder).unwrap();
        }
        // A test program lies in `deps`, below its package's binaries.
        let test = env::current_exe().unwrap();
        let built = test
            .ancestors()
            .nth(2)
            .unwrap()
            .join(format!("buckal-under-test{}", env::consts::EXE_SUFFIX));
        #[cfg(unix)]
        std::os::unix::fs::symlink(built, sandbox.program()).unwrap();
        #[cfg(not(unix))]
        fs_err::copy(built, sandbox.program()).unwrap();
        files
            .iter()
            .for_each(|(path, text)| sandbox.write(path, text));
        sandbox
    }

    /// Limits the workspace to this machine's platform, which saves asking rustc about the others.
    pub fn for_host_only(self) -> Sandbox {
        let rest = fs_err::read_to_string(self.path("buckal.toml")).unwrap_or_default();
        self.write(
            "buckal.toml",
            format!("platforms = [\"{}\"]\n{rest}", host()),
        );
        self
    }

    /// `cargo-buckal`, which is also on the PATH of every command.
    pub fn program(&self) -> Utf8PathBuf {
        self.top
            .join(format!("bin/cargo-buckal{}", env::consts::EXE_SUFFIX))
    }

    pub fn path(&self, path: &str) -> Utf8PathBuf {
        self.root.join(path)
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::write(path, content).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs_err::read_to_string(self.path(path)).unwrap()
    }

    pub fn append(&self, path: &str, text: &str) {
        self.write(
            path,
            fs_err::read_to_string(self.path(path)).unwrap_or_default() + text,
        );
    }

    pub fn replace(&self, path: &str, from: &str, to: &str) {
        let text = self.read(path);
        assert!(text.contains(from), "`{path}` has no `{from}`:\n{text}");
        self.write(path, text.replace(from, to));
    }

    /// Removes a file or a folder.
    pub fn remove(&self, path: &str) {
        let path = self.path(path);
        fs_err::remove_file(&path)
            .or_else(|_| fs_err::remove_dir_all(&path))
            .unwrap();
    }

    pub fn exists(&self, path: &str) -> bool {
        self.path(path).symlink_metadata().is_ok()
    }

    /// Copies a folder's content into the workspace.
    pub fn copy_from(&self, folder: &Utf8Path) {
        for entry in walkdir::WalkDir::new(folder)
            .into_iter()
            .map(Result::unwrap)
            .filter(|entry| entry.file_type().is_file())
        {
            let copy = self
                .root
                .as_std_path()
                .join(entry.path().strip_prefix(folder).unwrap());
            fs_err::create_dir_all(copy.parent().unwrap()).unwrap();
            fs_err::copy(entry.path(), copy).unwrap();
        }
    }

    /// Every file but those of Git and of builds.
    pub fn files(&self) -> Files {
        self.walk(|path| fs_err::read(path).unwrap())
    }

    pub fn modification_times(&self) -> BTreeMap<String, SystemTime> {
        self.walk(|path| path.metadata().unwrap().modified().unwrap())
    }

    fn walk<T>(&self, of: impl Fn(&std::path::Path) -> T) -> BTreeMap<String, T> {
        let is_kept = |entry: &walkdir::DirEntry| {
            ![".git", "target", "buck-out"]
                .iter()
                .any(|name| entry.file_name() == *name)
        };
        let entries = walkdir::WalkDir::new(&self.root)
            .into_iter()
            .filter_entry(is_kept)
            .map(Result::unwrap);
        let files = entries.filter(|entry| entry.file_type().is_file());
        files
            .map(|entry| {
                (
                    entry
                        .path()
                        .strip_prefix(&self.root)
                        .unwrap()
                        .to_string_lossy()
                        .replace('\\', "/"),
                    of(entry.path()),
                )
            })
            .collect()
    }

    /// A command that sees nothing of the Cargo that runs the tests, but its toolchain.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        let is_ours = |name: &str| {
            let is_for_network = ["CARGO_HOME", "CARGO_HTTP", "CARGO_NET"]
                .iter()
                .any(|prefix| name.starts_with(prefix));
            !is_for_network
                && [
                    "CARGO",
                    "GIT_",
                    "BUCKAL",
                    "RUSTFLAGS",
                    "RUSTC",
                    "RUSTUP_TOOLCHAIN_SOURCE",
                    "OUT_DIR",
                ]
                .iter()
                .any(|prefix| name.starts_with(prefix))
        };
        for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_ours)) {
            command.env_remove(name);
        }
        // Going round rustup's proxies saves most of the time of a small run.
        let toolchain = Utf8Path::new(env!("CARGO")).parent().unwrap();
        let first = [self.top.join("bin").into_std_path_buf(), toolchain.into()];
        let path: OsString = env::join_paths(
            first
                .into_iter()
                .chain(env::split_paths(&env::var_os("PATH").unwrap())),
        )
        .unwrap();
        command
            .env("PATH", path)
            .env("BUCKAL_CACHE_DIR", self.top.join("cache"));
        command.envs(self.cargo_home.iter().map(|home| ("CARGO_HOME", home)));
        command
            .env("GIT_CONFIG_GLOBAL", self.top.join("gitconfig"))
            .env("GIT_CONFIG_NOSYSTEM", "1");
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), "test")
                .env(format!("GIT_{role}_EMAIL"), "test@example.com");
        }
        command.current_dir(&self.root).stdin(Stdio::null());
        command
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Outcome {
        Outcome::of(self.command(program).args(arguments))
    }

    pub fn buckal(&self, arguments: &[&str]) -> Outcome {
        self.run(self.program().as_str(), arguments)
    }

    pub fn cargo(&self, arguments: &[&str]) -> Outcome {
        self.run("cargo", arguments)
    }

    pub fn git(&self, arguments: &[&str]) -> Outcome {
        self.run("git", arguments)
    }

    pub fn buck2(&self, arguments: &[&str]) -> Outcome {
        self.run("buck2", arguments)
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for daemon in self
            .path("buck-out")
            .read_dir_utf8()
            .into_iter()
            .flatten()
            .flatten()
        {
            let _ = self
                .command("buck2")
                .args(["--isolation-dir", daemon.file_name(), "kill"])
                .output();
        }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Outcome {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Checks that stderr has each of these.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Outcome {
        for part in parts {
            assert!(
                self.stderr.contains(part),
                "no `{part}` in:\n{}",
                self.stderr
            );
        }
        self
    }

    /// The `Adding`, `Updating` and `Removing` lines.
    pub fn changes(&self) -> Vec<&str> {
        let is_change = |line: &&str| {
            ["Adding ", "Updating ", "Removing "]
                .iter()
                .any(|verb| line.starts_with(verb))
        };
        self.stderr
            .lines()
            .map(str::trim)
            .filter(is_change)
            .collect()
    }
}
