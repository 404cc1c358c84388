//! Turning the announced calls of one step into its record.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::super::guess::{upper_case_words, variables_in_script};
use super::super::record::{is_among, is_incidental, is_plumbing, Access, Record};
use super::caller;
use super::calls::{self, At, Meaning};
use super::footprint::Footprint;
use super::native::handover::{FACCESSAT, VARIABLES_FOLDER};
use super::native::kernel::{Call, Event, Listener};

/// What the built-in rules of `make` use, so that no makefile has to name it.
const IMPLICIT_IN_MAKE: &str = "AR ARFLAGS AS ASFLAGS CC CFLAGS CPP CPPFLAGS CXX CXXFLAGS LDFLAGS \
    LDLIBS LEX YACC";

/// What a process runs, as far as its variables go.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
enum Program {
    /// The step's first program, such as a build script.
    First,
    /// Macros run in it.
    Compiler,
    /// It takes all variables at its start, so its scripts have to tell which it uses.
    Interpreter,
    /// Git, with a question that the commit and its tags answer.
    GitOnCommit,
    /// With any other.
    Git,
    Tool,
}

/// What is known of a step. Another thread may look while the step goes on.
#[derive(Default)]
pub struct Notes(Mutex<Observer>);

impl Notes {
    pub fn sparing(folders: &[PathBuf]) -> Notes {
        let notes = Notes::default();
        notes.observer().footprint.spare(folders);
        notes
    }

    /// `search` has the folders of the step's `PATH`.
    pub fn record(&self, search: &[PathBuf]) -> Record {
        let observer = self.observer().clone();
        observer.finish(search)
    }

    fn observer(&self) -> MutexGuard<'_, Observer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone, Default)]
struct Observer {
    record: Record,
    footprint: Footprint,
    processes: HashMap<u32, Program>,
    /// The file that each process runs.
    files: HashMap<u32, PathBuf>,
    scripts: BTreeSet<PathBuf>,
    /// With who asked.
    variables: BTreeSet<(Vec<u8>, Program)>,
}

/// Follows a step until its last process has ended, or the other end of `stop` is closed.
/// `running` is its first process, if that has started its program already.
pub fn observe(listener: &Listener, stop: &UnixStream, running: Option<u32>, notes: &Notes) {
    let deputy = listener.start_deputy();
    if let Some(process) = running {
        let mut observer = notes.observer();
        let path = std::fs::read_link(format!("/proc/{process}/exe")).unwrap_or_default();
        let program = observer.classify(&path);
        observer.processes.insert(process, program);
        observer.files.insert(process, path);
    }
    loop {
        let event = listener.next(Some(stop));
        let mut observer = notes.observer();
        match event {
            Event::Call(call) => {
                // Any other failure to read an argument makes the call itself fail.
                let failure = observer.take(&call).err().map(|it| it.kind());
                if failure == Some(ErrorKind::PermissionDenied) {
                    let reason = "one of its processes could not be looked into";
                    observer.record.escape(reason);
                }
                listener.allow(&call);
            }
            Event::Ended => break deputy.into_iter().for_each(|it| it.dismiss()),
            Event::Stopped => break observer.record.escape("one of its processes outlived it"),
        }
    }
}

impl Observer {
    fn take(&mut self, call: &Call) -> io::Result<()> {
        let arguments = &call.arguments;
        if call.number == FACCESSAT as u32 && arguments[0] as i32 == VARIABLES_FOLDER {
            let asker = self.processes.get(&(arguments[2] as u32));
            let name = caller::text(call, arguments[1])?;
            let file = self.files.get(&(arguments[2] as u32)).cloned();
            let asked = self.record.asked.entry(file.unwrap_or_default());
            asked
                .or_default()
                .insert(String::from_utf8_lossy(&name).into());
            self.variables
                .insert((name, asker.copied().unwrap_or(Program::Tool)));
            return Ok(());
        }
        self.footprint.is_git = matches!(
            self.processes.get(&call.thread),
            Some(Program::Git | Program::GitOnCommit)
        );
        let path = |at: At| caller::path(call, at);
        match calls::meaning(call.architecture, call.number) {
            Meaning::Open(at) => self.open(call, &path(at)?, arguments[at.1 + 1]),
            Meaning::OpenHow(at) => {
                let flags = u64::from_ne_bytes(caller::bytes(call, arguments[at.1 + 1])?);
                self.open(call, &path(at)?, flags);
            }
            Meaning::Probe(at) | Meaning::Follow(at) | Meaning::Stat(at, _) => {
                self.footprint.look(&path(at)?, Access::Probed);
            }
            Meaning::List => {
                let folder = caller::open_file(call, arguments[0] as i32)?;
                self.footprint.look(&folder, Access::Listed);
            }
            Meaning::Run(at) => self.run(call, path(at)?, arguments[at.1 + 1])?,
            Meaning::Create(at) => self.footprint.create(&path(at)?),
            Meaning::Replace(at) => self.footprint.replace(&path(at)?),
            Meaning::Alter(at) => self.footprint.alter(&path(at)?),
            Meaning::Link(from, to) => {
                self.footprint.look(&path(from)?, Access::Read);
                self.footprint.create(&path(to)?);
            }
            Meaning::Rename(from, to) => {
                self.footprint.alter(&path(from)?);
                self.footprint.replace(&path(to)?);
            }
            Meaning::Connect(index) => self.connect(call, arguments[index])?,
            Meaning::Escape(reason) => self.record.escape(reason),
        }
        Ok(())
    }

