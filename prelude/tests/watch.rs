//! The watcher, on real programs. Where nothing can watch, it must say so.

#![cfg(target_os = "linux")]

use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::time::Duration;

use buckal_prelude::facts::watch::guess::{Signs, Trait};
use buckal_prelude::facts::watch::{self, Access, Launch, Record, Role, Steps, Watch};

struct Folder {
    _folder: tempfile::TempDir,
    path: PathBuf,
}

impl Folder {
    /// `None` where nothing can watch.
    fn new() -> Option<Folder> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().canonicalize().unwrap();
        let folder = Folder {
            _folder: folder,
            path,
        };
        fs_err::write(folder.library(), buckal_prelude::WATCH_LIBRARY).unwrap();
        fs_err::write(folder.path.join("data"), "text").unwrap();
        if watch::check().is_err() {
            assert!(Watch::start(&mut Command::new("true"), &folder.library()).is_err());
            return None;
        }
        Some(folder)
    }

    fn library(&self) -> PathBuf {
        self.path.join("watch.so")
    }

    fn shell(&self, script: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-ec", script]).current_dir(&self.path);
        command
    }

    fn compile(&self, flags: &str, body: &str) -> Command {
        let headers = ["stdio", "stdlib", "unistd", "sys/syscall", "fcntl"];
        let headers: String = headers.map(|it| format!("#include <{it}.h>\n")).concat();
        fs_err::write(
            self.path.join("a.c"),
            format!("{headers}int main() {{ {body} }}"),
        )
        .unwrap();
        assert!(self
            .shell(&format!("cc {flags} a.c"))
            .status()
            .unwrap()
            .success());
        let mut command = Command::new(self.path.join("a.out"));
        command.current_dir(&self.path);
        command
    }

    fn watch(&self, mut command: Command) -> (Record, Output) {
        let watch = Watch::start(&mut command, &self.library()).unwrap();
        let output = command.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        (watch.finish().unwrap(), output)
    }

    fn access(&self, record: &Record, name: &str) -> Option<Access> {
        record.paths.get(&self.path.join(name)).copied()
    }
}

#[test]
fn each_way_to_look_at_a_path_is_told_apart() {
    let Some(folder) = Folder::new() else { return };
    folder
        .shell("mkdir listed sub; touch probed")
        .status()
        .unwrap();
    let script = "cd sub; cat ../data; cd ..; test -e probed; test ! -e absent; ls listed
        echo > temporary; cat temporary; rm temporary; echo > new; mv new kept; cat kept";
    let (record, _) = folder.watch(folder.shell(script));
    let names = ["data", "probed", "absent", "listed", "temporary", "kept"];
    let seen = [
        Access::Read,
        Access::Probed,
        Access::Missing,
        Access::Listed,
    ]
    .map(Some);
    assert_eq!(
        names.map(|it| folder.access(&record, it))[..],
        [&seen[..], &[None; 2]].concat()
    );
    assert_eq!(Vec::from_iter(record.written), [folder.path.join("kept")]);
    assert!(record.programs.contains("cat") && !record.used_network);
    assert_eq!(record.escaped, None);
}

#[test]
fn a_search_of_path_is_one_fact() {
    let Some(folder) = Folder::new() else { return };
    let mut command = folder.shell("cat data; ! no-such-tool");
    let path = std::env::var("PATH").unwrap();
    command.env("PATH", format!("{}/bin:{path}", folder.path.display()));
    let (record, _) = folder.watch(command);
    assert!(record.programs.contains("cat") && record.programs.contains("no-such-tool"));
    assert!(!record
        .paths
        .keys()
        .any(|it| it.ends_with("cat") || it.ends_with("no-such-tool")));
}

#[test]
fn variables_are_seen_by_name_and_by_who_asked() {
    let Some(folder) = Folder::new() else { return };
    fs_err::write(folder.path.join("script"), "echo ${in_script}").unwrap();
    let body = r#"puts(getenv("ASKED")); getenv("LANG"); getenv("TERM");
        return system("echo $IN_LINE; sh script");"#;
    let mut command = folder.compile("", body);
    command.env("ASKED", "value");
    let (record, output) = folder.watch(command);
    assert!(String::from_utf8_lossy(&output.stdout).contains("value"));
    assert_eq!(Vec::from_iter(&record.variables), ["ASKED", "LANG"]);
    let by_tools = &record.tool_variables;
    assert!(by_tools.contains("IN_LINE") && by_tools.contains("in_script"));
    assert!(record.variable_prefixes.is_empty());
}

#[test]
fn a_static_program_with_raw_calls_is_seen() {
    let Some(folder) = Folder::new() else { return };
    let body = r#"return syscall(SYS_openat, AT_FDCWD, "data", O_RDONLY) < 0;"#;
    let (record, _) = folder.watch(folder.compile("-static", body));
    assert_eq!(folder.access(&record, "data"), Some(Access::Read));
    assert!(record.variable_prefixes.contains(""));
}

