//! The watcher on systems where nothing can watch.

use std::marker::PhantomData;
use std::path::Path;
use std::process::Command;

use super::launch::{Launch, Role, Watched};
use super::record::{Record, Spared};

const REASON: &str = "that needs Linux with glibc, on x86-64 or AArch64";

pub fn check() -> Result<(), String> {
    Err(REASON.to_owned())
}

pub enum Watch {}

impl Watch {
    pub fn start(_: &mut Command, _: &Path) -> Result<Watch, String> {
        Err(REASON.to_owned())
    }

    pub fn sparing(_: &mut Command, _: &Path, _: &Spared) -> Result<Watch, String> {
        Err(REASON.to_owned())
    }

    pub fn so_far(&self) -> Option<Record> {
        None
    }

    pub fn finish(self) -> Option<Record> {
        None
    }
}

pub struct Steps<Name>(PhantomData<Name>);

impl<Name> Steps<Name> {
    pub fn start(
        _: &mut Command,
        _: &Path,
        _: impl Fn(&Launch) -> Role<Name>,
    ) -> Result<Steps<Name>, String> {
        Err(REASON.to_owned())
    }

    pub fn finish(self) -> Option<Vec<Watched<Name>>> {
        None
    }
}
