//! The workspace that most tests start from.

use std::collections::BTreeSet;

use buckal_tests::{Files, Outcome, Registry, Sandbox, manifest};

pub const ROOT: &str = "[workspace]\nresolver = \"2\"\nmembers = [\"app\", \"base\"]\n";

/// `app` depends on `base`. The registry has `leaf`, `extra`, and `mid`, which depends on `leaf`.
pub struct Team {
    sandbox: Sandbox,
    pub registry: Registry,
}

impl std::ops::Deref for Team {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

/// Each further platform costs a call to rustc.
pub fn settings() -> String {
    let printed = Outcome::of(std::process::Command::new(env!("CARGO")).arg("-vV")).stdout;
    let host = printed.lines().find_map(|line| line.strip_prefix("host: "));
    format!("platforms = [\"{}\"]\n", host.unwrap())
}

impl Team {
    pub fn unmigrated() -> Team {
        let app = manifest("app", "\n[dependencies]\nbase = { path = \"../base\" }");
        let sandbox = Sandbox::new(&[
            ("Cargo.toml", ROOT),
            ("buckal.toml", &settings()),
            ("app/Cargo.toml", &app),
            ("app/src/main.rs", "fn main() {}\n"),
            ("base/Cargo.toml", &manifest("base", "")),
            ("base/src/lib.rs", ""),
        ]);
        let registry = Registry::start(None);
        registry.serve(&sandbox);
        let leaf = [("src/lib.rs", "pub const VERSION: &str = \"1.0.0\";")];
        registry.publish(
            "leaf",
            "1.0.0",
            "[features]\ndefault = []\nfast = []",
            &leaf,
        );
        registry.publish("mid", "1.0.0", "[dependencies]\nleaf = \"1\"", &[]);
        registry.publish("extra", "1.0.0", "", &[]);
        Team { sandbox, registry }
    }

    pub fn new() -> Team {
        let team = Team::unmigrated();
        team.ok("migrate --init");
        team
    }

    pub fn vendored() -> Team {
        let team = Team::unmigrated();
        team.ok("migrate --init --vendor");
        team
    }

    /// Runs `cargo buckal` with words that have no spaces in them.
    pub fn call(&self, words: &str) -> Outcome {
        self.buckal(&words.split(' ').collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn ok(&self, words: &str) -> Outcome {
        self.call(words).succeeds()
    }

    /// Checks that a command fails with these words, and changes no file.
    #[track_caller]
    pub fn refuses(&self, words: &str, says: &[&str]) {
        let before = self.files();
        self.call(words).exits(2).says(says).says(&["help: "]);
        assert_eq!(differences(&before, &self.files()), [""; 0]);
    }

    /// This does not take the stamp's word for it.
    #[track_caller]
    pub fn assert_in_sync(&self) {
        let mut check = self.command(self.program());
        let empty = tempfile::tempdir().unwrap();
        check.env("BUCKAL_CACHE_DIR", empty.path());
        Outcome::of(check.args(["migrate", "--check"])).succeeds();
    }

    pub fn commit(&self) -> Outcome {
        if !self.exists(".git") {
            self.git(&["init", "--initial-branch=main"]).succeeds();
        }
        self.git(&["add", "--all"]).succeeds();
        self.commit_staged()
    }

    pub fn commit_staged(&self) -> Outcome {
        self.git(&["commit", "--allow-empty", "-m", "Work"])
    }
}

/// The paths that only one side has, or that differ.
pub fn differences(before: &Files, after: &Files) -> Vec<String> {
    let paths: BTreeSet<&String> = before.keys().chain(after.keys()).collect();
    let differs = |path: &&String| before.get(*path) != after.get(*path);
    paths.into_iter().filter(differs).cloned().collect()
}
