//! Workspaces that many tests and benchmarks start from.

use buckal_workspace::cargo::config::cargo_home;
use buckal_workspace::files::names_in;

use crate::{Registry, Sandbox, Tree, manifest};

pub const PRINT_DEP: &str = r#"fn main() { println!("{}", dep::VALUE); }"#;

impl Sandbox {
    /// A package of the user's own registry, as a workspace. It uses the network and their Cargo home.
    pub fn published(name: &str, version: &str) -> Sandbox {
        let mut sandbox = Sandbox::new(&[]);
        sandbox.cargo_home = None;
        sandbox.cargo(&format!("info {name}@{version}")).succeeds();
        let sources = cargo_home(&sandbox.root).unwrap().join("registry/src");
        let registries = names_in(&sources).into_iter();
        let mut folders = registries.map(|it| sources.join(it).join(format!("{name}-{version}")));
        sandbox.copy_from(&folders.find(|folder| folder.is_dir()).unwrap());
        sandbox
    }

    /// A registry that takes the default one's place in every folder of the sandbox.
    pub fn registry(&self) -> &Registry {
        self.registry.get_or_init(|| {
            let registry = Registry::start(None);
            self.tree("")
                .write(".cargo/config.toml", registry.as_default());
            registry
        })
    }

    /// Adds a package to that registry. Unless `files` has a [`manifest`], it has the feature `extra`.
    pub fn publish(&self, name: &str, version: &str, files: &[(&str, &str)]) {
        let (given, files): (Vec<_>, Vec<_>) = files.iter().partition(|it| it.0 == "Cargo.toml");
        let rest = given
            .first()
            .map_or("[features]\nextra = []", |(_, text): &(&str, &str)| {
                text.strip_prefix(manifest(name, "").trim_end()).unwrap()
            });
        self.registry().publish(name, version, rest, &files);
    }

    /// A repository whose program prints `dep::VALUE` from a registry package with these files.
    pub fn app_with(&self, dependency: &[(&str, &str)]) -> Tree {
        self.publish("dep", "1.0.0", dependency);
        let package = manifest("app", "[dependencies]\ndep = \"1\"");
        self.repository(&[("Cargo.toml", &package), ("src/main.rs", PRINT_DEP)])
    }

    /// The same, with a dependency that is only a constant.
    pub fn app(&self) -> Tree {
        self.app_with(&[("src/lib.rs", "pub const VALUE: &str = \"one\";")])
    }

    /// Makes the workspace a repository, with these files committed.
    pub fn repository(&self, files: &[(&str, &str)]) -> Tree {
        self.write(".gitignore", "target\nnode_modules\n");
        self.write_all(files).git("init -q -b main").succeeds();
        if self.exists("Cargo.toml") {
            self.cargo("generate-lockfile").succeeds();
        }
        self.commit();
        Tree::clone(self)
    }
}
