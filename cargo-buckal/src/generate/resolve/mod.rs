//! Works out Cargo's units from values alone. It knows nothing of files, processes or Buck2.

mod chosen;
mod features;
mod graph;
mod root;
mod sharing;
#[cfg(test)]
mod tests;
mod units;
mod views;

pub(crate) use chosen::{Choice, apart_from};
pub(crate) use graph::{Edge, Graph};
pub(crate) use root::Root;
pub(crate) use units::Units;
pub(crate) use views::{View, views};

/// A reason for which Cargo compiles a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// For `cargo build --workspace`.
    Build,
    /// For `cargo test --workspace --all-targets`.
    Test,
    /// For a build script or a macro of the first.
    Host,
    /// For one of the second.
    HostTest,
}

impl Role {
    pub(crate) const ALL: [Role; 4] = [Role::Build, Role::Test, Role::Host, Role::HostTest];

    pub(crate) fn as_str(self) -> &'static str {
        ["build", "test", "host", "host-test"][self as usize]
    }

    pub(crate) fn is_host(self) -> bool {
        matches!(self, Role::Host | Role::HostTest)
    }

    pub(crate) fn is_test(self) -> bool {
        matches!(self, Role::Test | Role::HostTest)
    }

    pub(crate) fn host(self) -> Role {
        if self.is_test() {
            Role::HostTest
        } else {
            Role::Host
        }
    }

    pub(crate) fn of_dependency(self, edge: &Edge<'_>) -> Role {
        if edge.leads_to_host() {
            self.host()
        } else {
            self
        }
    }
}