    fn open(&mut self, call: &Call, path: &Path, flags: u64) {
        const WRITES: u64 = 0o3;
        const CREATE: u64 = 0o100;
        const EXCLUSIVE: u64 = 0o200;
        const TRUNCATE: u64 = 0o1000;
        const PATH_ONLY: u64 = 0o1000_0000;
        const NAMELESS: u64 = 0o2000_0000;
        let has = |flag: u64| flags & flag != 0;
        if has(NAMELESS) {
            return;
        }
        if has(PATH_ONLY) || !has(CREATE) && has(WRITES) && !path.exists() {
            self.footprint.look(path, Access::Probed);
        } else if has(CREATE) && has(EXCLUSIVE) {
            self.footprint.create(path);
        } else if has(TRUNCATE) {
            self.footprint.replace(path);
        } else if has(WRITES | CREATE) {
            self.footprint.alter(path);
        } else {
            self.footprint.look(path, Access::Read);
            self.read_script(call, path);
            self.record.reads_beyond_commit |= path.iter().any(|it| it == ".git")
                && self.processes.get(&call.thread) != Some(&Program::GitOnCommit);
        }
    }

    /// The interpreter's own library is left out: it names every variable that there is.
    fn read_script(&mut self, call: &Call, path: &Path) {
        const LONGEST: u64 = 4 << 20;
        let is_interpreter = self.processes.get(&call.thread) == Some(&Program::Interpreter);
        if !is_interpreter || !self.scripts.insert(path.to_owned()) {
            return;
        }
        let system = ["/etc", "/lib", "/usr/lib", "/usr/local/lib", "/usr/share"];
        let is_system = system.iter().any(|it| path.starts_with(it));
        let is_small = |it: std::fs::Metadata| it.is_file() && (1..LONGEST).contains(&it.len());
        if !is_system && path.metadata().is_ok_and(is_small) {
            let text = std::fs::read_to_string(path).unwrap_or_default();
            self.may_read(variables_in_script(&text));
        }
    }

    fn may_read<'a>(&mut self, names: impl Iterator<Item = &'a str>) {
        let names = names.map(|name| (name.as_bytes().to_vec(), Program::Interpreter));
        self.variables.extend(names);
    }

    fn run(&mut self, call: &Call, mut path: PathBuf, arguments: u64) -> io::Result<()> {
        self.footprint.look(&path, Access::Read);
        let mut start = start_of(&path)?;
        // The kernel opens a script's interpreter by itself.
        if start.starts_with(b"#!") {
            let mut words = start[2..].split(u8::is_ascii_whitespace);
            let interpreter = words.find(|it| !it.is_empty()).unwrap_or_default();
            path = caller::in_working_folder(call, interpreter.to_vec())?;
            self.footprint.look(&path, Access::Read);
            start = start_of(&path)?;
        }
        if is_static(&start) {
            self.record.variable_prefixes.insert(String::new());
        }
        let mut program = self.classify(&path);
        if path.ends_with("git") {
            program = match asks_about_commit(&caller::words(call, arguments)?) {
                true => Program::GitOnCommit,
                false => Program::Git,
            };
        }
        if path.ends_with("make") || path.ends_with("gmake") {
            self.may_read(IMPLICIT_IN_MAKE.split_whitespace());
        }
        if program == Program::Interpreter {
            let line = caller::words(call, arguments)?;
            self.may_read(variables_in_script(&line).chain(upper_case_words(&line)));
        }
        self.processes.insert(call.thread, program);
        self.files.insert(call.thread, path);
        Ok(())
    }

