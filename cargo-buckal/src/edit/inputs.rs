//! Adds paths to `inputs` in `buckal.toml`, and leaves the rest of its text alone.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use buckal_workspace::{files, settings, text};
use camino::Utf8Path;
use toml_edit::{Array, Item, Table, TableLike};

use super::document;

/// A package's name, and a path.
type Added<'a> = Vec<(&'a str, &'a str)>;

/// `wanted` has the paths by package. Gives those that were not there yet.
pub(crate) fn add<'a>(
    workspace: &Utf8Path,
    wanted: &'a BTreeMap<&str, BTreeSet<String>>,
) -> Result<Added<'a>> {
    let path = workspace.join(settings::FILE_NAME);
    let (text, added) = with(&path, &text::read(&path)?.unwrap_or_default(), wanted)?;
    if !added.is_empty() {
        // The file may be a link to one that several workspaces share.
        let path = buckal_workspace::paths::real(&path).unwrap_or(path);
        let mode = path.metadata().map_or(0o644, |it| files::mode(&it));
        files::write_atomically(&path, text, mode)?;
    }
    Ok(added)
}

fn with<'a>(
    path: &Utf8Path,
    old: &str,
    wanted: &'a BTreeMap<&str, BTreeSet<String>>,
) -> Result<(String, Added<'a>)> {
    let mut parsed = document::parse(path, old)?;
    let mut added = Vec::new();
    for (package, paths) in wanted {
        let list = child(parsed.as_table_mut(), "package")
            .and_then(|packages| child(packages, package))
            .and_then(|own| {
                own.entry("inputs")
                    .or_insert(Array::new().into())
                    .as_array_mut()
            })
            .with_context(|| format!("`package.{package}.inputs` in `{path}` is not a list"))?;
        for path in paths {
            if !list.iter().any(|it| it.as_str() == Some(path)) {
                list.push(path);
                added.push((*package, path.as_str()));
            }
        }
    }
    let mark = &old[..old.len() - old.trim_start_matches(text::BYTE_ORDER_MARK).len()];
    let new = text::plain(&parsed.to_string()).replace('\n', text::line_end(old));
    Ok((format!("{mark}{new}"), added))
}

fn child<'a>(table: &'a mut dyn TableLike, key: &str) -> Option<&'a mut dyn TableLike> {
    if !table.contains_key(key) {
        let mut new = Table::new();
        new.set_implicit(true);
        table.insert(key, Item::Table(new));
    }
    table.get_mut(key)?.as_table_like_mut()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_added_once_in_whatever_form_the_file_is_written() {
        let wanted = BTreeMap::from([("app", BTreeSet::from(["../a \"b\"".to_owned()]))]);
        for old in [
            "",
            "# only a comment\n",
            "\u{feff}vendor = true # why\r\n\r\n[package.app]\r\ninputs = [\r\n  \"x\", # kept\r\n]\r\n",
            "package.app.env.A = \"1\"\n",
            "package = { other = { all_features = true } }\n",
        ] {
            let (new, added) = with("buckal.toml".into(), old, &wanted).unwrap();
            assert_eq!(added, [("app", "../a \"b\"")]);
            let read = settings::Settings::parse("buckal.toml".into(), new.clone()).unwrap();
            let mut inputs = read.of_package("app", "1.0.0").flat_map(|it| &it.inputs);
            assert!(inputs.any(|it| it.get_ref() == added[0].1), "{new}");
            let mut rest = new.chars();
            assert!(old.chars().all(|kept| rest.any(|it| it == kept)), "{new}");
            assert_eq!(
                with("buckal.toml".into(), &new, &wanted).unwrap(),
                (new, Vec::new())
            );
        }
    }
}
