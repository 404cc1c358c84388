use std::collections::{BTreeMap, BTreeSet, HashSet};

use buckal_tests::{Sandbox, host};

use crate::evaluate::Project;
use crate::{ours, theirs};

/// Compilations, which refer to each other by their place in `units`.
#[derive(Default)]
pub struct Graph {
    pub units: Vec<Unit>,
    /// By package, kind, name and mode.
    pub roots: BTreeMap<String, usize>,
}

#[derive(Debug, Default)]
pub struct Unit {
    pub package: String,
    /// Its kind and name. Only ours have it.
    pub target: String,
    pub is_macro: bool,
    pub features: BTreeSet<String>,
    /// The optimisation level, and whether assertions and overflow checks are on.
    pub profile: (String, bool, bool),
    /// By the name in `extern crate`.
    pub dependencies: BTreeMap<String, usize>,
    /// The compilation of its build script.
    pub script: Option<usize>,
    pub programs: BTreeSet<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Host {
    Exact,
    /// With several platforms, the host side serves them all.
    Superset,
}

/// Without a triple, Cargo builds for this machine and shares units between the sides.
pub fn check(sandbox: &Sandbox, triple: Option<&str>, profile: &str, exactness: Host) {
    let mut project = Project::new(sandbox, profile);
    for is_test in [false, true] {
        let ours = ours::graph(&mut project, triple.unwrap_or(host()), is_test);
        let theirs = theirs::graph(sandbox, triple, profile, is_test);
        let context = format!("{triple:?}, {profile}, tests: {is_test}");
        assert_same(&ours, &theirs, exactness, &context);
    }
}

pub fn assert_same(ours: &Graph, theirs: &Graph, exactness: Host, context: &str) {
    assert_eq!(
        Vec::from_iter(ours.roots.keys()),
        Vec::from_iter(theirs.roots.keys()),
        "{context}"
    );
    // Asked for by itself, a macro gets the target's profile, but nothing uses that copy.
    let is_unused =
        |name: &String, unit: usize| theirs.units[unit].is_macro && !name.ends_with(" test");
    let roots = theirs
        .roots
        .iter()
        .map(|(name, unit)| (ours.roots[name], *unit, false, is_unused(name, *unit)));
    let mut pending: Vec<_> = roots.collect();
    let mut seen = HashSet::new();
    while let Some(pair @ (our, their, is_below_host, is_unused)) = pending.pop() {
        if !seen.insert(pair) {
            continue;
        }
        let (our, their) = (&ours.units[our], &theirs.units[their]);
        let is_host = is_below_host || their.is_macro;
        let context = format!("{context}, host: {is_host}\n  ours: {our:?}\ntheirs: {their:?}");
        assert_eq!(
            (&our.package, &our.programs),
            (&their.package, &their.programs),
            "{context}"
        );
        assert!(is_unused || our.profile == their.profile, "{context}");
        assert_eq!(our.script.is_some(), their.script.is_some(), "{context}");
        assert!(our.features.is_superset(&their.features), "{context}");
        assert!(
            their
                .dependencies
                .keys()
                .all(|name| our.dependencies.contains_key(name)),
            "{context}"
        );
        if !is_host || exactness == Host::Exact {
            assert_eq!(
                (&our.features, our.dependencies.len()),
                (&their.features, their.dependencies.len()),
                "{context}"
            );
        }
        pending.extend(
            their
                .dependencies
                .iter()
                .map(|(name, unit)| (our.dependencies[name], *unit, is_host, false)),
        );
        if let Some((our_script, their_script)) = our.script.zip(their.script) {
            assert_eq!(ours.units[our_script].features, our.features, "{context}");
            pending.push((our_script, their_script, true, false));
        }
    }
}
