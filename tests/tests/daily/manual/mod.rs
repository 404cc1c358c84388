//! The manual's first commands work as typed, and its links and quotations are true.
//!
//! A block marked `write=PATH` is put into that file, and one marked `file=PATH` must equal it.

mod page;

use buckal_tests::{Outcome, Registry, Sandbox, Tree, files_below};
use buckal_workspace::paths::real;
use camino::{Utf8Path, Utf8PathBuf};
use page::Page;

tests![
    the_readme_works_up_to_building,
    the_readme_builds needs "buck2",
    getting_started_works_up_to_building,
    getting_started_builds needs "buck2",
    every_link_leads_somewhere,
    troubleshooting_quotes_real_messages,
];

/// `.ci/install` runs the first, this is the second, and the third needs Buck2's download.
const NOT_RUN: [&str; 3] = [
    "cargo install --locked --path cargo-buckal",
    "cargo test --workspace",
    "zstd -d buck2-",
];

const NEED_BUCK2: [&str; 5] = [
    "buck2 ",
    "cargo buckal build",
    "cargo buckal doctor",
    "cargo buckal run",
    "cargo buckal test",
];

/// Stands in for the one published crate that the manual uses, which keeps the tests off the network.
const ITOA: &str = "pub struct Buffer(String);
    impl Buffer {
        pub fn new() -> Buffer { Buffer(String::new()) }
        pub fn format(&mut self, number: usize) -> &str { self.0 = number.to_string(); &self.0 }
    }";

#[derive(Clone, Copy, PartialEq)]
enum Builds {
    Run,
    Skip,
}

fn the_readme_works_up_to_building() {
    follow("README.md", Builds::Skip);
}

fn the_readme_builds() {
    follow("README.md", Builds::Run);
}

fn getting_started_works_up_to_building() {
    follow("docs/getting-started.md", Builds::Skip);
}

fn getting_started_builds() {
    follow("docs/getting-started.md", Builds::Run);
}

/// Does what a page says, from top to bottom, in a folder that has the repository's examples.
fn follow(page: &str, builds: Builds) {
    let sandbox = Sandbox::new(&[]);
    let registry = Registry::start(None);
    registry.publish("itoa", "1.0.19", "", &[("src/lib.rs", ITOA)]);
    registry.serve(&sandbox);
    let examples = sandbox.tree("ws/examples");
    examples.copy_from(&repository().join("examples"));
    // It has the checksum of the real `itoa`.
    examples.remove("greeter/Cargo.lock");

    let mut here = sandbox
        .with("CARGO_BUCKAL", sandbox.program().as_str())
        .with("TMPDIR", sandbox.top.as_str());
    let mut has_migrated = false;
    for block in Page::read(&repository().join(page)).blocks {
        if let Some((_, path)) = block.info.split_once(" write=") {
            here.write(path, &block.text);
        } else if let Some((_, path)) = block.info.split_once(" file=") {
            assert_eq!(block.text, here.read(path), "{page} misquotes `{path}`");
        }
        for (command, shown) in block.commands() {
            let is_among = |starts: &[&str]| starts.iter().any(|it| command.starts_with(it));
            if let Some(folder) = command.strip_prefix("cd ") {
                here.root.push(folder);
            } else if !is_among(&NOT_RUN) && (builds == Builds::Run || !is_among(&NEED_BUCK2)) {
                let printed = run(&here, command, &shown);
                if command == "examples/try" && builds == Builds::Run {
                    assert!(printed.contains("Hello from "), "{printed}");
                }
                has_migrated |= here.exists("buckal.snap");
            }
        }
    }
    assert!(has_migrated, "{page} has lost its commands");
    if builds == Builds::Run {
        here.buck2("kill").succeeds();
    }
}

/// The command must succeed, and print the lines that are shown, among others.
fn run(here: &Tree, command: &str, shown: &[&str]) -> String {
    let outcome = Outcome::of(here.command("sh").args(["-ec", command]));
    let printed = outcome.stderr + &outcome.stdout;
    assert_eq!(outcome.code, Some(0), "`{command}` says:\n{printed}");
    for line in shown {
        let is_there = printed.contains(line);
        assert!(is_there, "`{command}` lacks `{line}`:\n{printed}");
    }
    printed
}

fn every_link_leads_somewhere() {
    let mut paths = sources(&["docs", "examples"], "md");
    paths.extend(["README.md", "CONTRIBUTING.md"].map(|name| repository().join(name)));
    let pages: Vec<Page> = paths.iter().map(|path| Page::read(path)).collect();
    let mut broken = Vec::new();
    let mut reached = Vec::new();
    for page in &pages {
        for link in page.links() {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let path = match file {
                "" => page.path.clone(),
                _ => page.path.parent().unwrap().join(file),
            };
            match real(&path) {
                Ok(path) if anchor.is_empty() || Page::read(&path).has_anchor(anchor) => {
                    reached.extend((path != page.path).then_some(path));
                }
                _ => broken.push(format!("{}: {link}", page.path)),
            }
        }
    }
    assert!(broken.is_empty(), "broken links: {broken:#?}");
    for path in sources(&["docs"], "md") {
        assert!(reached.contains(&path), "no page links to {path}");
    }
}

/// In a quotation, `…` and italics stand for what the program fills in.
fn troubleshooting_quotes_real_messages() {
    let crates = [
        "buckal-cache/src",
        "buckal-remote/src",
        "buckal-workspace/src",
        "cargo-buckal/src",
        "prelude/cell",
    ];
    let mut lines = Vec::new();
    for path in [sources(&crates, "rs"), sources(&crates, "bzl")].concat() {
        let text = fs_err::read_to_string(path).unwrap();
        // In Rust, a backslash continues a string on the next line.
        let joined: String = text.split("\\\n").map(str::trim_start).collect();
        lines.extend(joined.lines().map(str::to_owned));
    }
    let page = Page::read(&repository().join("docs/troubleshooting.md"));
    let quotations = page.prose.iter().filter_map(|it| it.strip_prefix("> "));
    let quotations: Vec<&str> = quotations.collect();
    assert!(!quotations.is_empty());
    for quotation in quotations {
        let upright = quotation.split('*').step_by(2);
        let parts = upright.flat_map(|part| part.split('…'));
        let parts: Vec<&str> = parts.map(str::trim).collect();
        let has_parts = |line: &String| {
            let mut parts = parts.iter();
            let rest = parts.try_fold(line.as_str(), |rest, part| Some(rest.split_once(part)?.1));
            rest.is_some()
        };
        assert!(lines.iter().any(has_parts), "nothing says: {quotation}");
    }
}

fn repository() -> Utf8PathBuf {
    let tests = Utf8Path::new(env!("CARGO_MANIFEST_DIR"));
    real(tests.parent().unwrap()).unwrap()
}

fn sources(folders: &[&str], extension: &str) -> Vec<Utf8PathBuf> {
    let below = |folder: &&str| files_below(&repository().join(folder));
    let files = folders.iter().flat_map(below);
    files
        .filter(|path| path.extension() == Some(extension))
        .collect()
}
