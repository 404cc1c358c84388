//! A program that reports all that a cache could get wrong, and checkouts of it.

use std::collections::BTreeMap;

use buckal_tests::{Outcome, Registry, Sandbox, manifest};
use camino::Utf8PathBuf;

const APP: &str = r#"fn main() {
    println!("own={}", own::VALUE);
    println!("plain={}", plain::VALUE);
    println!("variable={}", variable::VALUE);
    println!("probe={}", probe::VALUE.trim());
    println!("native={}", native::value());
    println!("linked={}", linked::value());
    println!("macro={}", reader::flavour!());
    println!("outside={}", outside::VALUE.trim());
    println!("manifest={}", manifest::VALUE);
    println!("generated={}", generated::VALUE);
}"#;

const PLAIN: &str = r#"pub const VALUE: &str = if cfg!(wrapped) { "wrapped" } else { "bare" };"#;

const VARIABLE: &str = r#"pub const VALUE: &str = match option_env!("TEST_FLAVOUR") {
    Some(value) => value,
    None => "none",
};"#;

/// It looks at the system and does not say so.
const PROBE: &str = r#"fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    println!("cargo:rustc-env=FOUND={}", std::fs::read_to_string("@SYSTEM@/probed").unwrap());
}"#;

const NATIVE: &str = r##"use std::process::Command;
fn main() {
    println!("cargo:rerun-if-env-changed=TEST_LEVEL");
    println!("cargo:rerun-if-changed=@SYSTEM@/header.h");
    let out = std::env::var("OUT_DIR").unwrap();
    let level = std::env::var(["TEST", "LEVEL"].join("_")).unwrap_or("0".into());
    let code = "#include \"@SYSTEM@/header.h\"\n#ifndef CC\n#define CC 0\n#endif\n\
                int value(void) { return CC + HEADER + LEVEL; }";
    std::fs::write(format!("{out}/a.c"), code).unwrap();
    let line = format!("cc -g -fPIC -DLEVEL={level} -c a.c && ar r liba.a a.o");
    assert!(Command::new("sh").args(["-c", &line]).current_dir(&out).status().unwrap().success());
    println!("cargo:rustc-link-search=native={out}");
    println!("cargo:rustc-link-lib=static=a");
}"##;

const CALLER: &str = r#"mod c { extern "C" { pub fn value() -> i32; } }
pub fn value() -> i32 { unsafe { c::value() } }"#;

const LINKED: &str = r#"fn main() {
    println!("cargo:rustc-link-search=native=@SYSTEM@");
    println!("cargo:rustc-link-lib=static=system");
}"#;

const READER: &str = r#"#[proc_macro]
pub fn flavour(_: proc_macro::TokenStream) -> proc_macro::TokenStream {
    format!("{:?}", std::env::var("TEST_MACRO").unwrap_or("none".into())).parse().unwrap()
}"#;

const GENERATOR: &str = r#"fn main() {
    let out = std::env::var("OUT_DIR").unwrap();
    std::fs::write(format!("{out}/a.rs"), format!("pub const VALUE: &str = {out:?};")).unwrap();
}"#;

/// A registry's packages, a system for them to look at, and a migrated repository.
pub struct World {
    pub sandbox: Sandbox,
    pub registry: Option<Registry>,
}

