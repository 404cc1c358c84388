//! What Cargo's own resolver says, through `cargo tree`.

use std::collections::{BTreeSet, HashMap, HashSet};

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
pub(super) struct CargoTree {
    pub(super) nodes: HashMap<Key, Node>,
    pub(super) roots: Vec<Key>,
}

#[derive(Default)]
pub(super) struct Node {
    pub(super) features: BTreeSet<String>,
    pub(super) dependencies: BTreeSet<(Section, Key)>,
}

impl CargoTree {
    /// Adds what `--target all` shows. There, a host node that equals its target twin is not repeated.
    pub(super) fn widened(mut self, all: &CargoTree) -> CargoTree {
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

/// One package in the output.
struct Line<'a> {
    shown: &'a str,
    features: &'a str,
    has_library: bool,
    /// Whether its dependencies were listed further up.
    is_repeat: bool,
    /// The line that it hangs from, and in which section.
    parent: Option<(usize, Section)>,
    /// The line at the top of its tree.
    top: usize,
}

pub(super) fn parse(output: &str) -> CargoTree {
    let lines = lines(output);
    let sides = sides(&lines);
    let key = |index: usize| (lines[index].shown.to_owned(), sides[index]);
    let mut tree = CargoTree::default();
    for (index, line) in lines.iter().enumerate() {
        let features = line
            .features
            .split(',')
            .filter(|feature| !feature.is_empty());
        tree.nodes.entry(key(index)).or_default().features = features.map(str::to_owned).collect();
        match line.parent {
            // Cargo lists a dependency that has no library, and then ignores it.
            Some((parent, section)) if line.has_library => {
                tree.nodes
                    .entry(key(parent))
                    .or_default()
                    .dependencies
                    .insert((section, key(index)));
            }
            None if !sides[index] || line.is_macro() => tree.roots.push(key(index)),
            _ => {}
        }
    }
    tree
}

impl Line<'_> {
    fn is_macro(&self) -> bool {
        self.shown.contains(" (proc-macro)")
    }
}

fn lines(output: &str) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    // For each depth, the line there and the section that its children are in.
    let mut path: Vec<(usize, Section)> = Vec::new();
    for text in output.lines() {
        let Some((indent, rest)) = text.split_once('@') else {
            if let Some((_, section)) = text.find('[').and_then(|column| path.get_mut(column / 4)) {
                *section = if text.contains("[build") {
                    Section::Build
                } else {
                    Section::Dev
                };
            }
            continue;
        };
        let mut fields = rest.splitn(3, '@');
        let [features, library, shown] = [(); 3].map(|()| fields.next().unwrap_or_default());
        path.truncate(indent.len() / 4);
        let parent = path.last().copied();
        path.push((lines.len(), Section::Normal));
        lines.push(Line {
            shown: shown.trim_end_matches(" (*)"),
            features,
            has_library: !library.is_empty(),
            is_repeat: shown.ends_with(" (*)"),
            parent,
            top: path[0].0,
        });
    }
    lines
}

/// Whether each line is on the host side.
///
/// A member that both sides use stands at the top twice, and nothing there says which is which. The
/// host's is the first that has the features seen on the host side, or that spells out a package
/// which the host side only repeats.
fn sides(lines: &[Line<'_>]) -> Vec<bool> {
    let mut tops: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, line) in lines
        .iter()
        .enumerate()
        .filter(|(_, line)| line.parent.is_none())
    {
        tops.entry(line.shown).or_default().push(index);
    }
    let mut host_tops = HashSet::new();
    loop {
        let mut sides: Vec<bool> = Vec::new();
        for (index, line) in lines.iter().enumerate() {
            let is_below_host = line
                .parent
                .is_some_and(|(parent, section)| sides[parent] || section == Section::Build);
            sides.push(is_below_host || line.is_macro() || host_tops.contains(&index));
        }
        let on_host = |is_repeat: bool| -> HashSet<(&str, &str)> {
            let lines = lines
                .iter()
                .zip(&sides)
                .filter(|(line, side)| **side && line.is_repeat == is_repeat);
            lines.map(|(line, _)| (line.shown, line.features)).collect()
        };
        let (repeated, spelled_out) = (on_host(true), on_host(false));
        let is_undecided = |line: &&Line<'_>| {
            let twins = &tops[lines[line.top].shown];
            twins.len() > 1 && twins.iter().all(|top| !sides[*top])
        };
        let is_seen = |line: &&Line<'_>| {
            line.parent.is_none()
                && [&repeated, &spelled_out]
                    .iter()
                    .any(|set| set.contains(&(line.shown, line.features)))
        };
        let is_missed = |line: &&Line<'_>| {
            !line.is_repeat
                && repeated.contains(&(line.shown, line.features))
                && !spelled_out.contains(&(line.shown, line.features))
        };
        let undecided = lines.iter().filter(is_undecided);
        match undecided
            .clone()
            .find(is_seen)
            .or_else(|| undecided.clone().find(is_missed))
        {
            Some(line) => host_tops.insert(line.top),
            None => return sides,
        };
    }
}
