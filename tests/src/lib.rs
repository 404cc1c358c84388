//! What the end-to-end tests have in common: a throwaway workspace, and a registry on loopback.

mod cases;
mod outcome;
mod projects;
mod registry;
mod sandbox;
mod tree;
mod trials;

pub use cases::case_names;
pub use outcome::{Outcome, Texts};
pub use projects::PRINT_DEP;
pub use registry::Registry;
pub use sandbox::{Sandbox, has_buck2, host, manifest, wait_until};
pub use tree::{Files, Tree, files_below};
pub use trials::{median, seeds, trial};
