//! Putting one command, or each step below a build tool, under the watch.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::net::Shutdown;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::SystemTime;
use std::{env, fs};

use super::super::launch::{Launch, Role, Watched};
use super::super::record::{Record, Spared};
use super::calls;
use super::native::handover::{DRIVER, SOCKET_VARIABLE, STEP};
use super::native::kernel::{self, Listener};
use super::observer::{observe, Notes};

/// Why nothing can watch here, as the end of a sentence.
pub fn check() -> Result<(), String> {
    const BUSY: i32 = 16;
    if env::var_os("BUCKAL_WATCH").is_some_and(|it| it == "off") {
        return Err("`BUCKAL_WATCH` is `off`".to_owned());
    }
    let setting = |name| fs::read_to_string(format!("/proc/sys/kernel/{name}"));
    let release = setting("osrelease").map_err(|_| "`/proc` is not mounted")?;
    let numbers = release.split(|c: char| !c.is_ascii_digit()).take(2);
    if numbers.flat_map(str::parse::<u32>).lt([5, 9]) {
        return Err("that needs Linux 5.9".to_owned());
    }
    let sample = [1u8];
    let is_confined = setting("yama/ptrace_scope").is_ok_and(|it| it.trim() > "1");
    let read = kernel::read_memory(std::process::id(), sample.as_ptr() as u64, &mut [0]);
    if is_confined || read.is_err() {
        return Err("the system lets no process look into another".to_owned());
    }
    match thread::spawn(|| kernel::try_filter(&[calls::ALLOW])).join() {
        Ok(Err(error)) if error.raw_os_error() == Some(BUSY) => {
            Err("this process is being watched itself".to_owned())
        }
        Ok(Err(error)) => Err(format!("the kernel refuses a seccomp filter: {error}")),
        _ => Ok(()),
    }
}

/// The watch over one command.
pub struct Watch {
    socket: UnixStream,
    stop: UnixStream,
    observer: Option<JoinHandle<Option<()>>>,
    notes: Arc<Notes>,
    search: Vec<PathBuf>,
    library: PathBuf,
}

impl Watch {
    /// Call this once the command has all its variables, and then run it once.
    pub fn start(command: &mut Command, library: &Path) -> Result<Watch, String> {
        Watch::sparing(command, library, &Spared::default())
    }

    pub fn sparing(
        command: &mut Command,
        library: &Path,
        spared: &Spared,
    ) -> Result<Watch, String> {
        check()?;
        let ends = || -> io::Result<_> {
            let (ours, theirs) = UnixStream::pair()?;
            Ok((ours.try_clone()?, ours, theirs, UnixStream::pair()?))
        };
        let (socket, ours, theirs, (stop, stopped)) = ends().map_err(|it| it.to_string())?;
        preload(command, library)?;
        kernel::hand_over_at_exec(command, calls::filter(spared.links), theirs);
        let notes = Arc::new(Notes::sparing(&spared.folders));
        let shared = notes.clone();
        let observer = thread::spawn(move || {
            Listener::receive(&ours).map(|listener| observe(&listener, &stopped, None, &shared))
        });
        Ok(Watch {
            socket,
            stop,
            observer: Some(observer),
            notes,
            search: folders(&variable(command, "PATH").unwrap_or_default()),
            library: library.to_owned(),
        })
    }

    /// What the command has read until now. `None` if nothing shows that it is being watched.
    pub fn so_far(&self) -> Option<Record> {
        Some(self.record()).filter(|it| !it.paths.is_empty())
    }

    /// Call this once the command has been waited for. `None` if it ran unwatched after all.
    pub fn finish(mut self) -> Option<Record> {
        let _ = self.socket.shutdown(Shutdown::Read);
        let _ = self.stop.shutdown(Shutdown::Both);
        self.observer.take()?.join().ok()??;
        Some(self.record())
    }

    fn record(&self) -> Record {
        let mut record = self.notes.record(&self.search);
        record.forget_below(&self.library);
        record
    }
}

/// The watch over the steps that a build tool starts. The tool itself is under no filter. A step
/// whose first program is static is not found.
pub struct Steps<Name> {
    address: SocketAddr,
    is_over: Arc<AtomicBool>,
    stop: UnixStream,
    greeter: JoinHandle<Option<Vec<Watched<Name>>>>,
}

