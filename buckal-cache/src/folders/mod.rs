//! The front end for whole folders, such as `node_modules`, that follow from a key.

mod artifact;
mod entries;
mod key;
mod node;
mod relocation;
mod scripts;
mod set;
mod transfer;

pub(crate) use entries::Lookup;
pub(crate) use key::Key;
pub(crate) use node::node_modules;
pub(crate) use set::FolderSet;
