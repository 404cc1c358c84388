//! Whatever changes under scripts and macros that declare nothing, the program is that of a clean build.
//!
//! `BUCKAL_TEST_SEEDS=100` runs more seeds.

use std::collections::{BTreeMap, HashMap};

use fastrand::Rng;

use crate::undeclared::can_watch;
use buckal_tests::{Sandbox, Tree, manifest};

const STEPS: usize = 20;
/// Reads a file, a listing, a variable with a computed name and the first match in a search path.
const READER: &str = r#"
    fn read(project: &std::path::Path, name: &str) -> String {
        let text = |path: std::path::PathBuf| std::fs::read_to_string(path).ok();
        let variable = std::env::var(format!("{name}_mode")).ok();
        let listed = std::fs::read_dir(project.join(name)).map_or(0, |it| it.count());
        let search = std::env::var("CPATH").unwrap();
        let header = search.split(':').find_map(|it| text(format!("{it}/{name}.h").into()));
        format!("{:?}", (text(project.join(format!("{name}.txt"))), variable, listed, header))
    }"#;
const SCRIPT: &str = r#"fn main() {
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR").unwrap());
    let project = out.ancestors().find(|it| it.join("Cargo.lock").exists()).unwrap();
    println!("cargo:rustc-env=READ={}", read(project, "script"));
}"#;
const MACRO: &str = r#"#[proc_macro] pub fn value(name: proc_macro::TokenStream) -> proc_macro::TokenStream {
    format!("{:?}", read(".".as_ref(), &name.to_string())).parse().unwrap()
}"#;
const MAIN: &str = r#"fn main() { println!("{} {}", dep::VALUE, app::value()); }"#;

/// What is there, by its path in a checkout or its name as a variable.
type State = BTreeMap<String, &'static str>;

#[test]
fn every_program_is_that_of_a_clean_build() {
    let seeds = std::env::var("BUCKAL_TEST_SEEDS").map_or(2, |it| it.parse().unwrap());
    (0..seeds).for_each(change_at_random);
}

#[expect(
    clippy::print_stdout,
    reason = "a failure shows the steps that led to it"
)]
fn change_at_random(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let sandbox = Sandbox::isolated();
    let first = first_checkout(&sandbox);
    if !can_watch(&first) {
        return;
    }
    let judge = first.worktree("judge");
    let (mut trees, mut states) = (vec![first], vec![State::new()]);
    let (mut clean_programs, mut hits) = (HashMap::new(), 0);
    for step in 0..STEPS {
        // An earlier state comes back, or one thing changes.
        let mut state = random.choice(&states).unwrap().clone();
        if random.u8(..3) > 0 {
            let name = random.choice(changeable()).unwrap();
            let values = ["x", "y"]
                .into_iter()
                .filter(|it| state.get(&name) != Some(it));
            let value = random.choice(values.collect::<Vec<_>>()).unwrap();
            if state.remove(&name).is_none() || random.bool() {
                state.insert(name, value);
            }
            states.push(state.clone());
        }
        let mut tree = random.choice(&trees).unwrap().clone();
        match random.u8(..4) {
            0 => drop(tree.cargo("clean").succeeds()),
            1 => {
                tree = tree.worktree(&format!("tree-{step}"));
                trees.push(tree.clone());
            }
            _ => {}
        }
        println!("seed {seed}, step {step}: {state:?} in {}", tree.root);
        let run = put(&tree, &state).cached("run");
        hits += usize::from(run.built().is_empty() && !run.stderr.contains(" 0 hits"));
        let clean = clean_programs.entry(state.clone()).or_insert_with(|| {
            judge.cargo("clean -p app -p dep").succeeds();
            put(&judge, &state).cargo("run").succeeds().printed()
        });
        run.prints(clean);
    }
    assert!(hits > 0, "no build came whole from the cache");
}

fn changeable() -> Vec<String> {
    let patterns = ["@.txt", "@/one", "@_mode", "../local/@.h", "../system/@.h"];
    let names = ["script", "macro"].map(|reader| patterns.map(|it| it.replace('@', reader)));
    [names.concat(), vec!["README.md".into()]].concat()
}

fn put(tree: &Tree, state: &State) -> Tree {
    let mut tree = tree.clone();
    for name in changeable() {
        let present = tree.exists(&name).then(|| tree.read(&name));
        match state.get(&name) {
            Some(value) if name.ends_with("_mode") => tree = tree.with(&name, value),
            Some(value) if present.as_deref() != Some(value) => tree.write(&name, value),
            None if present.is_some() => tree.remove(&name),
            _ => {}
        }
    }
    tree
}

fn first_checkout(sandbox: &Sandbox) -> Tree {
    let library = "pub const VALUE: &str = env!(\"READ\");";
    let script = format!("{SCRIPT}{READER}");
    sandbox.publish(
        "dep",
        "1.0.0",
        &[("build.rs", &script), ("src/lib.rs", library)],
    );
    let rest = "[dependencies]\ndep = \"1\"\nmac.path = \"mac\"\n[workspace]";
    let tree = sandbox.repository(&[
        ("Cargo.toml", &manifest("app", rest)),
        ("src/main.rs", MAIN),
        (
            "src/lib.rs",
            "pub fn value() -> &'static str { mac::value!(macro) }",
        ),
        (
            "mac/Cargo.toml",
            &manifest("mac", "[lib]\nproc-macro = true"),
        ),
        ("mac/src/lib.rs", &format!("{MACRO}{READER}")),
    ]);
    tree.with("CPATH", &format!("{0}/local:{0}/system", sandbox.top))
}
