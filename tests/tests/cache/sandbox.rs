//! A private home, cache and registry, and checkouts that use them.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use camino::{Utf8Path, Utf8PathBuf};
use sha2::Digest;
use tempfile::TempDir;

pub type Files<'a> = &'a [(&'a str, &'a str)];

pub const PRINT_DEP: &str = r#"fn main() { println!("{}", dep::VALUE); }"#;

pub fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = \"{name}\"\nversion = \"1.0.0\"\nedition = \"2021\"\n{rest}\n")
}

pub struct Sandbox {
    _folder: TempDir,
    pub root: Utf8PathBuf,
}

impl Sandbox {
    pub fn new() -> Sandbox {
        let folder = TempDir::new().unwrap();
        let root = Utf8Path::from_path(folder.path()).unwrap();
        let root = root.canonicalize_utf8().unwrap();
        let sandbox = Sandbox {
            _folder: folder,
            root,
        };
        let settings = "[source.crates-io]\nreplace-with = \"local\"\n\
                        [source.local]\nlocal-registry = \"registry\"\n";
        let identity = "[user]\nname = Test\nemail = test@example.invalid\n";
        sandbox.tree("").write(&[
            (".cargo/config.toml", settings),
            ("home/.gitconfig", identity),
            ("registry/index/.keep", ""),
        ]);
        sandbox
    }

    /// Adds a package to the registry. Its name has three letters.
    pub fn publish(&self, name: &str, version: &str, files: Files) {
        let folder = format!("{name}-{version}");
        let manifest = manifest(name, "[features]\nextra = []").replace("1.0.0", version);
        let package = self.tree(&format!("packages/{folder}"));
        package.write(&[("Cargo.toml", &manifest)]).write(files);
        let archive = self.root.join(format!("registry/{folder}.crate"));
        let packages = self.tree("packages");
        packages
            .run("tar", &["czf", archive.as_str(), &folder])
            .ok();
        let checksum = sha2::Sha256::digest(fs_err::read(archive).unwrap());
        let line = serde_json::json!({
            "name": name, "vers": version, "deps": [], "features": { "extra": [] },
            "cksum": format!("{checksum:x}"), "yanked": false,
        });
        let index = format!("registry/index/3/{}/{name}", &name[..1]);
        let earlier = fs_err::read_to_string(self.root.join(&index)).unwrap_or_default();
        self.tree("")
            .write(&[(&index, &format!("{earlier}{line}\n"))]);
    }

    /// The repository `a`, whose program prints `dep::VALUE` from a registry package.
    pub fn app_with(&self, dependency: Files) -> Tree {
        self.publish("dep", "1.0.0", dependency);
        self.repository(&[
            (
                "Cargo.toml",
                &manifest("app", "[dependencies]\ndep = \"1\""),
            ),
            ("src/main.rs", PRINT_DEP),
        ])
    }

    /// The same, with a dependency that is only a constant.
    pub fn app(&self) -> Tree {
        self.app_with(&[("src/lib.rs", "pub const VALUE: &str = \"one\";")])
    }

    /// The repository `a`, with these files committed.
    pub fn repository(&self, files: Files) -> Tree {
        let tree = self.tree("a");
        tree.write(&[(".gitignore", "target\nnode_modules\n")]);
        tree.write(files).git("init -q -b main");
        if tree.path.join("Cargo.toml").exists() {
            tree.cargo("generate-lockfile").ok();
        }
        tree.commit();
        tree
    }

    pub fn tree(&self, name: &str) -> Tree {
        let tools = Utf8Path::new(env!("CARGO")).parent().unwrap();
        let path = format!(
            "{}/bin:{tools}:{}",
            self.root,
            std::env::var("PATH").unwrap()
        );
        let rustup = std::env::home_dir().unwrap_or_default().join(".rustup");
        let rustup = std::env::var("RUSTUP_HOME").unwrap_or(rustup.display().to_string());
        let variables = [
            ("PATH", path),
            ("HOME", self.root.join("home").into()),
            ("RUSTUP_HOME", rustup),
            ("BUCKAL_CACHE_DIR", self.root.join("cache").into()),
            ("CARGO_INCREMENTAL", "0".into()),
        ];
        Tree {
            path: self.root.join(name),
            variables: variables.map(|(name, value)| (name.into(), value)).into(),
        }
    }

