//! What one command chooses to build, and what Buck2 needs to be told for that.

use bincode::{Decode, Encode};

use super::buildable::Member;

#[derive(Clone, Debug, Hash)]
pub(crate) struct Selection {
    /// By name.
    pub(crate) members: Vec<String>,
    pub(crate) features: FeatureFlags,
    /// Whether the command builds anything that has dev-dependencies.
    pub(crate) with_dev: bool,
    pub(crate) profile: String,
    /// The value of `--target`.
    pub(crate) target: Option<String>,
    /// This machine's triple.
    pub(crate) host: String,
}

#[derive(clap::Args, Clone, Debug, Default, Hash, PartialEq)]
#[command(next_help_heading = "Feature selection")]
pub(crate) struct FeatureFlags {
    /// Turn on these features, separated by commas or spaces
    #[arg(short = 'F', long, value_name = "FEATURES")]
    pub(crate) features: Vec<String>,
    /// Turn on every feature of the chosen members
    #[arg(long)]
    pub(crate) all_features: bool,
    /// Leave their `default` feature off
    #[arg(long)]
    pub(crate) no_default_features: bool,
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Selected {
    /// The chosen members, with the targets and labels that they have in this selection.
    pub(crate) members: Vec<Member>,
    /// For Buck2's `--config-file`. It is empty if the committed rules suffice.
    pub(crate) config: String,
    /// The platform that a flag, a variable or Cargo's config names.
    pub(crate) target: Option<String>,
}

impl FeatureFlags {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        let names = self.features.iter().flat_map(|list| list.split([',', ' ']));
        names.filter(|name| !name.is_empty())
    }

    pub(crate) fn adds_any(&self) -> bool {
        self.all_features || self.names().next().is_some()
    }

    pub(crate) fn changes_any(&self) -> bool {
        self.adds_any() || self.no_default_features
    }
}
