//! Random work across worktrees always gives the program that a clean build gives.
//!
//! `BUCKAL_TEST_SEEDS=100` runs more seeds.

use std::collections::HashMap;

use fastrand::Rng;

use buckal_tests::{Sandbox, Tree, manifest};

const STEPS: usize = 30;
const SCRIPT: &str = r#"fn main() {
    println!("cargo:rerun-if-changed=../data.txt");
    println!("cargo:rerun-if-env-changed=MODE");
    let text = std::fs::read_to_string("../data.txt").unwrap() + &std::env::var("MODE").unwrap();
    std::fs::write(std::env::var("OUT_DIR").unwrap() + "/made.txt", text).unwrap();
}"#;
const MAIN: &str = r#"fn main() {
    println!("{} {} {} @", dep::VALUE, made::VALUE, plain::value());
}"#;
/// The files that are edited. Each `@` is one of two digits, so that states come back.
const EDITED: [(&str, &str); 5] = [
    ("app/src/main.rs", MAIN),
    (
        "plain/src/lib.rs",
        r#"pub fn value() -> String { include_str!("../../note.txt").to_owned() + "@" }"#,
    ),
    ("note.txt", "note@"),
    ("data.txt", "data@"),
    (
        "app/Cargo.toml",
        "[package]\nname = \"app\"\nedition = \"2021\"\n[dependencies]\n\
      dep = \"=1.0.@\"\nmade.path = \"../made\"\nplain.path = \"../plain\"",
    ),
];

#[test]
fn every_program_is_that_of_a_clean_build() {
    let seeds = std::env::var("BUCKAL_TEST_SEEDS").map_or(2, |it| it.parse().unwrap());
    let reused: usize = (0..seeds).map(work_at_random).sum();
    assert!(reused > 0, "no unit of the workspace was ever restored");
}

/// Returns how often a build from nothing had to compile only part of the workspace.
#[expect(
    clippy::print_stdout,
    reason = "a failure shows the steps that led to it"
)]
fn work_at_random(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let sandbox = Sandbox::isolated();
    let mut trees = vec![first_checkout(&sandbox)];
    let mut commits = vec![trees[0].git("rev-parse HEAD").printed()];
    let mut clean_programs = HashMap::new();
    let mut reused = 0;
    for step in 0..STEPS {
        let mut tree = random.choice(&trees).unwrap().clone();
        let action = random.usize(..10);
        println!("seed {seed}, step {step}: action {action} in {}", tree.root);
        match action {
            0..=2 => {
                let (path, text) = random.choice(EDITED).unwrap();
                tree.write_all(&[(path, &with_digit(text, random.u8(..2)))]);
            }
            3 => {
                tree.commit();
                commits.push(tree.git("rev-parse HEAD").printed());
            }
            4 | 5 => {
                let commit = random.choice(&commits).unwrap();
                tree.git(&format!("checkout -q -f -B branch-{step} {commit}"))
                    .succeeds();
            }
            6 | 7 => {
                tree = tree.worktree(&format!("tree-{step}"));
                trees.push(tree.clone());
            }
            8 => drop(tree.cargo("clean").succeeds()),
            _ => {
                let package = random.choice(["made", "plain"]).unwrap();
                tree.cargo(&format!("clean -p {package}")).succeeds();
            }
        }
        // An edit may lie unbuilt until a later step.
        if random.u8(..4) == 0 {
            continue;
        }
        let mode = random.choice(["x", "x", "y"]).unwrap();
        let tree = tree.with("MODE", mode);
        let was_empty = !tree.exists("target");
        let run = match random.u8(..4) {
            0 => tree.cargo("run"),
            1 => {
                tree.buckal("cache restore").succeeds();
                let run = tree.cargo("run");
                tree.buckal("cache save").succeeds();
                run
            }
            _ => tree.cached("run"),
        };
        reused += usize::from(was_empty && run.built().len() < 3);
        let state = (mode, EDITED.map(|(path, _)| tree.read(path)));
        let clean = clean_programs.entry(state).or_insert_with(|| {
            let folder = sandbox.top.join(format!("clean-{step}"));
            tree.cargo(&format!("run --target-dir {folder}"))
                .succeeds()
                .printed()
        });
        run.succeeds().prints(clean);
    }
    reused
}

fn with_digit(text: &str, digit: u8) -> String {
    text.replace('@', &digit.to_string())
}

fn first_checkout(sandbox: &Sandbox) -> Tree {
    for patch in 0..2 {
        let library = format!("pub const VALUE: u8 = {patch};");
        sandbox.publish("dep", &format!("1.0.{patch}"), &[("src/lib.rs", &library)]);
    }
    for (path, text) in EDITED {
        sandbox.tree("a").write_all(&[(path, &with_digit(text, 0))]);
    }
    let made = "pub const VALUE: &str = include_str!(concat!(env!(\"OUT_DIR\"), \"/made.txt\"));";
    sandbox.repository(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"",
        ),
        ("made/Cargo.toml", &manifest("made", "")),
        ("made/build.rs", SCRIPT),
        ("made/src/lib.rs", made),
        ("plain/Cargo.toml", &manifest("plain", "")),
    ])
}
