//! Messages, `doctor`, completions, formatting and the command reference.

use buckal_tests::{Outcome, Sandbox};

use crate::team::Team;

tests![
    quiet_verbose_and_colour_are_obeyed,
    a_closed_pipe_is_no_failure,
    a_terminal_sees_progress needs "script",
    doctor_says_how_to_get_what_is_missing,
    completions_cover_the_usual_shells,
    generated_files_pass_buildifier needs "buildifier",
    the_command_reference_is_true,
];

fn quiet_verbose_and_colour_are_obeyed() {
    let team = Team::new();
    assert_eq!(team.ok("add leaf -p app -q").stderr, "");
    assert_eq!(team.ok("migrate").stderr, "");
    team.ok("migrate -v").says(&["Fresh"]);
    let has_color = |flags: &[&str], variables: &[&str]| {
        let mut command = team.command(team.program());
        command.env_remove("NO_COLOR");
        command.envs(variables.iter().map(|name| (name, "1")));
        let said = Outcome::of(command.arg("login").args(flags).arg("x")).stderr;
        said.contains('\x1b')
    };
    assert!(!has_color(&[], &[]));
    assert!(has_color(&["--color", "always"], &["NO_COLOR"]));
    assert!(has_color(&[], &["CLICOLOR_FORCE"]));
    assert!(!has_color(&[], &["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(!has_color(&["--color", "never"], &["CLICOLOR_FORCE"]));
}

fn a_closed_pipe_is_no_failure() {
    let team = Team::new();
    for words in [
        "add leaf -p app",
        "diff --format json",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = team.command(team.program());
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        let status = command.args(words.split(' ')).status().unwrap();
        assert_eq!(status.code(), Some(0), "{words}");
    }
    assert!(team.read("app/BUCK").contains("leaf"));
}

fn a_terminal_sees_progress() {
    let team = Team::new();
    let on_terminal = |words: &str| {
        let mut command = team.command("script");
        let line = format!("cargo-buckal {words}");
        match cfg!(target_os = "linux") {
            true => command.args(["-qec", &line, "/dev/null"]),
            false => command.args(["-q", "/dev/null", "sh", "-c", &line]),
        };
        Outcome::of(command.env("TERM", "xterm")).succeeds().stdout
    };
    assert!(on_terminal("migrate --no-cache").contains("Resolving"));
    assert!(!on_terminal("migrate --no-cache -q").contains("Resolving"));
    assert!(!team.ok("migrate --no-cache").stderr.contains("Resolving"));
}

fn doctor_says_how_to_get_what_is_missing() {
    let sandbox = Sandbox::new(&[]);
    let mut bare = sandbox.command(sandbox.program());
    let bare = Outcome::of(bare.arg("setup").env("PATH", "").env_remove("CC"));
    bare.exits(1).says(&[
        "error: Buck2 is missing",
        "buck2/releases",
        "error: rustc is missing",
        "rustup",
        "C compiler is missing",
        "warning: Python is missing",
    ]);
    let code = if buckal_tests::has_buck2() { 0 } else { 1 };
    let usual = sandbox.buckal(&["doctor"]).exits(code);
    usual.says(&["Found rustc: rustc 1."]);
}

fn completions_cover_the_usual_shells() {
    let sandbox = Sandbox::new(&[]);
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = sandbox.buckal(&["completions", shell]).succeeds().stdout;
        assert!(script.contains("autoremove") && script.contains("dry-run"));
        sandbox.write(shell, script);
    }
    #[cfg(unix)]
    {
        let complete = "source ./bash; COMP_WORDS=(cargo-buckal hook unin); COMP_CWORD=2
            $(complete -p cargo-buckal | grep -o '_cargo[^ ]*') cargo-buckal unin hook; echo $COMPREPLY";
        assert_eq!(sandbox.run("bash", &["-c", complete]).stdout, "uninstall\n");
    }
}

fn generated_files_pass_buildifier() {
    let team = Team::unmigrated();
    team.write("text", "");
    team.write("app/build.rs", "fn main() {}");
    team.write("app/tests/smoke.rs", "include!(\"../../text\");");
    team.write("base/examples/demo.rs", "");
    team.append("app/Cargo.toml", "mid = \"1\"\n[target.'cfg(windows)'.dependencies]\nextra = \"1\"\n[dev-dependencies]\nleaf = { version = \"1\", features = [\"fast\"] }\n[lints.rust]\nunused = \"deny\"\nunsafe_code = \"forbid\"\n");
    team.write(".cargo/config.toml", "[env]\nNOTE = \"it's \\\"é\\\"\\n\"\n[build]\nrustflags = [\"--cfg\", \"b\", \"--cfg\", \"a\"]\n");
    let overrides = "[package.app]\ndeps = [\"//z:z\", \":b\", \"//a:b\"]\nrustc_flags = [\"-Cb\", \"-Ca\"]\nvisibility = [\"//z/...\", \"//a:\"]\n";
    team.write("buckal.toml", overrides);
    for words in ["migrate --init", "migrate --vendor"] {
        team.ok(words);
        let before = team.files();
        let is_starlark = |path: &&String| path.ends_with("BUCK") || path.ends_with(".bzl");
        let paths: Vec<&String> = before.keys().filter(is_starlark).collect();
        assert!(paths.contains(&&"third-party/rust/crates/extra/1.0.0/BUCK".to_owned()));
        Outcome::of(team.command("buildifier").args(&paths)).succeeds();
        for path in paths {
            let written = String::from_utf8_lossy(&before[path]);
            assert_eq!(written, team.read(path), "{path}");
        }
    }
}

/// `BLESS=1` rewrites the generated part.
fn the_command_reference_is_true() {
    const START: &str = "<!-- From here on, this page is the output of `--help`. -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/reference/commands.md");
    let page = fs_err::read_to_string(path).unwrap().replace("\r\n", "\n");
    let mut expected = page.split_once(START).unwrap().0.to_owned() + START;
    describe(&Sandbox::new(&[]), &[], &mut expected);
    if std::env::var_os("BLESS").is_some() {
        fs_err::write(path, expected).unwrap();
    } else {
        let advice = "run `BLESS=1 cargo test -p buckal-tests --test daily reference`";
        assert!(
            page == expected,
            "docs/reference/commands.md is stale: {advice}"
        );
    }
}

fn describe(sandbox: &Sandbox, words: &[&str], page: &mut String) {
    let help = sandbox
        .buckal(&[&["help"], words].concat())
        .succeeds()
        .stdout;
    let name = [&["cargo buckal"], words].concat().join(" ");
    // Every command has these, so only the first section shows them.
    let own = help.split("\nOutput options:").next().unwrap();
    let shown = if words.is_empty() { &help } else { own };
    let lines: Vec<&str> = shown.trim_end().lines().map(str::trim_end).collect();
    *page += &format!("\n## `{name}`\n\n```text\n{}\n```\n", lines.join("\n"));
    let listed = help.lines().filter_map(|line| line.strip_prefix("  "));
    let listed = listed.filter(|line| line.starts_with(char::is_lowercase));
    for command in listed.filter_map(|line| line.split(' ').next()) {
        if command != "help" {
            describe(sandbox, &[words, &[command]].concat(), page);
        }
    }
}
