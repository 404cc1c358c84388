//! What the filesystem says about a file without it being read.

use buckal_prelude::facts::file_identity::nanoseconds;
pub(super) use buckal_prelude::facts::file_identity::{RESOLUTION, Stamp as Stat};

pub(super) fn now() -> i64 {
    nanoseconds(std::time::SystemTime::now())
}
