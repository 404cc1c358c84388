//! What Cargo's own resolver says, through `cargo tree`.

use std::collections::{BTreeSet, HashMap};

use super::generated::Section;

pub(super) const FORMAT: [&str; 4] = [
    "--prefix=indent",
    "--charset=ascii",
    "--color=never",
    "--format=@{f}@{lib}@{p}",
];

/// A package as Cargo shows it, and whether it is on the host side.
pub(super) type Key = (String, bool);

#[derive(Default)]
pub(super) struct Tree {
    pub(super) nodes: HashMap<Key, Node>,
    pub(super) roots: Vec<Key>,
}

#[derive(Default)]
pub(super) struct Node {
    pub(super) features: BTreeSet<String>,
    pub(super) dependencies: BTreeSet<(Section, Key)>,
}

impl Tree {
    /// Adds what `--target all` shows. There, a host node that equals its target twin is not repeated.
    pub(super) fn widened(mut self, all: &Tree) -> Tree {
        for (key, node) in self.nodes.iter_mut().filter(|(key, _)| key.1) {
            let own = all.nodes.get(key);
            let twin = all
                .nodes
                .get(&(key.0.clone(), false))
                .filter(|_| own.is_none_or(|own| own.dependencies.is_empty()));
            for wider in own.into_iter().chain(twin) {
                node.features.extend(wider.features.iter().cloned());
                node.dependencies.extend(wider.dependencies.iter().cloned());
            }
        }
        self
    }
}

/// The `name vVERSION` in a key.
pub(super) fn package(key: &Key) -> &str {
    key.0.split(" (").next().unwrap_or(&key.0)
}

/// A member that the host side uses too stands at the top twice, and nothing there says which is
/// which. The host's is the first that has the features seen below a macro or a build script.
pub(super) fn parse(output: &str) -> Tree {
    let mut host_tops = BTreeSet::new();
    loop {
        let (tree, tops) = parse_with(output, &host_tops);
        let hosts = tree
            .nodes
            .iter()
            .filter(|(key, _)| key.1 && tops.iter().filter(|top| top.0 == key.0).count() > 1);
        let found = hosts.filter_map(|(key, node)| {
            tops.iter()
                .position(|top| top.0 == key.0 && top.1 == node.features)
        });
        let found: BTreeSet<usize> = found.collect();
        if found.is_subset(&host_tops) {
            return tree;
        }
        host_tops.extend(found);
    }
}

/// Also gives each package at the top, with its features.
fn parse_with(
    output: &str,
    host_tops: &BTreeSet<usize>,
) -> (Tree, Vec<(String, BTreeSet<String>)>) {
    let (mut tree, mut tops) = (Tree::default(), Vec::new());
    // For each depth, the node there and the section that its children are in.
    let mut path: Vec<(Key, Section)> = Vec::new();
    for line in output.lines() {
        let Some((indent, rest)) = line.split_once('@') else {
            let heading = line.find('[').and_then(|column| path.get_mut(column / 4));
            if let Some((_, section)) = heading {
                *section = if line.contains("[build") {
                    Section::Build
                } else {
                    Section::Dev
                };
            }
            continue;
        };
        let mut fields = rest.splitn(3, '@');
        let [features, library, shown] = [(); 3].map(|()| fields.next().unwrap_or_default());
        let shown = shown.trim_end_matches(" (*)");
        path.truncate(indent.len() / 4);
        let features = features.split(',').filter(|feature| !feature.is_empty());
        let features: BTreeSet<String> = features.map(str::to_owned).collect();
        let is_for_host = match path.last() {
            Some((parent, section)) => parent.1 || *section == Section::Build,
            None => {
                tops.push((shown.to_owned(), features.clone()));
                host_tops.contains(&(tops.len() - 1))
            }
        };
        let key = (
            shown.to_owned(),
            is_for_host || shown.contains(" (proc-macro)"),
        );
        tree.nodes.entry(key.clone()).or_default().features = features;
        match path.last() {
            // Cargo lists a dependency that has no library, and then ignores it.
            Some(_) if library.is_empty() => {}
            Some((parent, section)) => drop(
                tree.nodes
                    .entry(parent.clone())
                    .or_default()
                    .dependencies
                    .insert((*section, key.clone())),
            ),
            None if is_for_host => {}
            None => tree.roots.push(key.clone()),
        }
        path.push((key, Section::Normal));
    }
    (tree, tops)
}
