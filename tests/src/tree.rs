//! A folder of a sandbox: its files, and the commands that start in it.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::process::{Command, Stdio};
use std::time::SystemTime;

use camino::{Utf8Path, Utf8PathBuf};

use crate::{Outcome, Texts};

/// Each file's path and content.
pub type Files = BTreeMap<String, Vec<u8>>;

#[derive(Clone)]
pub struct Tree {
    /// The sandbox's own folder. It holds the workspace, and whatever a test puts beside it.
    pub top: Utf8PathBuf,
    /// Paths are relative to it, and commands start in it.
    pub root: Utf8PathBuf,
    /// Without it, Cargo has the home that the variables give it, which may be the user's.
    pub cargo_home: Option<Utf8PathBuf>,
    /// Whether commands get the variables of the test itself.
    pub(crate) inherits: bool,
    pub(crate) variables: BTreeMap<String, String>,
}

impl Tree {
    /// The same folder, with one more variable for its commands.
    pub fn with(&self, name: &str, value: &str) -> Tree {
        let mut tree = self.clone();
        tree.variables.insert(name.into(), value.into());
        tree
    }

    /// Another folder of the sandbox, with this one's variables.
    pub fn tree(&self, path: &str) -> Tree {
        let root = self.top.join(path).components().collect();
        Tree {
            root,
            ..self.clone()
        }
    }

    /// A new worktree at this one's commit, made by Git alone.
    pub fn worktree(&self, path: &str) -> Tree {
        let tree = self.tree(path);
        self.git(&["worktree", "add", "-q", "--detach", tree.root.as_str()])
            .succeeds();
        tree
    }

    pub fn commit(&self) {
        self.git("add -A").succeeds();
        self.git("commit -q --allow-empty -m change").succeeds();
    }

    /// Puts a shell script first on the PATH of every command in the sandbox.
    pub fn install(&self, name: &str, script: &str) {
        let path = self.top.join("bin").join(name);
        self.write(path.as_str(), format!("#!/bin/sh\n{script}\n"));
        buckal_workspace::files::set_mode(path, 0o755).unwrap();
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

    pub fn write_all(&self, files: &[(&str, &str)]) -> &Tree {
        files.iter().for_each(|(path, text)| self.write(path, text));
        self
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

    /// The files of the sandbox's store that hold content.
    pub fn blobs(&self) -> Vec<Utf8PathBuf> {
        files_below(&self.top.join("cache/store-v1/blobs"))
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
        if !self.inherits {
            command.env_clear();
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
        // Each test with Buck2 would spend half its time on compiling the runner.
        let runners = env::current_exe().unwrap().with_file_name("");
        command.env("BUCKAL_RUNNER_CACHE", runners);
        command.envs(self.cargo_home.iter().map(|home| ("CARGO_HOME", home)));
        command
            .env("GIT_CONFIG_GLOBAL", self.top.join("gitconfig"))
            .env("GIT_CONFIG_NOSYSTEM", "1");
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), "test")
                .env(format!("GIT_{role}_EMAIL"), "test@example.com");
        }
        command.envs(&self.variables);
        command.current_dir(&self.root).stdin(Stdio::null());
        command
    }

    /// The arguments are a list, or one string that is split at its spaces.
    pub fn run(&self, program: &str, arguments: &(impl Texts + ?Sized)) -> Outcome {
        Outcome::of(self.command(program).args(arguments.words()))
    }

    pub fn buckal(&self, arguments: &(impl Texts + ?Sized)) -> Outcome {
        self.run(self.program().as_str(), arguments)
    }

    pub fn cargo(&self, arguments: &(impl Texts + ?Sized)) -> Outcome {
        self.run("cargo", arguments)
    }

    pub fn git(&self, arguments: &(impl Texts + ?Sized)) -> Outcome {
        self.run("git", arguments)
    }

    pub fn buck2(&self, arguments: &(impl Texts + ?Sized)) -> Outcome {
        self.run("buck2", arguments)
    }

    /// A Cargo command through the cache, which must succeed.
    #[track_caller]
    pub fn cached(&self, line: &str) -> Outcome {
        self.buckal(&format!("-v cache cargo {line}")).succeeds()
    }

    /// Starts a command, and does what Ctrl-C would once `wait` has returned. Tells whether it had succeeded by then.
    pub fn interrupt(
        &self,
        command: &mut Command,
        wait: impl FnOnce(&mut std::process::Child),
    ) -> bool {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        let mut child = command.spawn().unwrap();
        wait(&mut child);
        self.run("sh", &["-c", &format!("kill -INT -{}", child.id())]);
        child.wait().unwrap().success()
    }

    pub fn buckal_command(&self, line: &str) -> Command {
        let mut command = self.command(self.program());
        command.args(line.words());
        command
    }
}

pub fn files_below(folder: &Utf8Path) -> Vec<Utf8PathBuf> {
    let items = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter();
    let files = items.flatten().filter(|item| item.file_type().is_file());
    files.map(|it| it.into_path().try_into().unwrap()).collect()
}
