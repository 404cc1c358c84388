//! Cargo's own formats: its command line, its build folder and the records that it keeps there.

pub(crate) mod dep_lists;
pub(crate) mod fingerprint;
pub(crate) mod invocation;
pub(crate) mod layout;
pub(crate) mod portable_fingerprint;
pub(crate) mod site;
pub(crate) mod unit_files;
