//! The stamp: everything that the last run read and wrote, so that the next can skip its work.
//!
//! It lives in the user's cache folder. Any doubt about it means a full run.

use std::env;

use bincode::{Decode, Encode};
use buckal_prelude::facts::file_identity::Stamp as Stat;
use buckal_workspace::{paths, text};
use camino::{Utf8Path, Utf8PathBuf};
use rayon::prelude::*;

use crate::generate::observe::Observer;
use crate::generate::observe::fact::{self, Aspect, Fact, Verdict};
use crate::generate::observe::intact::IntactTrees;
use crate::model::buildable::Buildable;
use crate::model::names::{PUBLISHED, THIRD_PARTY};
use crate::model::selection::Selected;
use crate::system::toolchain;

#[derive(Default, Encode, Decode)]
pub(crate) struct Stamp {
    /// A digest of this program and of the variables that matter.
    setting: u128,
    /// Sorted by path.
    facts: Vec<Fact>,
    /// What the run warned of, to be said again.
    pub(crate) warnings: Vec<String>,
    pub(crate) buildable: Buildable,
}

/// How much a run's result depends on a path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Dependence {
    None,
    Existence,
    /// On what a Rust file refers to.
    References,
    Content,
}

/// How many of a workspace's selections are remembered, at most.
const SELECTIONS: u128 = 64;

/// Starting threads costs more than checking fewer facts does.
const PARALLEL_FROM: usize = 2000;

impl Stamp {
    pub(crate) fn load(workspace: &Utf8Path) -> Option<Stamp> {
        read(&location(workspace, None)?)
    }

    /// The answer to a question about a selection, if nothing that it was made from has changed.
    pub(crate) fn recall(workspace: &Utf8Path, question: u128) -> Option<Selected> {
        let path = location(workspace, Some(question))?;
        let (asked, mut stamp, answer): (u128, Stamp, Selected) = read(&path)?;
        if (asked == question).then(|| stamp.holds(|_| false))?.ok()? {
            write(&path, &(asked, stamp, &answer));
        }
        Some(answer)
    }

    pub(crate) fn remember(
        workspace: &Utf8Path,
        question: u128,
        observer: &Observer,
        answer: &Selected,
    ) -> Option<()> {
        let stamp = Stamp {
            setting: setting(),
            facts: observer.take_facts()?,
            warnings: Vec::new(),
            buildable: Buildable::default(),
        };
        write(
            &location(workspace, Some(question))?,
            &(question, stamp, answer),
        )
    }

    /// Keeps what `observer` has seen. A stamp that cannot be written costs only time.
    pub(crate) fn save(
        workspace: &Utf8Path,
        observer: &Observer,
        warnings: Vec<String>,
        buildable: Buildable,
    ) {
        if let Some(facts) = observer.take_facts() {
            Stamp {
                setting: setting(),
                facts,
                warnings,
                buildable,
            }
            .write(workspace);
        }
    }

    /// Whether a full run would find nothing to do. If not, gives what has changed.
    pub(crate) fn check(
        &mut self,
        workspace: &Utf8Path,
        trusts_copies: bool,
    ) -> Result<(), String> {
        let trusted = PUBLISHED.map(|it| workspace.join(THIRD_PARTY).join(it));
        let is_trusted = |fact: &Fact| {
            let path = Utf8Path::new(&fact.path);
            trusts_copies && trusted.iter().any(|it| path.starts_with(it))
        };
        if self.holds(is_trusted)? {
            self.write(workspace);
        }
        Ok(())
    }

    /// Tells whether some fact is now cheaper to check.
    fn holds(&mut self, is_trusted: impl Fn(&Fact) -> bool) -> Result<bool, String> {
        if self.setting != setting() {
            return Err("the environment".to_owned());
        }
        let check = |fact: &mut Fact| match fact.check() {
            Verdict::Holds => Ok(false),
            Verdict::Refreshed => Ok(true),
            Verdict::Broken => Err(format!("`{}`", fact.path)),
        };
        let (mut trees, mut files): (Vec<_>, Vec<_>) = self
            .facts
            .iter_mut()
            .partition(|fact| fact.aspect == Aspect::Tree);
        trees.retain(|fact| !is_trusted(fact));
        let either = |left: bool, right: bool| Ok(left | right);
        let refreshed = match files.len() < PARALLEL_FROM {
            true => files
                .iter_mut()
                .try_fold(false, |any, fact| either(any, check(fact)?))?,
            false => files
                .par_iter_mut()
                .map(|fact| check(fact))
                .try_reduce(|| false, either)?,
        };
        if !trees.is_empty() {
            trees
                .par_iter_mut()
                .try_for_each(|fact| check(fact).map(drop))?;
        }
        Ok(refreshed)
    }

