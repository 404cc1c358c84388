//! The workspaces in `cases/`. Each shows one kind of fault, which its `ABOUT` names.

use camino::{Utf8Path, Utf8PathBuf};

use crate::Sandbox;

fn folder() -> Utf8PathBuf {
    Utf8Path::new(env!("CARGO_MANIFEST_DIR")).join("cases")
}

pub fn case_names() -> Vec<String> {
    let entries = folder().read_dir_utf8().unwrap();
    let mut names: Vec<String> = entries
        .map(|entry| entry.unwrap().file_name().to_owned())
        .collect();
    names.sort();
    names
}

impl Sandbox {
    /// Some cases use published crates, so Cargo keeps the user's home.
    pub fn case(name: &str) -> Sandbox {
        let mut sandbox = Sandbox::new(&[]);
        sandbox.cargo_home = None;
        sandbox.copy_from(&folder().join(name));
        if sandbox.exists("setup") {
            sandbox.run("sh", &["setup"]).succeeds();
        }
        sandbox
    }
}
