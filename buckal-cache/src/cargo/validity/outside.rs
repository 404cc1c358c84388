//! The paths around a checkout, which another checkout would not reach in the same way.

use std::collections::BTreeMap;

use buckal_prelude::facts::watch::Access;
use camino::{Utf8Path, Utf8PathBuf};

use super::inputs::Input;

/// A search that goes up from the checkout would pass other folders from another checkout.
pub(crate) fn fold_climbs(
    checkout: &Utf8Path,
    paths: &mut BTreeMap<Utf8PathBuf, Access>,
) -> Vec<Input> {
    let inside = paths.keys().filter_map(|it| it.strip_prefix(checkout).ok());
    let is_sought_above = |name: &&Utf8Path| {
        let above = checkout.parent().map(|it| it.join(name));
        name.file_name().is_some()
            && above.is_some_and(|it| !it.starts_with(checkout) && paths.contains_key(&it))
    };
    let names: Vec<_> = inside
        .filter(is_sought_above)
        .map(Utf8Path::to_owned)
        .collect();
    for name in &names {
        for path in checkout.ancestors().skip(1).map(|it| it.join(name)) {
            if paths.get(&path) == Some(&Access::Missing) {
                paths.remove(&path);
            }
        }
    }
    names
        .into_iter()
        .map(|it| Input::Above(it.into()))
        .collect()
}

/// Whether data lies where a path such as `../shared` leads, and not among a system's or a person's settings.
pub(crate) fn lies_beside(checkout: &Utf8Path, path: &Utf8Path) -> bool {
    let shared = checkout.ancestors().filter(|it| it.parent().is_some());
    let rest = shared.filter_map(|it| path.strip_prefix(it).ok()).next();
    let is_hidden_folder = |rest: &Utf8Path| rest.as_str().starts_with('.');
    let is_program = || path.parent().is_some_and(|it| it.ends_with("bin"));
    rest.is_some_and(|rest| !is_hidden_folder(rest) && !is_program())
}
