//! What the end-to-end tests have in common: a throwaway workspace, and a registry on loopback.

mod registry;
mod sandbox;

pub use registry::Registry;
pub use sandbox::{Files, Outcome, Sandbox, has_buck2, manifest};
