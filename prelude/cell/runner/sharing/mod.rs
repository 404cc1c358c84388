//! Keeps a result out of the shared cache when it depends on more than its action's key.
//!
//! Sources are read in place and the environment is inherited, so only what a compiler or a
//! script has done shows whether its result holds elsewhere. This works with any service: Buck2
//! uploads no result with a symlink among its outputs, and no service keeps a failed one.

mod blind_spots;
mod compilations;
mod conditions;
mod edits;
mod guesses;
mod scripts;
mod withhold;

pub use blind_spots::add_blind_spots;
pub use compilations::Compilation;
pub use conditions::review;
pub use guesses::{macro_salt, named_by_flags};
pub use scripts::{adopt, ScriptRun};
pub use withhold::check_worker;
