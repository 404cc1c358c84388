//! Files and paths in a form that means the same in every checkout.

pub(crate) mod item;
pub(crate) mod roots;
