//! A project whose units are described by hand, as `rules/` would describe them.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, EXE_SUFFIX};
use std::path::PathBuf;
use std::process::Command;

use buckal_prelude::facts::spec::Spec;
use buckal_prelude::facts::{file_identity, tools, watch};
use tempfile::TempDir;

const NEWS: &str = "buck-out/v2/buckal/news/1";

pub struct Project {
    /// It holds the project, `root`, and what stands for the system beside it.
    _top: TempDir,
    pub root: PathBuf,
    pub variables: Vec<(&'static str, String)>,
    pub is_watched: bool,
    host: String,
}

/// One project with the watcher, if this machine allows it, and one without.
pub fn both() -> impl Iterator<Item = Project> {
    watched().chain(std::iter::once_with(|| Project::new(false)))
}

pub fn watched() -> impl Iterator<Item = Project> {
    watch::check().into_iter().map(|()| Project::new(true))
}

impl Project {
    /// Its results may go to a cache, except on Windows, where that takes a privilege.
    pub fn new(is_watched: bool) -> Project {
        let top = tempfile::tempdir().unwrap();
        let version = tools::printed(Command::new("rustc").arg("-vV")).unwrap();
        let mut project = Project {
            root: file_identity::real(top.path()).unwrap().join("root"),
            _top: top,
            variables: vec![
                ("BUCK2_DAEMON_UUID", "1".into()),
                ("BUCK_BUILD_ID", "1".into()),
            ],
            is_watched,
            host: tools::rustc_field(&version, "host").unwrap().to_owned(),
        };
        project
            .variables
            .extend((!is_watched).then(|| ("BUCKAL_WATCH", "off".into())));
        project.write("buck-out/watcher.so", buckal_prelude::WATCH_LIBRARY);
        project.write(NEWS, "");
        project.begin_build("29990101");
        project.probe(if cfg!(windows) { "" } else { "shared" });
        project
    }

    /// Lines in `more` take the place of the usual ones.
    pub fn probe(&self, more: &str) {
        let request = format!("{more}\ntriple {}\nworkspace .\n", self.host);
        self.write("buck-out/request", request);
        self.runner("probe buck-out/request buck-out/probe")
            .unwrap();
    }

    /// Only the name of Buck2's log tells when a build began.
    pub fn begin_build(&self, day: &str) {
        let _ = fs_err::remove_dir_all(self.root.join("buck-out/v2/log"));
        self.write(
            &format!("buck-out/v2/log/{day}-000000_build_1_events.pb.zst"),
            "",
        );
    }

    /// Describes a unit of the package in the folder `package`, all of whose files it declares.
    /// Lines in `more` come first, and so take the place of the usual ones.
    pub fn describe(&self, unit: &str, package: &str, more: &str) {
        self.write(&format!("buck-out/{unit}/inputs"), self.listing(package));
        let text = format!(
            "{more}\npackage {package}@1.0.0\norigin member\nname {unit}\nkind lib\nhash 0{unit}\ntree {package}\nfolder \n\
             workspace .\ntriple {}\nprobe buck-out/probe\nwatcher buck-out/watcher.so\nedition 2021\nsource lib.rs\n\
             profile-root debug\nprofile-folder debug\nprofile opt-level=0\nprofile debuginfo=2\n\
             profile debug-assertions=on\nprofile overflow-checks=on\ninputs buck-out/{unit}/inputs\n\
             built buck-out/{unit}/lib{unit}-0{unit}.rlib\n",
            self.host
        );
        self.write(&format!("buck-out/{unit}/unit"), text);
    }

    /// Gives what the runner said, as an error if it failed.
    pub fn compile(&self, unit: &str, more: &str) -> Result<String, String> {
        self.describe(unit, unit, more);
        self.compile_described(unit)
    }

    pub fn compile_macro(&self, unit: &str, body: &str) {
        let code = format!("#[proc_macro] pub fn text(_: proc_macro::TokenStream) -> proc_macro::TokenStream {{ format!(\"{{:?}}\", {{ {body} }}).parse().unwrap() }}");
        self.write(&format!("{unit}/lib.rs"), code);
        let file = format!("{DLL_PREFIX}{unit}-0{unit}{DLL_SUFFIX}");
        self.compile(unit, &format!("macro\nbuilt buck-out/{unit}/{file}"))
            .unwrap();
    }

    /// Compiles `lib.rs` as a binary, and gives what that prints.
    pub fn run(&self, unit: &str, more: &str) -> Result<String, String> {
        self.compile(unit, &format!("{more}\nkind bin\ncrate-type bin\nplace debug/{unit}{EXE_SUFFIX}\nbuilt buck-out/{unit}/target"))?;
        let program = self
            .root
            .join(format!("buck-out/{unit}/target/debug/{unit}{EXE_SUFFIX}"));
        Ok(tools::printed(&mut Command::new(program)).unwrap())
    }

