//! What the end-to-end tests have in common: a throwaway workspace, and a registry on loopback.

mod cases;
mod registry;
mod sandbox;

pub use cases::case_names;
pub use registry::Registry;
pub use sandbox::{Files, Outcome, Sandbox, has_buck2, host, manifest};
