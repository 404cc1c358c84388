//! The client against a service that is as awkward as the protocol allows.

mod service;

use std::io::Write;

use buckal_cache::store::{Algorithm, Digest, Entry, Kind, Mirror, Store};
use buckal_remote::{Client, Service, ServiceMirror};
use prost::Message;
use tempfile::TempDir;

use crate::service::{Function, State, Strict};

struct Machine {
    store: Store,
    mirror: ServiceMirror,
    _folder: TempDir,
}

impl Machine {
    fn of(service: &Service) -> Machine {
        let folder = TempDir::new().unwrap();
        Machine {
            store: Store::open_in(folder.path().try_into().unwrap()).unwrap(),
            mirror: ServiceMirror::new(service.clone()),
            _folder: folder,
        }
    }

    /// Returns whether the entry was new to the service.
    fn publish(&self, key: &str, body: &str, contents: &[Vec<u8>]) -> bool {
        let blobs = contents.iter().map(|bytes| {
            let mut writer = self.store.write_blob(Algorithm::Blake3).unwrap();
            writer.write_all(bytes).unwrap();
            writer.finish(None).unwrap()
        });
        let (key, blobs) = (Digest::of(key), Vec::from_iter(blobs));
        let id = self.store.publish(Kind::Unit, key, &blobs, body.as_bytes());
        let entry = self.store.entry(Kind::Unit, key, id.unwrap()).unwrap();
        self.mirror.upload(&self.store, &[(key, entry)]).unwrap() == 1
    }

    /// The bodies of the entries that arrive whole, the newest first.
    fn fetch(&self, key: &str) -> Vec<String> {
        let arrives = |entry: &Entry| {
            self.mirror.download(&self.store, &entry.blobs).unwrap();
            entry
                .blobs
                .iter()
                .all(|it| self.store.blob_size(*it).is_some())
        };
        let entries = self.mirror.variants(&[Digest::of(key)]).unwrap();
        let whole = entries.into_iter().map(|it| it.1).filter(arrives);
        whole
            .map(|it| String::from_utf8(it.body).unwrap())
            .collect()
    }
}

/// Blobs of which some go in batches, and some in streams.
fn assorted() -> Vec<Vec<u8>> {
    let sizes = [0, 1, 900, 901, 902, 2000, 5000];
    sizes.map(|size| vec![7; size]).into()
}

fn with_small_batches() -> State {
    State {
        largest_batch: 2000,
        ..State::default()
    }
}

#[test]
fn the_advertised_batch_size_and_function_are_obeyed() {
    for function in [None, Some(Function::Blake3), Some(Function::Sha512)] {
        let (_, service) = Strict::start(State {
            function,
            ..with_small_batches()
        });
        assert!(Machine::of(&service).publish("key", "body", &assorted()));
        assert_eq!(Machine::of(&service).fetch("key"), ["body"]);
        assert_eq!(
            Client::connect(&service).unwrap().suits_buck2(),
            function.is_none()
        );
    }
    let function = Some(Function::Md5);
    let (_, service) = Strict::start(State {
        function,
        ..State::default()
    });
    let refusal = Client::connect(&service).err().unwrap();
    assert!(format!("{refusal:#}").contains("by MD5 only"));
}

#[test]
fn a_busy_answer_to_any_call_is_tried_again() {
    let (strict, service) = Strict::start(State {
        answers_one_in: 2,
        ..State::default()
    });
    let contents = [vec![1], vec![2; 1_100_000]];
    assert!(Machine::of(&service).publish("key", "body", &contents));
    assert_eq!(Machine::of(&service).fetch("key"), ["body"]);

    strict.state().answers_one_in = usize::MAX;
    let refusal = Client::connect(&service).err().unwrap();
    assert!(format!("{refusal:#}").contains("Unavailable: busy"));
}

#[test]
fn the_newest_variants_stay_in_whatever_order_outputs_come() {
    let (_, service) = Strict::start(State::default());
    let writer = Machine::of(&service);
    for number in 0..13 {
        assert!(writer.publish("key", &number.to_string(), &[vec![number]]));
    }
    let newest: Vec<_> = (3..13).rev().map(|it: u8| it.to_string()).collect();
    assert_eq!(Machine::of(&service).fetch("key"), newest);
}

#[test]
fn any_lost_blob_costs_one_entry_and_the_next_publisher_puts_it_back() {
    let (strict, service) = Strict::start(with_small_batches());
    let writer = Machine::of(&service);
    writer.publish("key", "other", &[vec![1]]);
    let others: Vec<_> = strict.state().blobs.keys().cloned().collect();
    writer.publish("key", "body", &assorted());
    let mut own: Vec<_> = strict.state().blobs.keys().cloned().collect();
    own.retain(|it| !others.contains(it));
    // Six with content, the body and the tree.
    assert_eq!(own.len(), 8);
    for hash in own {
        strict.state().blobs.remove(&hash);
        assert_eq!(Machine::of(&service).fetch("key"), ["other"]);
        assert!(writer.publish("key", "body", &assorted()));
        assert_eq!(Machine::of(&service).fetch("key"), ["body", "other"]);
    }
    assert!(!writer.publish("key", "body", &assorted()));
}

#[test]
fn a_result_stays_small_however_many_blobs_its_entry_has() {
    let (strict, service) = Strict::start(State::default());
    let contents: Vec<_> = (0..2500).map(|it: u32| it.to_string().into()).collect();
    assert!(Machine::of(&service).publish("key", "body", &contents));
    assert_eq!(Machine::of(&service).fetch("key"), ["body"]);
    let state = strict.state();
    assert!(state.results.values().all(|it| it.encoded_len() < 1000));
}

#[test]
fn a_blob_over_the_services_limit_costs_one_entry() {
    let (_, service) = Strict::start(State {
        largest_blob: 3000,
        ..State::default()
    });
    let writer = Machine::of(&service);
    assert!(!writer.publish("large", "body", &assorted()));
    assert!(writer.publish("small", "body", &[vec![1]]));
}
