use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// Some of a list of platforms, by their place in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlatformSet(u64);

impl PlatformSet {
    /// No platform.
    pub const EMPTY: PlatformSet = PlatformSet(0);
    /// The length of the longest list.
    pub const CAPACITY: usize = u64::BITS as usize;

    /// Only the platform at `index`, which must be less than [`PlatformSet::CAPACITY`].
    pub fn of(index: usize) -> PlatformSet {
        PlatformSet(1 << index)
    }

    /// Whether it has no platform.
    pub fn is_empty(self) -> bool {
        self == PlatformSet::EMPTY
    }

    /// Whether it has the platform at `index`.
    pub fn contains(self, index: usize) -> bool {
        !(self & PlatformSet::of(index)).is_empty()
    }

    /// The places of its platforms, in rising order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        let end = PlatformSet::CAPACITY - self.0.leading_zeros() as usize;
        (0..end).filter(move |index| self.contains(*index))
    }
}

impl FromIterator<usize> for PlatformSet {
    fn from_iter<I: IntoIterator<Item = usize>>(indexes: I) -> PlatformSet {
        let sets = indexes.into_iter().map(PlatformSet::of);
        sets.fold(PlatformSet::EMPTY, BitOr::bitor)
    }
}

impl BitAnd for PlatformSet {
    type Output = PlatformSet;
    fn bitand(self, other: PlatformSet) -> PlatformSet {
        PlatformSet(self.0 & other.0)
    }
}

impl BitOr for PlatformSet {
    type Output = PlatformSet;
    fn bitor(self, other: PlatformSet) -> PlatformSet {
        PlatformSet(self.0 | other.0)
    }
}

impl BitOrAssign for PlatformSet {
    fn bitor_assign(&mut self, other: PlatformSet) {
        self.0 |= other.0;
    }
}

impl Sub for PlatformSet {
    type Output = PlatformSet;
    fn sub(self, other: PlatformSet) -> PlatformSet {
        PlatformSet(self.0 & !other.0)
    }
}
