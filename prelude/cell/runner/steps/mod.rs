//! The runner's commands: one for each kind of action, and for starting what was built.

pub mod compile;
mod demand;
mod describe;
pub mod doctest;
pub mod editor;
pub mod fetch;
pub mod homes;
pub mod launch;
pub mod pipeline;
pub mod probe;
pub mod script;
