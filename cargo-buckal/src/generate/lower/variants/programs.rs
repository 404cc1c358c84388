//! The labels that a chosen member's targets have in a selection.
//!
//! They fall into three sets, each compiled with the same: what `cargo build` makes, examples, and tests.

use std::collections::BTreeSet;

use super::units::{Age, Matcher};
use crate::generate::resolve::Role;
use crate::model::buildable::{Member, MemberTarget};
use crate::model::index::PackageIndex;
use crate::model::node::{Node, TargetNode};
use crate::model::packages::TargetKind;
use crate::model::variants::{self, Given, Programs};

/// One of the three sets.
#[derive(Default)]
struct Set {
    programs: Programs,
    /// Whether the committed targets are the same.
    differs: bool,
}

impl Matcher<'_> {
    /// `node` has the targets that the selection enables. Also gives the label of the member's
    /// binaries as tests start them, if it has any.
    pub(super) fn member(
        &mut self,
        index: PackageIndex,
        node: &Node,
        with_dev: bool,
    ) -> (Member, Option<String>) {
        let committed = self.committed.lowering.node(index);
        let is_on = |target: &&TargetNode| {
            let written = self.package(index).target(target.kind, &target.name);
            let is_built = self
                .new
                .has(index, Role::Build, self.new.place(Role::Build));
            let is_asked = with_dev || target.kind <= TargetKind::Bin;
            target.kind == TargetKind::Macro
                || is_built
                    && is_asked
                    && target.kind != TargetKind::Script
                    && written.is_some_and(|it| self.new.enables(index, it, Role::Build))
        };
        let targets: Vec<&TargetNode> = node.targets.iter().filter(is_on).collect();
        let of_kinds = |wanted: &dyn Fn(TargetKind) -> bool| -> Vec<&TargetNode> {
            targets
                .iter()
                .copied()
                .filter(|it| wanted(it.kind))
                .collect()
        };

        let mut products = self.set(
            index,
            &of_kinds(&|kind| kind <= TargetKind::Bin),
            "build",
            Role::Build,
            Role::Build,
        );
        products.differs |= self.committed.lowering.is_standalone(index);
        // The committed examples have the profile of tests, which is then the same.
        let mut examples = self.set(
            index,
            &of_kinds(&|kind| kind == TargetKind::Example),
            "example",
            Role::Build,
            Role::Test,
        );
        examples.differs |= !self.treats_alike(Role::Build, Role::Test);
        let mut tests = self.set(
            index,
            &of_kinds(&|_| with_dev),
            "test",
            Role::Test,
            Role::Test,
        );
        for (role, set) in [("build", &products), ("example", &examples)] {
            let as_built = |it: &Given| {
                (
                    it.row.clone(),
                    it.library.clone(),
                    it.dev_labels(role == "example"),
                )
            };
            let built = set.programs.given.get(role).map(as_built);
            if built.is_some() && built == tests.programs.given.get("test").map(as_built) {
                tests.programs.twins.insert(role, set.suffix());
            }
        }

        let (folder, _) = self.place(index);
        let [for_products, for_examples, for_tests] = [products, examples, tests].map(|set| {
            let suffix = set.suffix();
            if !suffix.is_empty() {
                let variants = self.variants.entry(index).or_default();
                variants.programs.insert(suffix.clone(), set.programs);
            }
            suffix
        });
        let is_new = |it: &&&TargetNode| committed.targets.iter().all(|old| old.label != it.label);
        self.variants.entry(index).or_default().targets = targets
            .iter()
            .filter(is_new)
            .map(|it| (*it).clone())
            .collect();
        let described = targets.iter().map(|target| {
            let suffix = match target.kind {
                TargetKind::Example => &for_examples,
                TargetKind::Test | TargetKind::Bench => &for_tests,
                _ => &for_products,
            };
            MemberTarget {
                label: format!("//{folder}:{}{suffix}", target.label),
                test_label: format!("//{folder}:{}{for_tests}", target.label),
                is_built: true,
                is_tested: target.tested && with_dev,
                ..MemberTarget::of(&folder, target)
            }
        });
        let has_binaries = targets.iter().any(|it| it.kind == TargetKind::Bin);
        let member = Member {
            targets: described.collect(),
            ..self.committed.lowering.member(index, node)
        };
        (
            member,
            has_binaries.then(|| format!("//{folder}:{}{for_tests}.programs", node.name)),
        )
    }

    /// The selection compiles `targets` in `role`, and the committed rules in `usual`.
    fn set(
        &mut self,
        index: PackageIndex,
        targets: &[&TargetNode],
        key: &'static str,
        role: Role,
        usual: Role,
    ) -> Set {
        let mut set = Set {
            programs: Programs {
                labels: targets
                    .iter()
                    .map(|it| it.label.clone())
                    .collect::<BTreeSet<_>>(),
                ..Programs::default()
            },
            differs: false,
        };
        let (package, dev) = (self.package(index), key != "build");
        let mut roles = vec![(key, role, usual)];
        if targets.iter().any(|it| it.kind == TargetKind::Macro) {
            roles.push((role.host().as_str(), role.host(), usual.host()));
        }
        for (key, role, usual) in roles.into_iter().filter(|_| !targets.is_empty()) {
            if !self.new.has(index, role, self.new.place(role)) {
                continue;
            }
            let (unit, place) = (self.unit(index, role), self.old.place(role));
            let library_role = |role: Role| {
                if package.has(TargetKind::Macro) {
                    role.host()
                } else {
                    role
                }
            };
            let library = package
                .library()
                .map(|_| self.unit(index, library_role(role)));
            let [selected, committed] = [
                (Age::Selected, self.new, role),
                (Age::Committed, self.old, usual),
            ]
            .map(|(age, side, role)| {
                let mut edges = side.edges(index, role, side.place(role));
                edges.retain(|edge| dev && edge.is_dev());
                self.labels(age, role, side.place(role), &edges)
            });
            let is_slot = |slot: Option<Role>, role: Role, place: usize| {
                slot.is_some() && slot == self.slot(index, role, place)
            };
            let own = library_role(usual);
            set.differs |= selected != committed
                || !is_slot(unit.slot, usual, place)
                || library
                    .as_ref()
                    .is_some_and(|it| !is_slot(it.slot, own, self.old.place(own)));
            let [dev_deps, dev_macros] = selected;
            let given = Given {
                row: unit.row,
                library: library.map(|it| it.label),
                dev_deps,
                dev_macros,
            };
            set.programs.given.insert(key, given);
        }
        let mut written = targets
            .iter()
            .filter_map(|it| package.target(it.kind, &it.name));
        set.differs |= written.any(|target| !self.old.enables(index, target, usual));
        set
    }

    fn treats_alike(&self, left: Role, right: Role) -> bool {
        let profile = self
            .committed
            .workspace
            .profiles
            .get(self.old.profile_name());
        let mut groups = profile.into_iter().flat_map(|it| &it.alike["members"]);
        groups.any(|roles| {
            [left, right]
                .iter()
                .all(|role| roles.split(' ').any(|it| it == role.as_str()))
        })
    }
}

impl Set {
    /// It is empty where the committed labels serve.
    fn suffix(&self) -> String {
        match self.differs && !self.programs.labels.is_empty() {
            true => variants::suffix(&self.programs.given),
            false => String::new(),
        }
    }
}
