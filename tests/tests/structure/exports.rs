//! What the libraries have exported in a release. This file compiles only while all of it is there.

#![expect(
    clippy::type_complexity,
    reason = "each type is written out as it was released"
)]

use std::ffi::OsString;
use std::io;
use std::net::TcpListener;
use std::process::{Command, ExitCode, ExitStatus};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use buckal_cache::store::{
    Algorithm, BlobReader, BlobWriter, Digest, Entry, Kind, LONG_AGO, Lease, Limits, Mirror,
    Removed, Status, Store, Verdict, parse_age, parse_size,
};
use buckal_cache::{Artifact, CacheSettings, CargoCommand, Project, Reporter, WorktreeSettings};
use buckal_platforms::{Cfgs, Error, PlatformSet, Predicate, Rustc, Triple};
use buckal_remote::{
    Address, Choice, ChoiceFile, Client, Daemon, Endpoint, Header, Service, ServiceMirror,
};
use camino::{Utf8Path, Utf8PathBuf};

/// Each item must have its released type.
macro_rules! released {
    ($($item:expr => $kind:ty;)*) => { $(const _: $kind = $item;)* };
}

type Ours = Project<'static>;
type Forever = &'static Utf8Path;

released! {
    cargo_buckal::main => fn() -> ExitCode;
    buckal_prelude::CELL => &[(&str, &str)];
    buckal_prelude::TOOLCHAINS => &str;

    Predicate::matches => fn(&Predicate, Triple, &Cfgs) -> bool;
    |text| text.parse() => fn(&str) -> Result<Predicate, Error>;
    Cfgs::parse => fn(&str) -> Cfgs;
    |cfgs| cfgs.lines().next() => fn(&Cfgs) -> Option<&str>;
    Rustc::new => fn(String, String) -> Rustc;
    Rustc::cfgs => fn(&Rustc, Triple, &[String]) -> Result<Cfgs, Error>;
    (PlatformSet::EMPTY, PlatformSet::CAPACITY) => (PlatformSet, usize);
    PlatformSet::of => fn(usize) -> PlatformSet;
    PlatformSet::is_empty => fn(PlatformSet) -> bool;
    PlatformSet::contains => fn(PlatformSet, usize) -> bool;
    |set| set.iter().next() => fn(PlatformSet) -> Option<usize>;
    Triple::DEFAULTS => [Triple; 5];
    || Triple::all().next() => fn() -> Option<Triple>;
    |text| text.parse() => fn(&str) -> Result<Triple, Error>;
    Triple::as_str => fn(Triple) -> &'static str;
    Triple::can_host => fn(Triple) -> bool;
    Triple::constraints => fn(Triple) -> Vec<&'static str>;

    buckal_cache::cache_folder => fn() -> Result<Utf8PathBuf>;
    buckal_cache::project_root => fn(&Utf8Path, &str) -> Utf8PathBuf;
    buckal_cache::add_worktree => fn(&Utf8Path, &[OsString]) -> Result<Result<Utf8PathBuf, ExitStatus>>;
    |artifacts| CacheSettings { artifacts } => fn(Vec<Artifact>) -> CacheSettings;
    CargoCommand::new => fn(&Utf8Path, Vec<OsString>) -> CargoCommand;
    CargoCommand::with_mirror => fn(CargoCommand, Option<Arc<dyn Mirror>>) -> CargoCommand;
    [CargoCommand::is_quiet, CargoCommand::is_verbose] => [fn(&CargoCommand) -> bool; 2];
    CargoCommand::run => fn(&CargoCommand, &dyn Reporter) -> Result<ExitStatus>;
    Project::new => fn(Forever, Forever, &'static CacheSettings, &'static dyn Reporter) -> Ours;
    Project::with_mirror => fn(Ours, Option<Arc<dyn Mirror>>) -> Ours;
    Project::restore => fn(&Ours, Option<&CargoCommand>) -> Result<()>;
    Project::save => fn(&Ours);
    Project::prepare => fn(&Ours, &WorktreeSettings) -> Result<()>;

    || *LONG_AGO => fn() -> SystemTime;
    parse_age => fn(&str) -> Result<Duration>;
    parse_size => fn(&str) -> Result<u64>;
    [Algorithm::Blake3, Algorithm::Sha256] => [Algorithm; 2];
    [Kind::Unit, Kind::Build, Kind::Folder, Kind::Action] => [Kind; 4];
    Digest::of => fn(Vec<u8>) -> Digest;
    Digest::of_parts => fn(Vec<String>) -> Digest;
    Digest::from_hex => fn(Algorithm, &str) -> Result<Digest>;
    Digest::algorithm => fn(&Digest) -> Algorithm;
    Digest::hex => fn(&Digest) -> String;
    |id, blobs, body, last_used| Entry { id, blobs, body, last_used } => fn(Digest, Vec<Digest>, Vec<u8>, SystemTime) -> Entry;
    |max_size, max_age, max_variants| Limits { max_size, max_age, max_variants } => fn(u64, Duration, usize) -> Limits;
    Limits::from_environment => fn() -> Result<Limits>;
    |Removed { files, bytes }| (files, bytes) => fn(Removed) -> (usize, u64);
    |Verdict { checked, removed }| (checked, removed) => fn(Verdict) -> (usize, Vec<Utf8PathBuf>);
    |Status { path, size_bytes, blobs, units, folders, actions }| (path, size_bytes, [blobs, units, folders, actions])
        => fn(Status) -> (Utf8PathBuf, u64, [usize; 4]);
    BlobWriter::finish => fn(BlobWriter, Option<Digest>) -> Result<Digest>;
    Store::open => fn() -> Result<Store>;
    Store::open_in => fn(&Utf8Path) -> Result<Store>;
    Store::root => fn(&Store) -> &Utf8Path;
    Store::lease => fn(&Store) -> Result<Lease>;
    Store::write_blob => fn(&Store, Algorithm) -> Result<BlobWriter>;
    Store::read_blob => fn(&Store, Digest) -> io::Result<BlobReader>;
    Store::blob_size => fn(&Store, Digest) -> Option<u64>;
    Store::publish => fn(&Store, Kind, Digest, &[Digest], &[u8]) -> Result<Digest>;
    Store::variants => fn(&Store, Kind, Digest) -> Vec<Entry>;
    Store::entry => fn(&Store, Kind, Digest, Digest) -> Option<Entry>;
    Store::touch => fn(&Store, Kind, Digest, Digest) -> bool;
    Store::gc => fn(&Store, Limits) -> Result<Removed>;
    Store::gc_if_due => fn(&Store, Limits) -> Result<Option<Removed>>;
    Store::clear => fn(&Store) -> Result<Removed>;
    Store::status => fn(&Store) -> Status;
    Store::verify => fn(&Store) -> Result<Verdict>;

    |choice| match choice { Choice::Local => None, Choice::Remote(it) => Some(it) } => fn(Choice) -> Option<Box<Service>>;
    ChoiceFile::NAME => &str;
    |folder| ChoiceFile::around(folder, Utf8PathBuf::new) => fn(&Utf8Path) -> ChoiceFile;
    ChoiceFile::in_project => fn(Utf8PathBuf) -> ChoiceFile;
    ChoiceFile::root => fn(&ChoiceFile) -> &Utf8Path;
    ChoiceFile::path => fn(&ChoiceFile) -> Utf8PathBuf;
    ChoiceFile::read => fn(&ChoiceFile) -> Result<Option<Choice>>;
    ChoiceFile::write_local => fn(&ChoiceFile, &Daemon, &Endpoint) -> Result<()>;
    ChoiceFile::write_remote => fn(&ChoiceFile, &Service) -> Result<()>;
    ChoiceFile::remove => fn(&ChoiceFile) -> Result<bool>;
    ChoiceFile::check_unrivalled => fn(&ChoiceFile) -> Result<()>;
    Client::connect => fn(&Service) -> Result<Client>;
    Client::can_execute => fn(&Client) -> bool;
    |port, token| Endpoint { port, token } => fn(u16, String) -> Endpoint;
    Daemon::of => fn(&Utf8Path) -> Daemon;
    Daemon::running => fn(&Daemon) -> Option<Endpoint>;
    Daemon::run => fn(&Daemon, Limits, fn(&Endpoint)) -> Result<()>;
    Daemon::start => fn(&Daemon, Command) -> Result<Endpoint>;
    Daemon::stop => fn(&Daemon) -> Result<bool>;
    |service| Arc::new(ServiceMirror::new(service)) => fn(Service) -> Arc<dyn Mirror>;
    |listener, store, limits| drop(buckal_remote::serve(listener, "", store, limits)) => fn(TcpListener, Store, Limits);
    |address, headers| Service {
        address, headers, instance: None, ca_certs: None, client_cert: None,
        read_only: false, execute: false, properties: Vec::new(),
    } => fn(Address, Vec<Header>) -> Service;
    (&Outsider, &Outsider) => (&dyn Mirror, &dyn Reporter);
}

/// Another program's type. A new method of either trait needs a default.
#[derive(Debug)]
struct Outsider;

impl Reporter for Outsider {
    fn status(&self, _: &str, _: &str) {}
    fn announce(&self, _: &str, _: &str) {}
    fn detail(&self, _: &str, _: &str) {}
    fn warning(&self, _: &str) {}
}

impl Mirror for Outsider {
    fn name(&self) -> String {
        String::new()
    }
    fn is_writable(&self) -> bool {
        false
    }
    fn is_usable(&self) -> bool {
        false
    }
    fn variants(&self, _: &[Digest]) -> Result<Vec<(Digest, Entry)>> {
        Ok(Vec::new())
    }
    fn download(&self, _: &Store, _: &[Digest]) -> Result<()> {
        Ok(())
    }
    fn upload(&self, _: &Store, _: &[(Digest, Entry)]) -> Result<usize> {
        Ok(0)
    }
}
