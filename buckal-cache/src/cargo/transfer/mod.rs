//! Moving units between a build folder, the store and a team's service.

mod capture;
pub(crate) mod choose;
mod outdated;
pub(crate) mod plan;
pub(crate) mod restore;
pub(crate) mod save;
pub(crate) mod session;
pub(crate) mod team;
pub(crate) mod unit_index;
