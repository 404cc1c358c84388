//! Keeps `[workspace.dependencies]`.

use std::collections::BTreeSet;

use anyhow::Result;
use buckal_workspace::error::refusal;
use buckal_workspace::{paths, text};
use camino::Utf8Path;
use toml_edit::{DocumentMut, InlineTable, Item, TableLike, Value};

use super::{Files, document};
use crate::system::shell;

const SHARED: [&str; 2] = ["workspace", "dependencies"];

/// The keys that say which package is meant. A member that inherits may have none of them.
const SOURCE: [&str; 8] = [
    "version", "path", "git", "branch", "tag", "rev", "registry", "package",
];

const DEFAULTS: &str = "default-features";

/// What `cargo add` was asked to put in a member's manifest.
pub(crate) struct Addition<'a> {
    /// The keys that lead to the table of dependencies.
    pub(crate) section: &'a [&'a str],
    /// Each name, and whether the user said where that package is to come from.
    pub(crate) names: Vec<(&'a str, bool)>,
}

/// Moves the source of each added dependency to the workspace, and lets the member inherit it.
pub(crate) fn share(files: &Files<'_>, addition: &Addition<'_>) -> Result<()> {
    let (root_path, manifest) = (&files.root().0, &files.member().0);
    for (key, overwrites) in added_keys(files, addition)? {
        let member = document::parse(manifest, &files.text(manifest)?)?;
        let section = document::table(member.as_item(), addition.section);
        let entry = section.and_then(|section| section.get(&key));
        let Some(own) = entry.map(as_inline).filter(|own| !inherits(own)) else {
            continue;
        };
        let mut source: InlineTable = (own.iter())
            .filter(|(name, _)| SOURCE.contains(name) || *name == DEFAULTS)
            .map(|(name, value)| (name, value.clone()))
            .collect();
        if let Some(path) = own.get("path").and_then(Value::as_str) {
            let folder = paths::normalize(&manifest.with_file_name(path));
            let from_root = paths::relative(&files.session.project.workspace, &folder);
            let from_root = Some(from_root).filter(|path| !path.is_empty());
            source.insert("path", from_root.unwrap_or(".".to_owned()).into());
        }

        // The root comes first: the manifests are valid after each write.
        let mut root = document::parse(root_path, &files.text(root_path)?)?;
        let shared_has_defaults = put(&mut root, root_path, &key, &source, overwrites)?;
        files.write(root_path, &root.to_string())?;
        let mut member = document::parse(manifest, &files.text(manifest)?)?;
        if let Some(section) = document::table_mut(member.as_item_mut(), addition.section) {
            inherit(section, &key, has_defaults(&own) && !shared_has_defaults);
        }
        files.write(manifest, &member.to_string())?;
    }
    Ok(())
}

/// The entries that Cargo has changed or that the user has named, and whether their source wins.
fn added_keys(files: &Files<'_>, addition: &Addition<'_>) -> Result<Vec<(String, bool)>> {
    let (manifest, text_before) = files.member();
    let before = document::parse(manifest, text_before)?;
    let after = document::parse(manifest, &files.text(manifest)?)?;
    let [before, after] =
        [&before, &after].map(|it| document::table(it.as_item(), addition.section));
    let entries = after.into_iter().flat_map(|section| section.iter());
    let keys = entries.filter_map(|(key, item)| {
        let named = addition.names.iter().find(|(name, _)| is_alike(name, key));
        let old = before.and_then(|section| section.get(key));
        let has_changed = old.is_none_or(|old| old.to_string().trim() != item.to_string().trim());
        let overwrites = named.map(|(_, has_source)| *has_source);
        let unnamed = (has_changed && addition.names.is_empty()).then_some(true);
        Some((key.to_owned(), overwrites.or(unnamed)?))
    });
    Ok(keys.collect())
}

