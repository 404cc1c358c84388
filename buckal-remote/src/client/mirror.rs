//! A service as the store's mirror. It is not called until the Cargo cache has need of it.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, bail};
use buckal_cache::store::{Digest, Entry, Mirror, Store};

use super::{Client, Service};

/// A service as the Cargo cache's mirror.
pub struct ServiceMirror {
    service: Service,
    state: Mutex<State>,
}

enum State {
    Untried,
    Connected(Box<Client>),
    Failed,
}

impl ServiceMirror {
    /// It does not connect until it is first used.
    pub fn new(service: Service) -> ServiceMirror {
        let state = Mutex::new(State::Untried);
        ServiceMirror { service, state }
    }

    fn call<T>(&self, call: impl FnOnce(&mut Client) -> Result<T>) -> Result<T> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let mut client = match std::mem::replace(&mut *state, State::Failed) {
            State::Untried => Box::new(Client::connect(&self.service)?),
            State::Connected(client) => client,
            State::Failed => bail!("it has failed before"),
        };
        let answer = call(&mut client)?;
        *state = State::Connected(client);
        Ok(answer)
    }
}

impl Mirror for ServiceMirror {
    fn name(&self) -> String {
        match &self.service.instance {
            Some(instance) => format!("{}/{instance}", self.service.address),
            None => self.service.address.to_string(),
        }
    }

    fn is_writable(&self) -> bool {
        !self.service.read_only
    }

    fn is_usable(&self) -> bool {
        let state = self.state.lock();
        state.is_ok_and(|state| !matches!(*state, State::Failed))
    }

    fn variants(&self, keys: &[Digest]) -> Result<Vec<(Digest, Entry)>> {
        self.call(|client| client.variants(keys))
    }

    fn download(&self, store: &Store, blobs: &[Digest]) -> Result<()> {
        self.call(|client| client.download(store, blobs))
    }

    fn upload(&self, store: &Store, entries: &[(Digest, Entry)]) -> Result<usize> {
        self.call(|client| client.upload(store, entries))
    }
}

impl fmt::Debug for ServiceMirror {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name())
    }
}
