//! Moving whole folders into the store and out. Nothing is linked: tools write anywhere in them.

use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use buckal_workspace::files::{self, names_in};
use buckal_workspace::paths;
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use super::relocation::Relocation;
use crate::portable::item::{self, Item};
use crate::store::Store;

const STAGING: &str = ".buckal-restoring-";

/// Each item comes with whether it may name the checkout where that is not rewritten.
pub(super) fn capture(
    store: &Store,
    root: &Utf8Path,
    paths: &[Utf8PathBuf],
) -> Result<Vec<(Item, bool)>> {
    let relocation = Relocation::of(root);
    let last_change = || {
        let times = paths
            .par_iter()
            .map(|path| fs_err::symlink_metadata(root.join(path)).map(|it| files::changed(&it)));
        times.try_reduce(|| SystemTime::UNIX_EPOCH, |a, b| Ok(a.max(b)))
    };
    let before = last_change()?;
    let items = paths.par_iter();
    let items = items.map(|path| {
        let mut names_checkout = false;
        let inspect = |bytes: &[u8]| names_checkout = relocation.is_left_in(path, bytes);
        Ok((
            Item::capture(store, &relocation, root, path, inspect)?,
            names_checkout,
        ))
    });
    let items = items.collect::<Result<_>>()?;
    ensure!(last_change()? == before, "it changed while it was read");
    Ok(items)
}

/// Builds the folders aside and then renames them, so that none is ever there in part.
/// Returns the time that all their files have.
pub(super) fn restore(
    store: &Store,
    root: &Utf8Path,
    items: Vec<Item>,
    allowed: &[Utf8PathBuf],
) -> Result<SystemTime> {
    item::check_contained(&items)?;
    let mut tops: Vec<_> = allowed.iter().collect();
    tops.retain(|top| items.iter().any(|item| item.path == **top));
    for Item { path, .. } in &items {
        let is_allowed = tops.iter().any(|top| path.starts_with(top));
        ensure!(is_allowed, "`{path}` has no place in this checkout");
    }
    for top in &tops {
        check_inside(root, top)?;
    }
    remove_abandoned(root)?;
    let staging = tempfile::Builder::new().prefix(STAGING).tempdir_in(root)?;
    let aside = <&Utf8Path>::try_from(staging.path())?;
    let lock = files::open_lock(&aside.join("lock"))?;
    lock.lock()?;
    fs_err::write(aside.join(".gitignore"), "*\n")?;
    let aside = aside.join("files");

    let relocation = Relocation::of(root);
    let now = files::time_in(root)?;
    let place = |item: &Item| item.place(store, &relocation, &aside.join(&item.path), now);
    items.par_iter().try_for_each(place)?;
    for item in &items {
        item.seal(&aside.join(&item.path), now)?;
    }
    // The first folder is the sign that all are there.
    for top in tops.into_iter().rev() {
        let to = root.join(top);
        ensure!(
            to.symlink_metadata().is_err(),
            "`{top}` has appeared meanwhile"
        );
        fs_err::create_dir_all(to.parent().unwrap_or(root))?;
        fs_err::rename(aside.join(top), to)?;
    }
    Ok(now)
}

/// Refuses a path that a symlink on its way leads out of the project.
pub(super) fn check_inside(root: &Utf8Path, path: &Utf8Path) -> Result<()> {
    let full = root.join(path);
    let mut above = full.ancestors().skip(1);
    let nearest = above.find(|it| it.symlink_metadata().is_ok());
    let real = nearest.and_then(|it| paths::real(it).ok());
    let real = real.with_context(|| format!("`{path}` is behind a broken symlink"))?;
    ensure!(
        real.starts_with(paths::real(root)?),
        "`{path}` leaves the project through a symlink"
    );
    Ok(())
}

/// Removes what a killed restore left.
fn remove_abandoned(root: &Utf8Path) -> Result<()> {
    for name in names_in(root).iter().filter(|it| it.starts_with(STAGING)) {
        let lock = fs_err::File::open(root.join(name).join("lock"));
        if lock.is_ok_and(|lock| lock.file().try_lock().is_ok()) {
            files::remove(&root.join(name))?;
        }
    }
    Ok(())
}
