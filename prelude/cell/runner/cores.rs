//! Counts the steps that are at work, since Buck2 does not say whether a core is idle.

use std::path::PathBuf;
use std::sync::OnceLock;

use crate::locks::Lock;
use crate::{lasting, news};

const MOST_STEPS: usize = 1024;

/// How many steps may run at once.
pub fn count() -> usize {
    static COUNT: OnceLock<usize> = OnceLock::new();
    let all = || std::thread::available_parallelism().map_or(1, usize::from);
    *COUNT.get_or_init(|| news::jobs().unwrap_or_else(all))
}

/// The step counts for as long as it holds this.
pub fn occupy() -> Option<Lock> {
    let mut seats = seats().take_while(|_| cfg!(unix));
    seats.find_map(|seat| Lock::try_alone(&seat))
}

pub fn has_idle() -> bool {
    let seats = seats().take_while(|seat| seat.exists());
    let mut taken = seats.filter(|seat| Lock::try_shared(seat).is_none());
    taken.nth(count() - 1).is_none()
}

fn seats() -> impl Iterator<Item = PathBuf> {
    let folder = lasting::folder("cores");
    (0..MOST_STEPS).map(move |index| folder.join(index.to_string()))
}
