//! The terminal, the exit code, and the programs and temporary folders that commands use.

pub(crate) mod cargo;
pub(crate) mod enabled_cache;
pub(crate) mod exit;
pub(crate) mod overlay;
pub(crate) mod shell;
pub(crate) mod toolchain;
