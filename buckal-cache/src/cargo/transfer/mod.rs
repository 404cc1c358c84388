//! Moving units between a build folder, the store and a team's service.

pub(crate) mod choose;
pub(crate) mod plan;
pub(crate) mod restore;
pub(crate) mod save;
pub(crate) mod session;
pub(crate) mod team;
pub(crate) mod unit_index;
