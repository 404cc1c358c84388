//! What a unit was made from, and whether that is the same here and now.

pub(crate) mod describe;
pub(crate) mod host;
pub(crate) mod provenance;
pub(crate) mod record;
pub(crate) mod source_text;
pub(crate) mod sources;
