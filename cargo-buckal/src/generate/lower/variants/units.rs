//! Gives each unit of a selection a label, from the bottom up.
//!
//! A committed unit serves only if its dependencies have the very labels that the selection's
//! have. So no program links two copies of a crate.

use std::collections::BTreeMap;

use super::side::Side;
use crate::generate::lower::context::Committed;
use crate::generate::resolve::{Edge, Role};
use crate::model::index::PackageIndex;
use crate::model::names::short_digest;
use crate::model::packages::{Package, TargetKind};
use crate::model::variants::{self, Row, Script, Variants};

pub(super) struct Matcher<'a> {
    pub(super) committed: &'a Committed<'a>,
    pub(super) old: Side<'a>,
    pub(super) new: Side<'a>,
    units: BTreeMap<(PackageIndex, Role), Unit>,
    pub(super) variants: BTreeMap<PackageIndex, Variants>,
}

#[derive(Clone)]
pub(super) struct Unit {
    pub(super) row: Row,
    /// That of its library, if the package has one.
    pub(super) label: String,
    /// The first role of the committed slot that it is.
    pub(super) slot: Option<Role>,
    shape: Shape,
}

/// What a unit is compiled with, but for its own profile.
#[derive(Clone, PartialEq)]
struct Shape {
    row: Row,
    script: Option<Script>,
}

