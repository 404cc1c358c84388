//! A package's place in the list that `cargo metadata` gives, and the lists that follow that one.

use std::ops::{Deref, DerefMut, Index, IndexMut};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PackageIndex(usize);

/// One value for each package.
#[derive(Clone)]
pub(crate) struct ByPackage<T>(Vec<T>);

impl<T> ByPackage<T> {
    pub(crate) fn indexes(&self) -> impl Iterator<Item = PackageIndex> + use<T> {
        (0..self.0.len()).map(PackageIndex)
    }

    pub(crate) fn map<U>(&self, of: impl FnMut(&T) -> U) -> ByPackage<U> {
        self.0.iter().map(of).collect()
    }
}

impl<T> FromIterator<T> for ByPackage<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> ByPackage<T> {
        ByPackage(values.into_iter().collect())
    }
}

impl<T> Index<PackageIndex> for ByPackage<T> {
    type Output = T;

    fn index(&self, index: PackageIndex) -> &T {
        &self.0[index.0]
    }
}

impl<T> IndexMut<PackageIndex> for ByPackage<T> {
    fn index_mut(&mut self, index: PackageIndex) -> &mut T {
        &mut self.0[index.0]
    }
}

impl<T> Deref for ByPackage<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for ByPackage<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