/// Says whether the workspace's entry has the default features.
fn put(
    root: &mut DocumentMut,
    path: &Utf8Path,
    key: &str,
    source: &InlineTable,
    overwrites: bool,
) -> Result<bool> {
    let workspace = root.entry(SHARED[0]).or_insert(toml_edit::table());
    let shared = (workspace.as_table_like_mut())
        .map(|table| table.entry(SHARED[1]).or_insert(toml_edit::table()))
        .and_then(Item::as_table_like_mut)
        .ok_or_else(|| {
            refusal(
                format!("`workspace.dependencies` in `{path}` is not a table"),
                "correct or remove it",
            )
        })?;
    let Some(old) = shared.get(key).map(as_inline) else {
        let was_sorted = shared.iter().map(|(key, _)| key).is_sorted();
        let has_headings = shared.iter().any(|(key, _)| {
            let above = shared.key(key).and_then(|key| key.leaf_decor().prefix());
            above
                .and_then(|text| text.as_str())
                .is_some_and(|text| text.contains('#'))
        });
        document::set(shared, key, shortest(source.clone()));
        if was_sorted && !has_headings {
            shared.sort_values();
        }
        shell::status("Adding", format!("{key} to workspace.dependencies"));
        return Ok(has_defaults(source));
    };
    if has_defaults(&old) && !has_defaults(source) {
        return Err(refusal(
            format!(
                "`{key}` has its default features in `workspace.dependencies` of `{path}`, and a member cannot turn those off"
            ),
            "set `default-features = false` there, or add it without `-W`",
        ));
    }
    if overwrites {
        change(shared, key, |entry| {
            for name in SOURCE {
                match source.get(name) {
                    Some(value) => document::set(entry, name, value.clone()),
                    None => drop(entry.remove(name)),
                }
            }
        });
        shell::status("Updating", format!("{key} in workspace.dependencies"));
    }
    Ok(has_defaults(&old))
}

fn inherit(section: &mut dyn TableLike, key: &str, needs_defaults: bool) {
    change(section, key, |entry| {
        for name in SOURCE.into_iter().chain([DEFAULTS]) {
            entry.remove(name);
        }
        let rest: Vec<(String, Item)> = (entry.iter())
            .map(|(name, item)| (name.to_owned(), item.clone()))
            .collect();
        // Cargo puts `workspace` first. In a table of its own, that would move comments.
        let is_inline = entry.iter().all(|(name, _)| {
            let above = entry.key(name).and_then(|key| key.leaf_decor().prefix());
            above.is_none_or(|text| !text.as_str().unwrap_or_default().contains('#'))
        });
        if is_inline {
            entry.clear();
        }
        document::set(entry, "workspace", true.into());
        for (name, item) in rest.into_iter().filter(|_| is_inline) {
            entry.insert(&name, item);
        }
        if needs_defaults {
            document::set(entry, DEFAULTS, true.into());
        }
    });
    // Cargo's own spelling, so that adding it again changes nothing.
    document::make_dotted(section, key);
}

/// Edits a dependency as a table, whichever way it is written.
fn change(section: &mut dyn TableLike, key: &str, edit: impl FnOnce(&mut dyn TableLike)) {
    match section.get_mut(key) {
        Some(Item::Table(table)) => edit(table),
        Some(item) => {
            let mut entry = as_inline(item);
            edit(&mut entry);
            document::set(section, key, shortest(entry));
        }
        None => {}
    }
}

fn as_inline(item: &Item) -> InlineTable {
    match item.clone().into_value() {
        Ok(Value::InlineTable(table)) => table,
        Ok(version) => [("version", version)].into_iter().collect(),
        Err(_) => InlineTable::new(),
    }
}

fn shortest(mut entry: InlineTable) -> Value {
    entry.fmt();
    entry.set_dotted(false);
    match entry.get("version") {
        Some(version) if entry.len() == 1 => version.clone(),
        _ => entry.into(),
    }
}

