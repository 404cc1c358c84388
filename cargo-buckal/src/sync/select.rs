//! Finds the labels for what one command chooses to build. It changes no file of the project.

use anyhow::Result;
use buckal_workspace::settings::{self, Settings};

use super::request::{Request, locate, locate_with};
use super::session::Session;
use super::stamp::Stamp;
use crate::generate::load::ambient::{self, Layers};
use crate::generate::load::{self};
use crate::generate::lower::{self, Asked};
use crate::generate::observe::{Observer, fact};
use crate::generate::project::Project;
use crate::generate::render;
use crate::model::buildable::Buildable;
use crate::model::selection::{Selected, Selection};

/// `buildable` is what a sync has just given. For a platform that it lacks, the answer has only `target`.
pub(crate) fn select(
    request: &Request,
    buildable: &Buildable,
    selection: &Selection,
) -> Result<Selected> {
    let variables = ambient::variables();
    if variables.is_empty() && is_committed(buildable, selection) {
        let is_chosen = |name: &String| selection.members.contains(name);
        return Ok(Selected {
            members: buildable
                .members
                .iter()
                .filter(|it| is_chosen(&it.name))
                .cloned()
                .collect(),
            config: String::new(),
            target: buildable.default_platform.clone(),
        });
    }
    let (manifest, workspace) = locate(request)?;
    let here = std::env::current_dir()
        .ok()
        .filter(|_| !variables.is_empty());
    let question = fact::of_value(&(selection, &manifest, variables, here));
    if let Some(known) = Stamp::recall(&workspace, question).filter(|_| !request.no_cache) {
        return Ok(known);
    }
    let observer = Observer::new();
    let selected = compute(request, buildable, selection, &observer)?;
    Stamp::remember(&workspace, question, &observer, &selected);
    Ok(selected)
}

/// Whether the committed rules are known to have just these units.
fn is_committed(buildable: &Buildable, selection: &Selection) -> bool {
    let leeway = &buildable.leeway;
    let is_whole = selection.members.len() == buildable.members.len()
        && !leeway.has_wider_host_side
        && !(selection.with_dev && leeway.has_dev_dependencies);
    (is_whole || leeway.unifies_workspace)
        && !selection.features.changes_any()
        && selection.target.is_none()
        && !leeway.has_standalone_members
        && !leeway.has_personal_settings
}

fn compute(
    request: &Request,
    buildable: &Buildable,
    selection: &Selection,
    observer: &Observer,
) -> Result<Selected> {
    let session = Session::open(request)?;
    let (manifest, root) = locate_with(request, observer)?;
    let project = &Project::read(session.project.root.clone(), &root, &request.init, observer)?;
    let path = root.join(settings::FILE_NAME);
    let mut settings = Settings::parse(&path, observer.read(&path)?.unwrap_or_default())?;
    let flags = &selection.features;
    settings.added_features = flags
        .adds_any()
        .then(|| flags.names().map(str::to_owned).collect());
    let layers = Layers::read(project, selection, observer)?;
    let target = layers.target(&selection.host);
    let triple = target.as_ref().unwrap_or(&selection.host);
    if !buildable.platforms.contains(triple) || !buildable.hosts.contains(&selection.host) {
        return Ok(Selected {
            members: buildable.members.clone(),
            config: String::new(),
            target,
        });
    }

    let loaded = &load::workspace(
        project,
        &manifest,
        &settings,
        request.cargo,
        false,
        observer,
    )?;
    let triples = [triple.parse()?, selection.host.parse()?];
    let committed = (&loaded.platforms, &loaded.profiles);
    let ambient = &layers.probe(triples, committed, &loaded.metadata.packages, observer)?;
    let current = buildable
        .members
        .iter()
        .find(|it| manifest.parent().is_some_and(|here| here == it.folder));
    let asked = Asked {
        selection,
        ambient,
        current: current.map(|member| member.name.as_str()),
        unseen: &|package| loaded.all_read_by(package, project, observer),
    };
    let (members, overrides) = lower::select(project, loaded, &settings, &asked)?;
    Ok(Selected {
        members,
        config: render::selection::config(&overrides),
        target,
    })
}