impl<Name: Send + 'static> Steps<Name> {
    pub fn start(
        command: &mut Command,
        library: &Path,
        role: impl Fn(&Launch) -> Role<Name> + Send + 'static,
    ) -> Result<Steps<Name>, String> {
        check()?;
        let now = super::super::super::file_identity::nanoseconds(SystemTime::now());
        let name = format!("buckal-watch-{}-{now}", std::process::id());
        let ends = || -> io::Result<_> {
            let address = SocketAddr::from_abstract_name(&name)?;
            let socket = UnixListener::bind_addr(&address)?;
            Ok((address, socket, UnixStream::pair()?))
        };
        let (address, socket, (stop, stopped)) = ends().map_err(|it| it.to_string())?;
        preload(command, library)?;
        command.env(SOCKET_VARIABLE, name);
        let is_over = Arc::new(AtomicBool::new(false));
        let (was_last, library) = (is_over.clone(), library.to_owned());
        let greeter = thread::spawn(move || {
            let callers = socket.incoming().flatten();
            let callers = callers.take_while(|_| !was_last.load(Ordering::SeqCst));
            let mut steps = greet(callers, role, &stopped)?;
            for step in &mut steps {
                step.record.forget_below(&library);
            }
            Some(steps)
        });
        Ok(Steps {
            address,
            is_over,
            stop,
            greeter,
        })
    }

    /// Call this once the tool has been waited for. `None` if it never loaded the library.
    pub fn finish(self) -> Option<Vec<Watched<Name>>> {
        self.is_over.store(true, Ordering::SeqCst);
        let _ = self.stop.shutdown(Shutdown::Both);
        let _last = UnixStream::connect_addr(&self.address).ok()?;
        self.greeter.join().ok()?
    }
}

/// Tells each program its role, and gives each step a thread that observes it.
fn greet<Name: Send>(
    callers: impl Iterator<Item = UnixStream>,
    role: impl Fn(&Launch) -> Role<Name>,
    stop: &UnixStream,
) -> Option<Vec<Watched<Name>>> {
    let mut answer = vec![STEP];
    answer.extend(calls::filter(false).into_iter().flat_map(u64::to_ne_bytes));
    let answer = &answer;
    thread::scope(|scope| {
        let (mut observers, mut steps, mut is_loaded) = (Vec::new(), Vec::new(), false);
        for mut caller in callers {
            let Some((process, launch)) = launch_of(&caller) else {
                continue;
            };
            is_loaded = true;
            match role(&launch) {
                Role::Bystander => {}
                Role::Driver => drop(caller.write_all(&[DRIVER])),
                Role::Step(name) => observers.push(scope.spawn(move || {
                    let began = SystemTime::now();
                    caller.write_all(answer).ok()?;
                    let listener = Listener::receive(&caller)?;
                    let search = launch.variables.get("PATH").map(|it| folders(it.as_ref()));
                    let search = search.unwrap_or_default();
                    let notes = Notes::default();
                    observe(&listener, stop, Some(process), &notes);
                    let record = notes.record(&search);
                    Some(Watched {
                        name,
                        began,
                        record,
                    })
                })),
            }
            // A thread keeps its stack until it is joined.
            while let Some(index) = observers.iter().position(|it| it.is_finished()) {
                steps.extend(observers.swap_remove(index).join().ok().flatten());
            }
        }
        steps.extend(observers.into_iter().filter_map(|it| it.join().ok()?));
        steps.sort_by_key(|step| step.began);
        is_loaded.then_some(steps)
    })
}

fn launch_of(caller: &UnixStream) -> Option<(u32, Launch)> {
    let process = kernel::peer(caller)?;
    let list = |name: &str| {
        let bytes = fs::read(format!("/proc/{process}/{name}")).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        Some(Vec::from_iter(
            text.split_terminator('\0').map(str::to_owned),
        ))
    };
    let variables = list("environ")?;
    let pairs = variables.iter().filter_map(|it| it.split_once('='));
    let launch = Launch {
        arguments: list("cmdline")?,
        variables: pairs.map(|(name, it)| (name.into(), it.into())).collect(),
    };
    Some((process, launch))
}

fn preload(command: &mut Command, library: &Path) -> Result<(), String> {
    let shown = library.to_string_lossy();
    if shown.contains([' ', ':']) || !library.is_absolute() || !library.is_file() {
        return Err(format!("the loader cannot be given `{shown}`"));
    }
    let mut list = variable(command, "LD_PRELOAD").unwrap_or_default();
    if !list.is_empty() {
        list.push(":");
    }
    list.push(library);
    command.env("LD_PRELOAD", list);
    Ok(())
}

fn variable(command: &Command, name: &str) -> Option<OsString> {
    match command.get_envs().find(|(other, _)| *other == name) {
        Some((_, value)) => value.map(OsStr::to_owned),
        None => env::var_os(name),
    }
}

fn folders(list: &OsStr) -> Vec<PathBuf> {
    env::split_paths(list).collect()
}