impl World {
    pub fn new() -> World {
        let (sandbox, registry) = (Sandbox::new(&[]), Registry::start(None));
        registry.serve(&sandbox);
        let system = sandbox.top.join("system");
        let outside = r#"pub const VALUE: &str = include_str!("@SYSTEM@/included");"#;
        let generated = r#"include!(concat!(env!("OUT_DIR"), "/a.rs"));"#;
        let mut dependencies =
            "[dependencies]\nown.path = \"own\"\nmanifest.path = \"manifest\"\n".to_owned();
        for (name, library, script) in [
            ("plain", PLAIN, None),
            ("variable", VARIABLE, None),
            (
                "probe",
                r#"pub const VALUE: &str = env!("FOUND");"#,
                Some(PROBE),
            ),
            ("native", CALLER, Some(NATIVE)),
            (
                "linked",
                &CALLER
                    .replace("fn value() -> i32;", "fn other() -> i32;")
                    .replace("c::value", "c::other"),
                Some(LINKED),
            ),
            ("reader", READER, None),
            ("outside", outside, None),
            ("generated", generated, Some(GENERATOR)),
        ] {
            let [library, text] = [library, script.unwrap_or_default()]
                .map(|it| it.replace("@SYSTEM@", system.as_str()));
            let mut files = vec![("src/lib.rs", library.as_str())];
            files.extend(script.map(|_| ("build.rs", text.as_str())));
            let rest = format!("[lib]\nproc-macro = {}", name == "reader");
            registry.publish(name, "1.0.0", &rest, &files);
            dependencies += &format!("{name} = \"1\"\n");
        }
        for (path, text) in [
            ("../system/probed", "old"),
            ("../system/included", "old"),
            ("../system/header.h", "#define HEADER 10\n"),
            (
                "Cargo.toml",
                &manifest("app", &format!("[workspace]\n{dependencies}")),
            ),
            ("src/main.rs", APP),
            ("own/Cargo.toml", &manifest("own", "")),
            ("own/src/lib.rs", r#"pub const VALUE: &str = "saved";"#),
            ("manifest/Cargo.toml", &manifest("manifest", "")),
            (
                "manifest/src/lib.rs",
                r#"pub const VALUE: &str = env!("CARGO_MANIFEST_DIR");"#,
            ),
        ] {
            sandbox.write(path, text);
        }
        sandbox.git(&["init", "--quiet"]).succeeds();
        sandbox.buckal(&["migrate", "--init"]).succeeds();
        sandbox.git(&["add", "--all"]).succeeds();
        sandbox.git(&["commit", "--message=start"]).succeeds();
        let registry = Some(registry);
        let world = World { sandbox, registry };
        world.install_library(1);
        world
    }

    /// A static library of the system, whose function gives this value.
    pub fn install_library(&self, value: u32) {
        let code = format!("int other(void) {{ return {value}; }}");
        self.sandbox.write("../system/other.c", code);
        let line = "cd ../system && cc -fPIC -c other.c && ar r libsystem.a other.o";
        self.sandbox.run("sh", &["-c", line]).succeeds();
    }

    /// A worktree made by Git alone.
    pub fn checkout(&self, name: &str) -> Checkout<'_> {
        let root = self.sandbox.worktree(name).root;
        // It has the address of the registry.
        let local = ".buckconfig.local";
        fs_err::copy(self.sandbox.path(local), root.join(local)).unwrap();
        // Under plain Buck2, a file from the second in which a build starts counts as edited during it.
        std::thread::sleep(std::time::Duration::from_millis(1100));
        Checkout {
            sandbox: &self.sandbox,
            root,
            variables: Vec::new(),
        }
    }

    /// Puts a script before a tool on `PATH`, which runs a line and adds arguments.
    pub fn wrap(&self, tool: &str, first: &str, arguments: &str) {
        let found = self
            .sandbox
            .run("sh", &["-c", &format!("command -v {tool}")]);
        let script = format!("{first}\nexec {} \"$@\" {arguments}", found.printed());
        self.sandbox.install(tool, &script);
    }
}

pub struct Checkout<'a> {
    sandbox: &'a Sandbox,
    pub root: Utf8PathBuf,
    pub variables: Vec<(&'static str, String)>,
}

impl Checkout<'_> {
    pub fn run(&self, line: &str) -> Outcome {
        let mut words = line.split_whitespace();
        let mut command = self.sandbox.command(words.next().unwrap());
        command.envs(self.variables.iter().cloned());
        Outcome::of(command.args(words).current_dir(&self.root)).succeeds()
    }

    /// Builds with a new daemon and an empty `buck-out`, and runs the program.
    pub fn restart(&self) -> Build {
        self.run("buck2 clean");
        self.build()
    }

    pub fn build(&self) -> Build {
        let outcome = self.run("buck2 run //:app");
        let pairs = outcome.stdout.lines().filter_map(|it| it.split_once('='));
        let printed: BTreeMap<_, _> = pairs.map(|(key, it)| (key.into(), it.to_owned())).collect();
        for name in ["manifest", "generated"] {
            let path: &String = &printed[name];
            assert!(path.starts_with(&format!("{}/", self.root)), "{path}");
        }
        let log = self.run("buck2 log what-ran --format=json").stdout;
        let actions = log.lines().map(|line| {
            let action: serde_json::Value = serde_json::from_str(line).unwrap();
            let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
            (
                text(&action["reproducer"]["executor"]),
                text(&action["identity"]),
            )
        });
        Build {
            printed,
            actions: actions.collect(),
            stderr: outcome.stderr,
        }
    }
}

pub struct Build {
    printed: BTreeMap<String, String>,
    /// Where each action's result came from, and its name.
    actions: Vec<(String, String)>,
    pub stderr: String,
}

impl Build {
    #[track_caller]
    pub fn prints(self, name: &str, value: &str) -> Build {
        assert_eq!(self.printed[name], value, "{name}: {:#?}", self.actions);
        self
    }

    /// Checks where a package's actions of one category ran: `Local`, `Cache` or `Re`.
    #[track_caller]
    pub fn got(self, package: &str, category: &str, executor: &str) -> Build {
        let is_wanted = |name: &str| {
            ["/", ":"]
                .iter()
                .any(|it| name.contains(&format!("/{package}{it}")))
                && name.contains(&format!("({category}"))
        };
        let found: Vec<_> = self.actions.iter().filter(|it| is_wanted(&it.1)).collect();
        let is_right = !found.is_empty() && found.iter().all(|it| it.0 == executor);
        assert!(is_right, "{package} {category}: {:#?}", self.actions);
        self
    }
}
