//! A workspace in a temporary folder, with its own Cargo home and cache.

use std::collections::BTreeMap;
use std::env;
use std::io::Write;
use std::ops::{Deref, DerefMut};
use std::process::Command;
use std::sync::OnceLock;

use buckal_workspace::paths;
use tempfile::TempDir;

use crate::{Outcome, Registry, Tree};

/// It acts as the [`Tree`] of its workspace. Dropping it stops Buck2's daemons and the cache server.
pub struct Sandbox {
    _folder: TempDir,
    workspace: Tree,
    pub(crate) registry: OnceLock<Registry>,
}

/// A manifest of edition 2021, followed by `rest`.
pub fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2021\"\n{rest}\n")
}

/// This machine's triple.
pub fn host() -> &'static str {
    static HOST: OnceLock<String> = OnceLock::new();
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
    crate::trials::is_installed("buck2")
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
        let top = paths::real(folder.path().try_into().unwrap()).unwrap();
        let sandbox = Sandbox {
            _folder: folder,
            workspace: Tree {
                root: top.join(name),
                cargo_home: Some(top.join("cargo-home")),
                top,
                inherits: true,
                variables: BTreeMap::new(),
            },
            registry: OnceLock::new(),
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
        sandbox.write_all(files);
        sandbox
    }

    /// With the home folder `home`, and none of the test's own variables. The workspace is `a`.
    pub fn isolated() -> Sandbox {
        let mut sandbox = Sandbox::at("a", &[]);
        let home = sandbox.top.join("home");
        fs_err::create_dir_all(&home).unwrap();
        let rustup = paths::tool_home("RUSTUP_HOME", ".rustup");
        let tree = sandbox.with("HOME", home.as_str());
        let tree = tree.with("RUSTUP_HOME", rustup.unwrap_or_default().as_str());
        sandbox.workspace = Tree {
            cargo_home: None,
            inherits: false,
            ..tree.with("CARGO_INCREMENTAL", "0")
        };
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
}

impl Deref for Sandbox {
    type Target = Tree;

    fn deref(&self) -> &Tree {
        &self.workspace
    }
}

impl DerefMut for Sandbox {
    fn deref_mut(&mut self) -> &mut Tree {
        &mut self.workspace
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let names = buckal_workspace::files::names_in;
        let mut roots: Vec<_> = names(&self.top)
            .iter()
            .map(|it| self.top.join(it))
            .collect();
        roots.extend((!roots.contains(&self.root)).then(|| self.root.clone()));
        for root in roots {
            for daemon in names(&root.join("buck-out")) {
                let mut command = self.command("buck2");
                command.args(["--isolation-dir", &daemon, "kill"]);
                let _ = command.current_dir(&root).output();
            }
        }
        if self.top.join("cache/server-v1").exists() {
            let _ = self.tree("").buckal_command("cache serve --stop").output();
        }
    }
}
