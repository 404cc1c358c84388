//! Copying a unit's files into the store, and finding out whether they tie it to a path.

use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use buckal_prelude::facts::path_search::{Finding, PathSearch, Sections};
use camino::Utf8PathBuf;
use object::{Object, ObjectSection};
use rayon::prelude::*;

use crate::cargo::formats::layout::{Built, UnitName};
use crate::cargo::formats::unit_files::UnitFiles;
use crate::cargo::validity::description::Description;
use crate::cargo::validity::present::Present;
use crate::cargo::validity::record::Place;
use crate::portable::item::{Item, names_in};
use crate::portable::roots::is_text;
use crate::store::Store;

/// `sealed` are the files that a restore writes afresh.
pub(crate) fn capture(
    store: &Store,
    present: &Present,
    (unit, built): (&UnitName, &Built),
    sealed: &[Utf8PathBuf],
    description: &mut Description,
) -> Result<Vec<Item>> {
    let (workspace, setting) = (present.workspace, present.setting());
    let folder = unit.fingerprint_folder();
    let bookkeeping = names_in(&workspace.build.join(folder)).into_iter();
    let mut paths: Vec<_> = bookkeeping.map(|name| folder.join(name)).collect();
    let outputs = description.outputs.iter();
    paths.extend(outputs.filter(|it| !it.starts_with(folder)).cloned());
    paths.retain(|path| !sealed.contains(path) && *path != unit.own_folder().join(".lock"));

    let files = UnitFiles::for_saving(&setting, unit, built.is_script_run(), &paths);
    let mut search = PathSearch::new(&workspace.roots.paths());
    search.sources = description.sources.iter().map(Into::into).collect();
    search.sections = sections;
    let may_hide_path = description.may_hide_path;
    let pins = Mutex::new(Vec::new());
    let items = paths.par_iter().map(|path| {
        Item::capture(store, &files, &workspace.build, path, |bytes| {
            if path.starts_with(folder) || files.is_rewritten(path, bytes) {
                return;
            }
            let name = path.file_name().unwrap_or_default();
            let holds = || format!("`{name}` holds that path");
            let pin = match search.scan(bytes) {
                Finding::Present => (Place::Checkout, holds()),
                Finding::Opaque if may_hide_path => (
                    Place::Checkout,
                    format!("the bitcode in `{name}` may hold that path"),
                ),
                _ if is_text(bytes) && workspace.homes.are_named_in(bytes) => {
                    (Place::Home, holds())
                }
                _ => return,
            };
            pins.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(pin);
        })
    });
    let items = items.collect::<Result<_>>()?;
    let mut pins = pins.into_inner().unwrap_or_else(PoisonError::into_inner);
    pins.sort();
    for (place, reason) in pins {
        description.pin(place, &reason);
    }
    Ok(items)
}

fn sections(bytes: &[u8]) -> Option<Sections<'_>> {
    let file = object::File::parse(bytes).ok()?;
    let sections = file.sections();
    sections
        .map(|it| Some((it.name_bytes().ok()?, it.data().ok()?)))
        .collect()
}
