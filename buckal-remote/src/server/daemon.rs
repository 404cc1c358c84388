//! The user's one server: starting it, finding it and stopping it.

use std::fs::TryLockError;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use buckal_cache::store::{Limits, Store};
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};

use super::announcement::{Announcement, Endpoint};
use super::grpc;

const PATIENCE: Duration = Duration::from_secs(20);
/// How often the server looks whether it has been told to stop.
const PULSE: Duration = Duration::from_millis(500);

/// The server of one cache folder, running or not.
pub struct Daemon {
    cache: Utf8PathBuf,
    folder: Utf8PathBuf,
}

impl Daemon {
    /// The server of a cache folder, whether it runs or not.
    pub fn of(cache_folder: &Utf8Path) -> Daemon {
        Daemon {
            cache: cache_folder.to_owned(),
            folder: cache_folder.join("server-v1"),
        }
    }

    /// Where the server listens, if it runs.
    pub fn running(&self) -> Option<Endpoint> {
        let is_ready = self.is_locked() && self.announcement().stands();
        is_ready.then(|| self.last_endpoint())?
    }

    /// Serves until a signal or [`Daemon::stop`]. `ready` is called once clients can connect.
    pub fn run(&self, limits: Limits, ready: impl FnOnce(&Endpoint)) -> Result<()> {
        let store = Store::open_in(&self.cache)?;
        files::make_private(&self.folder)?;
        let _lock = self.take_lock()?;
        self.announcement().withdraw()?;
        #[cfg(unix)]
        let _guard = self.announcement().guard(&_lock)?;
        let (listener, endpoint) = self.listen()?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()?;
        let served = runtime.block_on(async {
            let signal = signalled()?;
            self.announcement().make(&endpoint)?;
            #[cfg(windows)]
            let _guard = self.announcement().guard_made()?;
            ready(&endpoint);
            tokio::select! {
                failure = grpc::serve(listener, &endpoint.token, store, limits) => failure,
                () = signal => Ok(()),
                () = dismissed() => Ok(()),
            }
        });
        runtime.shutdown_timeout(PULSE);
        served.and(self.announcement().withdraw())
    }

    /// Finds the server, or else starts `command`, which must call [`Daemon::run`].
    pub fn start(&self, mut command: Command) -> Result<Endpoint> {
        if let Some(endpoint) = self.running() {
            return Ok(endpoint);
        }
        files::make_private(&self.folder)?;
        // Those who come together start one server between them.
        let turn = files::open_lock(&self.folder.join("start.lock"))?;
        turn.lock()?;
        if let Some(endpoint) = self.running() {
            return Ok(endpoint);
        }
        if !self.is_locked() {
            self.announcement().withdraw()?;
        }
        let log = self.folder.join("log");
        detach(&mut command)
            .env("BUCKAL_CACHE_DIR", &self.cache)
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(fs_err::File::create(&log)?.into_file());
        let mut child = command.spawn().context("cannot start the cache server")?;
        let started = wait_for(|| match (self.running(), child.try_wait()) {
            (None, Ok(None)) => None,
            (endpoint, _) => Some(endpoint),
        });
        started.flatten().with_context(|| {
            let said = fs_err::read_to_string(&log).unwrap_or_default();
            format!("the cache server did not start\n{}", said.trim_end())
        })
    }

    /// Returns whether there was a server to stop.
    pub fn stop(&self) -> Result<bool> {
        let was_running = self.is_locked();
        self.announcement().withdraw()?;
        let stopped = wait_for(|| (!self.is_locked()).then_some(was_running));
        stopped.context("the cache server does not stop")
    }

    pub(crate) fn announcement(&self) -> Announcement {
        let folder = self.folder.clone();
        Announcement { folder }
    }

    fn last_endpoint(&self) -> Option<Endpoint> {
        let text = fs_err::read(self.folder.join("endpoint.json")).ok()?;
        serde_json::from_slice(&text).ok()
    }

    fn is_locked(&self) -> bool {
        let lock = fs_err::File::open(self.folder.join("lock"));
        lock.is_ok_and(|it| matches!(it.file().try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    fn take_lock(&self) -> Result<fs_err::File> {
        let lock = files::open_lock(&self.folder.join("lock"))?;
        // Whoever asks whether a server runs holds the lock for a moment.
        for _ in 0..50 {
            match lock.file().try_lock() {
                Ok(()) => return Ok(lock),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(error)) => {
                    return Err(error).context(format!("cannot lock `{}`", lock.path().display()));
                }
            }
        }
        bail!("a server for `{}` is running already", self.cache)
    }

    fn listen(&self) -> Result<(TcpListener, Endpoint)> {
        let bind = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        if let Some(last) = self.last_endpoint() {
            match bind(last.port) {
                Ok(listener) => return Ok((listener, last)),
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                Err(error) => return Err(error).context("cannot listen on loopback"),
            }
        }
        // Whatever has taken the port may have been shown the old token.
        let listener = bind(0).context("cannot listen on loopback")?;
        let endpoint = Endpoint {
            port: listener.local_addr()?.port(),
            token: uuid::Uuid::new_v4().simple().to_string(),
        };
        let text = serde_json::to_string(&endpoint)?;
        files::write_atomically(&self.folder.join("endpoint.json"), text, files::PRIVATE)?;
        Ok((listener, endpoint))
    }
}

/// This also ends a server whose cache folder has been deleted.
async fn dismissed() {
    while Announcement::own_stands() {
        tokio::time::sleep(PULSE).await;
    }
}

fn wait_for<T>(mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        match look() {
            None if start.elapsed() < PATIENCE => std::thread::sleep(Duration::from_millis(3)),
            outcome => return outcome,
        }
    }
}

#[cfg(unix)]
fn signalled() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn signalled() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Keeps the terminal's Ctrl-C and hang-up from reaching the server.
fn detach(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    return std::os::unix::process::CommandExt::process_group(command, 0);
    #[cfg(windows)]
    {
        const DETACHED_PROCESS: u32 = 0x8;
        std::os::windows::process::CommandExt::creation_flags(command, DETACHED_PROCESS)
    }
}