    /// The vendored folders that nothing has touched.
    pub(crate) fn intact_trees(self) -> IntactTrees {
        let trees = self
            .facts
            .into_par_iter()
            .filter(|fact| fact.aspect == Aspect::Tree);
        let intact =
            trees.filter_map(|mut fact| (!matches!(fact.check(), Verdict::Broken)).then_some(fact));
        IntactTrees {
            facts: intact.collect(),
        }
    }

    /// For a folder, the most that holds of anything in it.
    pub(crate) fn dependence_on(&self, path: &Utf8Path) -> Dependence {
        let starting_with = |start: &str| {
            let first = self
                .facts
                .partition_point(|fact| fact.path.as_str() < start);
            let count = self.facts[first..].partition_point(|fact| fact.path.starts_with(start));
            &self.facts[first..first + count]
        };
        let of = |path: &Utf8Path| {
            let facts = starting_with(path.as_str());
            &facts[..facts.partition_point(|fact| fact.path == path.as_str())]
        };
        let above = path.ancestors().flat_map(of);
        let trees = above.filter(|fact| fact.aspect == Aspect::Tree);
        let below = starting_with(path.join("").as_str());
        let facts = of(path).iter().chain(below).chain(trees);
        let each = facts.map(|fact| match fact.aspect {
            Aspect::Listing => Dependence::None,
            Aspect::Kind => Dependence::Existence,
            Aspect::References => Dependence::References,
            Aspect::Content | Aspect::Identity | Aspect::Tree => Dependence::Content,
        });
        each.max().unwrap_or(Dependence::None)
    }

    fn write(&self, workspace: &Utf8Path) -> Option<()> {
        write(&location(workspace, None)?, self)
    }
}

fn read<T: Decode<()>>(path: &Utf8Path) -> Option<T> {
    let bytes = text::read_bytes(path).ok()??;
    let (digest, body) = bytes.split_first_chunk::<32>()?;
    if blake3::hash(body) != *digest {
        return None;
    }
    let format = bincode::config::standard().with_limit::<{ 1 << 28 }>();
    Some(bincode::decode_from_slice(body, format).ok()?.0)
}

fn write(path: &Utf8Path, value: &impl Encode) -> Option<()> {
    let body = bincode::encode_to_vec(value, bincode::config::standard()).ok()?;
    fs_err::create_dir_all(path.parent()?).ok()?;
    // The digest tells a whole stamp from one that was cut off.
    fs_err::write(path, [blake3::hash(&body).as_bytes(), &body[..]].concat()).ok()
}

fn location(workspace: &Utf8Path, question: Option<u128>) -> Option<Utf8PathBuf> {
    let digest = blake3::hash(workspace.as_str().as_bytes()).to_hex();
    let slot = question.map(|it| format!("-{}", it % SELECTIONS));
    let name = format!("{}{}", &digest[..32], slot.unwrap_or_default());
    let folder = buckal_cache::cache_folder().ok()?;
    Some(folder.join("stamps-v1").join(name))
}

fn setting() -> u128 {
    const PREFIXES: [&str; 6] = [
        "CARGO_REGISTRIES_",
        "CARGO_RESOLVER_",
        "CARGO_SOURCE_",
        "CARGO_UNSTABLE_",
        "RUSTC_BOOTSTRAP",
        "RUSTUP_DIST_SERVER",
    ];
    let matters = |name: &str| PREFIXES.iter().any(|prefix| name.starts_with(prefix));
    let mut variables: Vec<_> = env::vars_os()
        .filter(|(name, _)| name.to_str().is_some_and(matters))
        .collect();
    variables.sort();
    let homes = [
        paths::user_home(),
        paths::tool_home("CARGO_HOME", ".cargo"),
        paths::tool_home("RUSTUP_HOME", ".rustup"),
    ];
    // One stamp must serve `cargo buckal`, where rustup names its choice, and a direct call.
    let cargo = match toolchain::is_derived() {
        true => "cargo".to_owned(),
        false => toolchain::cargo(),
    };
    let tools = [cargo, toolchain::rustc()].map(|name| paths::find_program(&name).map(Stat::of));
    fact::of_value(&(
        variables,
        toolchain::chosen(),
        homes,
        tools,
        env::current_exe().ok().map(Stat::of),
    ))
}