/// Which of the two graphs is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Age {
    Committed,
    Selected,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(committed: &'a Committed<'a>, old: Side<'a>, new: Side<'a>) -> Matcher<'a> {
        Matcher {
            committed,
            old,
            new,
            units: BTreeMap::new(),
            variants: BTreeMap::new(),
        }
    }

    pub(super) fn unit(&mut self, package: PackageIndex, role: Role) -> Unit {
        if let Some(known) = self.units.get(&(package, role)) {
            return known.clone();
        }
        let shape = self.shape(Age::Selected, package, role, self.new.place(role));
        let profile = self.new.profile(package, role);
        // As under Cargo, the host takes a unit of the target, with its debug info, if there is one.
        let fits = |settings: &str| {
            settings == profile.settings || role.is_host() && settings == profile.when_shared
        };
        let mut slots = self.slots(package, role);
        slots.retain(|slot| fits(&self.old.profile(package, *slot).settings));
        let place = self.old.place(role);
        let shapes: Vec<(Role, Shape)> = (slots.into_iter())
            .map(|slot| (slot, self.shape(Age::Committed, package, slot, place)))
            .collect();

        let unit = if let Some((slot, _)) = shapes.iter().find(|(_, it)| *it == shape) {
            Unit {
                row: Row {
                    profile: profile.settings.clone(),
                    script: shape.script.as_ref().map(|_| slot.as_str().to_owned()),
                    ..shape.row.clone()
                },
                label: self.committed_label(package, *slot),
                slot: Some(*slot),
                shape,
            }
        } else if let Some(twin) = self
            .twin(package, role)
            .filter(|it| it.shape == shape && fits(&it.row.profile))
        {
            twin
        } else {
            let same_script = shapes.iter().find(|(_, it)| it.script == shape.script);
            self.variant(
                package,
                role,
                shape,
                profile.settings.clone(),
                same_script.map(|it| it.0),
            )
        };
        self.units.insert((package, role), unit.clone());
        unit
    }

    /// The folder of the BUCK file that declares a package's variants, and the start of their names.
    pub(super) fn place(&self, package: PackageIndex) -> (String, String) {
        let (places, name) = (self.committed.lowering.places, &self.package(package).name);
        match self.committed.built.contains(&package) {
            true => (places.folders[package].clone(), name.clone()),
            false => {
                let stem = format!("{name}.{}", short_digest(&self.committed.ids[package]));
                (places.third_party.clone(), stem)
            }
        }
    }

    pub(super) fn package(&self, package: PackageIndex) -> &'a Package {
        &self.new.view.units.graph.packages[package]
    }

    /// The first role of the slot that serves a role in the committed rules. `macros/roles.bzl` has the same rule.
    pub(super) fn slot(&self, package: PackageIndex, role: Role, place: usize) -> Option<Role> {
        let (view, committed) = (self.old.view, self.committed);
        let group = view
            .sharing
            .groups(&view.units, package, place)
            .into_iter()
            .find(|it| it.contains(&role))?;
        let sort = if view.units.graph.is_member(package) {
            "members"
        } else {
            "dependencies"
        };
        let alike = &committed
            .workspace
            .profiles
            .get(self.old.profile_name())?
            .alike[sort];
        let has = |roles: &String, role: Role| roles.split(' ').any(|it| it == role.as_str());
        let alike = alike.iter().find(|roles| has(roles, role))?;
        group.into_iter().find(|other| has(alike, *other))
    }

    /// The labels of some dependencies, and apart from them those of the macros.
    pub(super) fn labels(
        &mut self,
        age: Age,
        role: Role,
        place: usize,
        edges: &[&Edge<'_>],
    ) -> [BTreeMap<String, String>; 2] {
        let mut labels = [BTreeMap::new(), BTreeMap::new()];
        for edge in edges {
            let (package, role) = (edge.package, role.of_dependency(edge));
            let label = match age {
                Age::Selected => self.unit(package, role).label,
                Age::Committed => {
                    let place = if edge.leads_to_host() {
                        self.old.place(role)
                    } else {
                        place
                    };
                    self.committed_label(package, self.slot(package, role, place).unwrap_or(role))
                }
            };
            labels[usize::from(edge.is_macro)].insert(edge.extern_name.to_owned(), label);
        }
        labels
    }

    /// The committed slots that a unit could be, that of its own role first.
    fn slots(&self, package: PackageIndex, role: Role) -> Vec<Role> {
        let is_macro = self.package(package).has(TargetKind::Macro);
        let roles = [role].into_iter().chain(Role::ALL);
        let roles = roles.filter(|other| !is_macro || other.is_host() == role.is_host());
        let mut slots = Vec::new();
        for slot in roles.filter_map(|other| self.slot(package, other, self.old.place(role))) {
            slots.extend((!slots.contains(&slot)).then_some(slot));
        }
        // Its `visibility` admits only the dependents that the committed rules have.
        let (described, settings) = (self.package(package), self.committed.lowering.settings);
        let mut tables = settings.of_package(&described.name, &described.version);
        if tables.any(|table| table.limits_visibility()) {
            slots.clear();
        }
        slots
    }

    /// The selection's unit for the target, which one for the host may turn out to be.
    fn twin(&mut self, package: PackageIndex, role: Role) -> Option<Unit> {
        let twin = if role.is_test() {
            Role::Test
        } else {
            Role::Build
        };
        let may_share = role.is_host() && !self.package(package).has(TargetKind::Macro);
        (may_share && self.new.has(package, twin, self.new.place(role)))
            .then(|| self.unit(package, twin))
    }

    fn variant(
        &mut self,
        package: PackageIndex,
        role: Role,
        shape: Shape,
        profile: String,
        same_script: Option<Role>,
    ) -> Unit {
        let ((folder, stem), described) = (self.place(package), self.package(package));
        let variants = self.variants.entry(package).or_default();
        let mut row = Row {
            profile,
            script: shape
                .script
                .as_ref()
                .and(same_script)
                .map(|slot| slot.as_str().to_owned()),
            ..shape.row.clone()
        };
        if let Some(mut script) = shape.script.clone().filter(|_| same_script.is_none()) {
            script.run.profile.clone_from(&row.profile);
            let name = format!("{stem}{}.script", variants::suffix(&script));
            row.script = Some(format!(":{name}"));
            variants.scripts.insert(name, script);
        }
        let name = format!("{stem}{}.unit", variants::suffix(&row));
        if described
            .library()
            .is_some_and(|it| it.kind == TargetKind::Lib || role.is_host())
        {
            variants.libraries.insert(name.clone(), row.clone());
        }
        Unit {
            label: format!("//{folder}:{name}"),
            slot: None,
            row,
            shape,
        }
    }

    fn shape(&mut self, age: Age, package: PackageIndex, role: Role, place: usize) -> Shape {
        let side = if age == Age::Committed {
            self.old
        } else {
            self.new
        };
        let edges = side.edges(package, role, place);
        let mut row = |triple: &str, wanted: &dyn Fn(&Edge<'_>) -> bool| {
            let edges: Vec<_> = edges.iter().copied().filter(|edge| wanted(edge)).collect();
            let [deps, macros] = self.labels(age, role, place, &edges);
            Row {
                triple: triple.to_owned(),
                features: side.features(package, role, place),
                deps,
                macros,
                ..Row::default()
            }
        };
        let graph = side.view.units.graph;
        let triple = graph.platforms.triples[place].as_str();
        let is_plain = |edge: &Edge<'_>| !edge.is_build() && !edge.is_dev();
        let script = graph.packages[package]
            .has(TargetKind::Script)
            .then(|| Script {
                run: row(triple, &|edge| {
                    is_plain(edge) && graph.packages[edge.package].links.is_some()
                }),
                program: Row {
                    profile: side.profile(package, role.host()).settings,
                    ..row(side.triple(Role::Host), &|edge| edge.is_build())
                },
            });
        Shape {
            row: row(triple, &is_plain),
            script,
        }
    }

    fn committed_label(&self, package: PackageIndex, role: Role) -> String {
        let label = self.committed.lowering.places.library_label(package);
        format!(
            "{label}.{}",
            if role == Role::Build {
                "unit"
            } else {
                role.as_str()
            }
        )
    }
}