#[test]
fn realpath_gives_what_the_c_library_gives() {
    let Some(folder) = Folder::new() else { return };
    folder.shell("ln -s data link").status().unwrap();
    let paths = ["data", "link", "./data", "absent", "data/x", "data/", ""];
    let calls = paths.map(|it| {
        let path = folder.path.join(it);
        format!(r#"it = realpath({path:?}, 0); it ? puts(it) : printf("%m\n");"#)
    });
    let mut command = folder.compile("", &format!("char *it; {}", calls.concat()));
    let plain = command.output().unwrap();
    let (record, watched) = folder.watch(command);
    assert_eq!(watched.stdout, plain.stdout);
    assert_eq!(folder.access(&record, "link"), Some(Access::Probed));
    assert_eq!(folder.access(&record, "absent"), Some(Access::Missing));
}

#[test]
fn a_connection_counts_as_the_network() {
    let Some(folder) = Folder::new() else { return };
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = server.local_addr().unwrap().port();
    let script = format!("bash -c 'echo > /dev/tcp/127.0.0.1/{port}'");
    assert!(folder.watch(folder.shell(&script)).0.used_network);
}

#[test]
fn a_process_that_outlives_its_step_goes_on_working() {
    let Some(folder) = Folder::new() else { return };
    let script = "(until test -e go; do sleep 0.01; done; cp data copy) >/dev/null 2>&1 &";
    let (record, _) = folder.watch(folder.shell(script));
    assert!(record.escaped.unwrap().contains("outlived"));
    fs_err::write(folder.path.join("go"), "").unwrap();
    assert!((0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        folder.path.join("copy").exists()
    }));
}

#[test]
fn a_child_that_ends_interrupts_no_look_at_a_file() {
    let Some(folder) = Folder::new() else { return };
    let looks = "test -e data || exit 1; ".repeat(20);
    let script = format!("for i in $(seq 200); do : & {looks} done; wait");
    folder.watch(folder.shell(&script));
}

#[test]
fn a_watcher_inside_a_watched_step_stands_back() {
    let Some(folder) = Folder::new() else { return };
    let mut inner = Command::new(std::env::current_exe().unwrap());
    inner.args(["--exact", "each_way_to_look_at_a_path_is_told_apart"]);
    let (record, output) = folder.watch(inner);
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
    assert_eq!(record.escaped, None);
}

#[test]
fn only_the_steps_below_a_tool_are_watched() {
    let Some(folder) = Folder::new() else { return };
    let mut tool = folder.shell("ROLE=step cat data; ROLE=bystander env; cat watch.so >/dev/null");
    tool.env_remove("LD_PRELOAD");
    let role = |launch: &Launch| match launch.variables.get("ROLE").map(String::as_str) {
        Some("step") => Role::Step(launch.arguments.clone()),
        Some(_) => Role::Bystander,
        None => Role::Driver,
    };
    let steps = Steps::start(&mut tool, &folder.library(), role).unwrap();
    let printed = String::from_utf8(tool.output().unwrap().stdout).unwrap();
    assert!(printed.contains("ROLE=bystander"));
    assert!(!printed.contains("LD_PRELOAD") && !printed.contains("BUCKAL_WATCH_SOCKET"));
    let steps = steps.finish().unwrap();
    assert_eq!(steps.len(), 1);
    assert_eq!(steps[0].name, ["cat", "data"]);
    assert_eq!(folder.access(&steps[0].record, "data"), Some(Access::Read));
}

#[test]
fn a_guess_follows_a_name_that_the_caller_gives() {
    let literal = Signs::of("// fs::read(it)\nfn f() { env::var(\"mode\"); }");
    assert!(!literal.reads_files() && !literal.has(Trait::ComputesNames));
    let caller = ["setting!(\"backend\"); other!(LEVEL);"];
    assert_eq!(Vec::from_iter(literal.guess(caller).variables), ["mode"]);
    let computed = Signs::of("fn f() { std::fs::read(env::var(name)); }");
    assert!(computed.reads_files());
    assert_eq!(
        Vec::from_iter(computed.guess(caller).variables),
        ["LEVEL", "backend"]
    );
    let walker = Signs::of("env::vars().filter(|it| it.0.starts_with(\"APP_\"))");
    assert_eq!(Vec::from_iter(walker.variable_prefixes), ["APP_"]);
    assert!(!Signs::of("\"rustc-link-search=native={}\"").has(Trait::ProbesProcessor));
}

#[test]
fn a_walk_is_narrowed_only_for_code_that_declares_its_variables() {
    let mut signs = Signs::of("env::vars_os().collect()");
    signs.narrow_walk(&["get(\"CFLAGS\")".to_owned()]);
    assert!(signs.variable_prefixes.contains(""));
    signs.narrow_walk(&["get(\"CFLAGS\"); \"cargo:rerun-if-env-changed={}\"".to_owned()]);
    assert!(!signs.variable_prefixes.contains("") && signs.variables.contains("CFLAGS"));
}