fn has_defaults(entry: &InlineTable) -> bool {
    entry.get(DEFAULTS).and_then(Value::as_bool) != Some(false)
}

fn inherits(entry: &InlineTable) -> bool {
    entry.get("workspace").and_then(Value::as_bool) == Some(true)
}

/// Cargo takes `-` for `_` in a name on its command line, and the other way round.
fn is_alike(name: &str, key: &str) -> bool {
    name.replace('_', "-") == key.replace('_', "-")
}

/// `cargo remove` drops every unused entry with the comments above it. This brings them back.
pub(crate) fn undo_collection(files: &Files<'_>) -> Result<()> {
    let (path, text_before) = files.root();
    let mut before = document::parse(path, text_before)?;
    let after = document::parse(path, &files.text(path)?)?;
    let count = |it: &DocumentMut| document::table(it.as_item(), &SHARED).map(TableLike::len);
    let untouched = before.to_string();
    let has_lost = count(&before) != count(&after);
    document::replay(before.as_table_mut(), after.as_table(), Some(SHARED[0]));
    match before.to_string() {
        replayed if replayed == untouched => files.write(path, text_before),
        replayed if has_lost => files.write(path, &replayed),
        _ => Ok(()),
    }
}

/// Drops the entries that `is_meant` and that no member inherits. Gives the meant ones that stay.
pub(crate) fn drop_unused(
    files: &Files<'_>,
    is_meant: impl Fn(&str) -> bool,
) -> Result<Vec<String>> {
    let mut used = BTreeSet::new();
    for manifest in &files.session.manifests()? {
        used.extend(inherited(&document::parse(
            manifest,
            &files.text(manifest)?,
        )?));
    }
    let path = &files.root().0;
    let mut text = files.text(path)?;
    let root = document::parse(path, &text)?;
    let entries = document::table(root.as_item(), &SHARED).into_iter();
    let meant = entries.flat_map(|table| table.iter().map(|(key, _)| key.to_owned()));
    let (kept, unused): (Vec<String>, Vec<String>) = meant
        .filter(|key| is_meant(key))
        .partition(|key| used.contains(key));
    let has_dropped = !unused.is_empty();
    for key in unused {
        text = document::without(path, &text, &SHARED, &key)?;
        shell::status("Removing", format!("{key} from workspace.dependencies"));
    }
    // With no header left, the manifest would stop being a workspace's.
    let is_workspace =
        |text: &str| document::parse(path, text).map(|it| it.contains_key(SHARED[0]));
    if root.contains_key(SHARED[0]) && !is_workspace(&text)? {
        text += "\n[workspace]\n";
    }
    if let Some(tidy) = without_bare_header(&text).filter(|_| has_dropped)
        && is_workspace(&tidy)?
    {
        text = tidy;
    }
    files.write(path, &text)?;
    Ok(kept)
}

/// The text without the table's header, if neither an entry nor a comment goes with that.
fn without_bare_header(text: &str) -> Option<String> {
    let end = text::line_end(text);
    let (above, below) = text.split_once(&format!("{end}{end}[workspace.dependencies]{end}"))?;
    let next = below.trim_start();
    (next.is_empty() || next.starts_with('[')).then(|| format!("{above}{end}{below}"))
}

fn inherited(manifest: &DocumentMut) -> Vec<String> {
    let root = manifest.as_item();
    let targets = document::table(root, &["target"]).into_iter();
    let holders = targets.flat_map(|table| table.iter().map(|(_, item)| item));
    let sections = (holders.chain([root]).filter_map(Item::as_table_like))
        .flat_map(|holder| holder.iter())
        .filter(|(name, _)| name.ends_with("dependencies"))
        .filter_map(|(_, section)| section.as_table_like());
    let entries = sections.flat_map(|section| section.iter());
    entries
        .filter(|(_, item)| inherits(&as_inline(item)))
        .map(|(key, _)| key.to_owned())
        .collect()
}