    fn classify(&self, path: &Path) -> Program {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let interpreters = "ash awk bash busybox dash gawk gmake ksh make mawk printenv sh zsh";
        if is_among(&name, interpreters, "perl python ruby") {
            Program::Interpreter
        } else if is_among(&name, "clippy-driver rustc rustdoc", "") {
            Program::Compiler
        } else if self.processes.is_empty() {
            Program::First
        } else {
            Program::Tool
        }
    }

    fn connect(&mut self, call: &Call, address: u64) -> io::Result<()> {
        const UNIX: u16 = 1;
        const INTERNET: [u16; 2] = [2, 10];
        let family = u16::from_ne_bytes(caller::bytes(call, address)?);
        self.record.used_network |= INTERNET.contains(&family);
        if family == UNIX {
            let name = caller::text(call, address + 2)?;
            let socket = Path::new(OsStr::from_bytes(&name));
            // The C library asks these who the user is.
            let name_services = ["/run/nscd", "/var/run/nscd", "/run/systemd", "/var/lib/sss"];
            let is_absent = socket.is_absolute() && !socket.exists();
            if !is_absent && !name_services.iter().any(|it| socket.starts_with(it)) {
                self.record.escape("it talked to a server on this machine");
            }
        }
        Ok(())
    }

    fn finish(mut self, search: &[PathBuf]) -> Record {
        self.footprint.fill(&mut self.record, search);
        for (name, asker) in self.variables {
            let name = String::from_utf8_lossy(&name).into_owned();
            let (names, is_left_out) = match asker {
                Program::Compiler if is_the_compilers(&name) => continue,
                Program::First | Program::Compiler => {
                    (&mut self.record.variables, is_plumbing(&name))
                }
                _ => (&mut self.record.tool_variables, is_incidental(&name)),
            };
            if !is_left_out {
                names.insert(name);
            }
        }
        self.record
    }
}

fn asks_about_commit(git_line: &str) -> bool {
    let mut words = git_line.split(' ').skip(1);
    let is_known = |word: &str| {
        let words =
            "HEAD -1 -s --always --count --git-dir --long --no-patch --short --tags --verify";
        let is_format = is_among(word, "", "--format= --pretty= %");
        let shows_refs = ["%d", "%D", "%(", "%N", "%g"]
            .iter()
            .any(|it| word.contains(it));
        word.is_empty()
            || is_among(word, words, "--abbrev= --date= --short=")
            || is_format && !shows_refs
    };
    let command = words.next().unwrap_or_default();
    is_among(command, "describe log rev-list rev-parse show", "") && words.all(is_known)
}

/// Whether rustc asks for a variable in any compilation. To check `cfg`s, it loads every target.
fn is_the_compilers(name: &str) -> bool {
    is_among(
        name,
        "CI QNX_TARGET VCINSTALLDIR WIND_RELEASE_ID WT_SESSION",
        "LLVM_ MALLOC_ RUSTC_ _RJEM_",
    )
}

/// The first page of a program.
fn start_of(path: &Path) -> io::Result<Vec<u8>> {
    if !path.is_file() {
        return Err(ErrorKind::NotFound.into());
    }
    let mut start = Vec::with_capacity(4096);
    File::open(path)?.take(4096).read_to_end(&mut start)?;
    Ok(start)
}

/// Whether an ELF program names no loader, so that nothing can be preloaded into it.
fn is_static(start: &[u8]) -> bool {
    const INTERPRETER: [u8; 4] = 3u32.to_le_bytes();
    let names_a_loader = || {
        let table = u64::from_le_bytes(start.get(0x20..0x28)?.try_into().ok()?);
        let count = usize::from(*start.get(0x38)?);
        let mut headers = start.get(table as usize..)?.chunks(56).take(count);
        headers.find(|header| header.starts_with(&INTERPRETER))
    };
    start.starts_with(b"\x7fELF") && names_a_loader().is_none()
}