    /// Compiles a script of the package, whose run is the unit `run`.
    pub fn add_script(&self, package: &str, body: &str) {
        self.write(&format!("{package}/build.rs"), format!("#![allow(unused)] use std::{{env, fs, path::*, process::*}}; fn main() {{ {body} }}"));
        self.describe("script", package, &format!("kind script\nsource build.rs\ncrate-type bin\nplace debug/script{EXE_SUFFIX}\nbuilt buck-out/script/target"));
        self.compile_described("script").unwrap();
    }

    pub fn run_script(&self, package: &str, more: &str) -> Result<String, String> {
        self.run_script_as("run", package, more)
    }

    pub fn run_script_as(&self, unit: &str, package: &str, more: &str) -> Result<String, String> {
        let folder = format!("buck-out/{unit}");
        let outputs = ["directives", "link-args", "conditions", "marker"]
            .map(|it| format!("{it} {folder}/{it}\n"));
        let _ = fs_err::remove_dir_all(self.root.join(&folder));
        let lines = format!("{more}\nkind run\nexecutable buck-out/script/target/debug/script{EXE_SUFFIX}\nmade {folder}/workspace/target\n{}", outputs.concat());
        self.describe(unit, package, &lines);
        self.runner(&format!("script {folder}/unit {folder}/used"))
    }

    /// Why the unit's result must go to no cache, if it must not.
    #[cfg(unix)]
    pub fn withheld(&self, unit: &str) -> Option<String> {
        let marker = self.root.join(format!("buck-out/{unit}/marker"));
        let aside = marker.with_file_name(marker.read_link().ok()?);
        Some(fs_err::read_to_string(format!("{}.why", aside.display())).unwrap())
    }

    /// The first item of a kind that the runner has told `cargo buckal`.
    pub fn told(&self, kind: &str) -> String {
        Spec::parse(&self.read(NEWS)).text(kind).unwrap().to_owned()
    }

    /// Whether the conditions of the script's run hold.
    #[cfg(unix)]
    pub fn review(&self) -> bool {
        self.runner("review buck-out/run/conditions buck-out/verdict")
            .unwrap();
        self.read("buck-out/verdict").is_empty()
    }

    pub fn runner(&self, line: &str) -> Result<String, String> {
        let mut command = self.command(env!("CARGO_BIN_EXE_buckal-runner"));
        let output = command.args(line.split(' ')).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        match output.status.success() {
            true => Ok(said),
            false => Err(said),
        }
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for name in [
            "CARGO_TARGET_DIR",
            "RUSTFLAGS",
            "CARGO_PROFILE_DEV_DEBUG",
            "LD_LIBRARY_PATH",
        ] {
            command.env_remove(name);
        }
        command
            .envs(self.variables.iter().cloned())
            .current_dir(&self.root);
        command
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.root.join(path);
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::write(path, content).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs_err::read_to_string(self.root.join(path)).unwrap()
    }

    /// The sources that Buck2 is told the unit has read.
    pub fn used(&self, unit: &str) -> Vec<String> {
        let lines = self.read(&format!("buck-out/{unit}/used"));
        let lines = lines.replace(std::path::MAIN_SEPARATOR, "/");
        let is_source = |it: &&str| !it.starts_with("buck-out") && self.root.join(it).is_file();
        lines.lines().filter(is_source).map(str::to_owned).collect()
    }

    /// A file beside the project, and its path.
    #[cfg(unix)]
    pub fn install(&self, name: &str, content: &str) -> String {
        self.write(&format!("../system/{name}"), content);
        self.root
            .with_file_name("system")
            .join(name)
            .display()
            .to_string()
    }

    /// The files at or below a path, one a line.
    fn listing(&self, path: &str) -> String {
        let Ok(entries) = fs_err::read_dir(self.root.join(path)) else {
            return format!("{path}\n");
        };
        let names = entries.map(|it| it.unwrap().file_name().into_string().unwrap());
        names
            .map(|it| self.listing(&format!("{path}/{it}")))
            .collect()
    }

    fn compile_described(&self, unit: &str) -> Result<String, String> {
        let described = self.read(&format!("buck-out/{unit}/unit"));
        let output = described
            .lines()
            .find_map(|it| it.strip_prefix("built "))
            .unwrap();
        let _ = fs_err::remove_file(self.root.join(format!("buck-out/{unit}/marker")));
        self.runner(&format!("compile build buck-out/{unit}/unit {output} buck-out/{unit}/marker buck-out/{unit}/used"))
    }
}

#[track_caller]
pub fn assert_says(text: Option<String>, part: &str) {
    assert!(
        text.as_ref().is_some_and(|it| it.contains(part)),
        "no `{part}` in {text:?}"
    );
}
