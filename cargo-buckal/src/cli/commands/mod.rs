//! One thin file for each command.

mod add;
mod bench;
mod build;
mod cache;
mod check;
mod clean;
mod clippy;
mod completions;
mod diff;
mod doc;
mod doctor;
mod hook;
mod migrate;
mod new;
mod nextest;
mod remove;
mod retired;
mod run;
mod test;
mod uninit;
mod update;
mod verify;
mod worktree;

use std::process::ExitCode;

use anyhow::Result;

use super::options::EditOptions;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Write the BUCK files, or bring them up to date
    Migrate(migrate::Args),
    /// Remove all that `cargo buckal` has written, and keep your own text
    Uninit(uninit::Args),
    /// Check that Buck2 would build the same packages and features as Cargo
    Verify(verify::Args),
    /// Add dependencies
    Add(Box<add::Args>),
    /// Remove dependencies
    #[command(alias = "rm")]
    Remove(remove::Args),
    /// Update Cargo.lock
    Update(update::Args),
    /// Drop the entries of `[workspace.dependencies]` that no member uses
    Autoremove(EditOptions),
    /// Make a package in a new folder
    New(new::NewArgs),
    /// Make a package in an existing folder
    Init(new::InitArgs),
    /// Build with Buck2
    #[command(alias = "b")]
    Build(build::Args),
    /// Look for errors without generating code
    #[command(alias = "c")]
    Check(check::Args),
    /// Lint with Clippy
    Clippy(clippy::Args),
    /// Make the documentation
    #[command(alias = "d")]
    Doc(doc::Args),
    /// Build and run a binary or an example
    #[command(alias = "r")]
    Run(run::Args),
    /// Build and run the tests
    #[command(alias = "t")]
    Test(test::Args),
    /// Build the tests, and run them with cargo-nextest
    Nextest(nextest::Args),
    /// Build and run the benchmarks
    Bench(bench::Args),
    /// Delete what Buck2 has built
    Clean(clean::Args),
    /// Show the packages that have changed, and the members that they affect
    Diff(diff::Args),
    /// Refuse commits whose generated files are out of date
    #[command(subcommand)]
    Hook(hook::Command),
    /// Check that the tools for a build are installed
    #[command(visible_alias = "setup")]
    Doctor,
    /// Print completions for a shell
    Completions(completions::Args),
    #[command(hide = true)]
    Patch(retired::Args),
    #[command(hide = true)]
    Login(retired::Args),
    #[command(hide = true)]
    Logout(retired::Args),
    #[command(hide = true)]
    Push(retired::Args),
    /// Reuse what this machine has built before
    #[command(subcommand)]
    Cache(cache::Command),
    /// Make a Git worktree ready to work in
    #[command(subcommand)]
    Worktree(worktree::Command),
}

impl Command {
    pub(crate) fn run(self, cli: fn() -> clap::Command) -> Result<ExitCode> {
        match self {
            Command::Migrate(args) => migrate::run(args),
            Command::Uninit(args) => uninit::run(args),
            Command::Verify(args) => verify::run(args),
            Command::Add(args) => add::run(*args),
            Command::Remove(args) => remove::run(args),
            Command::Update(args) => update::run(args),
            Command::Autoremove(options) => remove::unused(options),
            Command::New(args) => new::new(args),
            Command::Init(args) => new::init(args),
            Command::Build(args) => build::run(args),
            Command::Check(args) => check::run(args),
            Command::Clippy(args) => clippy::run(args),
            Command::Doc(args) => doc::run(args),
            Command::Nextest(args) => nextest::run(args),
            Command::Bench(args) => bench::run(args),
            Command::Run(args) => run::run(args),
            Command::Test(args) => test::run(args),
            Command::Clean(args) => clean::run(args),
            Command::Diff(args) => diff::run(args),
            Command::Hook(command) => hook::run(command),
            Command::Doctor => doctor::run(),
            Command::Completions(args) => completions::run(args, cli()),
            Command::Patch(_) => retired::patch(),
            Command::Login(_) => retired::hosted("login"),
            Command::Logout(_) => retired::hosted("logout"),
            Command::Push(_) => retired::hosted("push"),
            Command::Cache(command) => cache::run(command),
            Command::Worktree(command) => worktree::run(command),
        }
    }
}