    /// Puts a shell script first on `PATH`.
    pub fn install(&self, name: &str, script: &str) {
        let bin = self.tree("bin");
        bin.write(&[(name, &format!("#!/bin/sh\n{script}\n"))]);
        let executable = std::fs::Permissions::from_mode(0o755);
        fs_err::set_permissions(bin.path.join(name), executable).unwrap();
    }

    pub fn blobs(&self) -> Vec<Utf8PathBuf> {
        files_below(&self.root.join("cache/store-v1/blobs"))
    }
}

/// A folder to run commands in, and their variables.
#[derive(Clone)]
pub struct Tree {
    pub path: Utf8PathBuf,
    variables: BTreeMap<String, String>,
}

impl Tree {
    pub fn write(&self, files: Files) -> &Tree {
        for (name, text) in files {
            let path = self.path.join(name);
            fs_err::create_dir_all(path.parent().unwrap()).unwrap();
            fs_err::write(path, text).unwrap();
        }
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs_err::read_to_string(self.path.join(name)).unwrap()
    }

    pub fn has(&self, name: &str) -> bool {
        self.path.join(name).symlink_metadata().is_ok()
    }

    pub fn remove(&self, name: &str) {
        self.run("rm", &["-r", name]).ok();
    }

    pub fn with(&self, name: &str, value: &str) -> Tree {
        let mut tree = self.clone();
        tree.variables.insert(name.into(), value.into());
        tree
    }

    /// The folder of this name beside this one.
    pub fn sibling(&self, name: &str) -> Tree {
        Tree {
            path: self.path.with_file_name(name),
            variables: self.variables.clone(),
        }
    }

    /// A new worktree at this one's commit, made by Git alone.
    pub fn worktree(&self, name: &str) -> Tree {
        let tree = self.sibling(name);
        let arguments = ["worktree", "add", "-q", "--detach", tree.path.as_str()];
        self.run("git", &arguments).ok();
        tree
    }

    pub fn commit(&self) {
        self.git("add -A");
        self.git("commit -q --allow-empty -m change");
    }

    pub fn git(&self, line: &str) -> Run {
        self.run("git", &words(line)).ok()
    }

    pub fn cargo(&self, line: &str) -> Run {
        self.run(env!("CARGO"), &words(line))
    }

    pub fn buckal(&self, line: &str) -> Run {
        finish(&mut self.buckal_command(line))
    }

    /// A Cargo command through the cache, which must succeed.
    pub fn cached(&self, line: &str) -> Run {
        self.buckal(&format!("-v cache cargo {line}")).ok()
    }

    pub fn buckal_command(&self, line: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_buckal-under-test"), &words(line))
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Run {
        finish(&mut self.command(program, arguments))
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&self.path);
        command
            .env_clear()
            .envs(&self.variables)
            .stdin(Stdio::null());
        command
    }
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

fn finish(command: &mut Command) -> Run {
    let output = command.output().unwrap();
    Run {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).trim().to_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn ok(self) -> Run {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, expected: &str) -> Run {
        assert_eq!(self.stdout, expected, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Run {
        assert!(
            self.stderr.contains(text),
            "no `{text}` in:\n{}",
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn never_says(self, text: &str) -> Run {
        assert!(!self.stderr.contains(text), "`{text}` in:\n{}", self.stderr);
        self
    }

    /// Exactly these packages had anything compiled or their script run.
    #[track_caller]
    pub fn builds(self, expected: &[&str]) -> Run {
        assert_eq!(self.built(), expected, "{}", self.stderr);
        self
    }

    pub fn built(&self) -> Vec<&str> {
        let lines = self.stderr.lines().map(words);
        let busy = lines.filter(|it| matches!(it[..], ["Compiling" | "Checking", _, ..]));
        let mut packages: Vec<_> = busy.map(|words| words[1]).collect();
        packages.sort_unstable();
        packages.dedup();
        packages
    }
}

pub fn files_below(folder: &Utf8Path) -> Vec<Utf8PathBuf> {
    let items = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter();
    let files = items.flatten().filter(|item| item.file_type().is_file());
    files.map(|it| it.into_path().try_into().unwrap()).collect()
}

/// Polls until a condition holds, for a minute at most.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    for _ in 0..60_000 {
        if condition() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    panic!("the condition never held");
}
