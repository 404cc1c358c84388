//! A command's choice of members and features gives the units that Cargo gives for the same words.

use buckal_tests::{Registry, Sandbox, Tree, host, manifest};
use fastrand::Rng;

use crate::compare::{self, Host};
use crate::evaluate::Project;
use crate::{ours, random, theirs};

/// What `cargo buckal` asks of Buck2.
#[derive(Debug, PartialEq)]
struct Asked {
    labels: Vec<String>,
    config: String,
}

/// Nothing, if the command is refused.
fn ask(tree: &Tree, words: &[&str]) -> Option<Asked> {
    let record = tree.top.join("asked");
    tree.install(
        "buck2",
        &format!("printf '%s\\n' \"$@\" > '{record}'; exit 9"),
    );
    fs_err::write(&record, "").unwrap();
    let outcome = tree.buckal(words);
    assert!(!outcome.stderr.contains("panicked"), "{outcome:?}");
    let arguments = fs_err::read_to_string(record).unwrap();
    let labels = arguments.lines().filter(|it| it.starts_with("//"));
    let file = arguments
        .lines()
        .find_map(|it| it.strip_prefix("--config-file="));
    (outcome.code != Some(2)).then(|| Asked {
        labels: labels
            .map(|it| it.split('[').next().unwrap().to_owned())
            .collect(),
        config: file.map_or(String::new(), |it| fs_err::read_to_string(it).unwrap()),
    })
}

/// `tree` is the folder in which both tools run.
fn check(sandbox: &Sandbox, tree: &Tree, line: &str) -> Option<Asked> {
    let words = Vec::from_iter(line.split_whitespace());
    let (answer, asked) = (theirs::ask(tree, &words), ask(tree, &words));
    let context = format!("`{line}` in {}", tree.root);
    assert_eq!(
        asked.is_some(),
        answer.code == Some(0),
        "{context}: {}",
        answer.stderr
    );
    let asked = asked?;
    let profile = if words.contains(&"--release") {
        "release"
    } else {
        "dev"
    };
    let triple = words.iter().find_map(|it| it.strip_prefix("--target="));
    let mut project = Project::new(sandbox, profile).with_config(&asked.config);
    let mut graphs = [
        ours::below(&mut project, triple.unwrap_or(host()), &asked.labels),
        theirs::parse(&answer.stdout),
    ];
    // Examples have the profile of a build whatever the command is.
    for graph in graphs.iter_mut().filter(|_| words[0] == "test") {
        graph.roots.retain(|name, _| !name.contains(" example "));
    }
    compare::assert_same(&graphs[0], &graphs[1], Host::Exact, &context);
    Some(asked)
}

fn random_flags(rng: &mut Rng, members: usize) -> String {
    let mut flags = String::new();
    for member in (0..members).filter(|_| rng.bool()) {
        flags += &format!(" -p p{member}");
    }
    for _ in 0..rng.usize(..3) {
        let owner = if rng.bool() {
            format!("p{}/", rng.usize(..members + 1))
        } else {
            String::new()
        };
        flags += &format!(" -F {owner}{}", ["a", "b", "c"][rng.usize(..3)]);
    }
    for (flag, odds) in [("--all-features", 6), ("--no-default-features", 2)] {
        flags += &if rng.u8(..odds) == 0 {
            format!(" {flag}")
        } else {
            String::new()
        };
    }
    flags
}

#[test]
fn random_selections_have_cargos_units() {
    for seed in buckal_tests::seeds(5).map(|seed| seed + 2_000_000) {
        println!("seed {seed}");
        let (sandbox, mut rng) = (random::workspace(seed), Rng::with_seed(seed));
        sandbox.buckal("migrate --init").succeeds();
        let committed = sandbox.files();
        let members = buckal_workspace::files::names_in(&sandbox.path("members")).len();
        for command in ["build", "test", "build --lib --bins --examples"] {
            let tree = sandbox.tree(["ws", "ws", "ws/members/p0"][rng.usize(..3)]);
            let flags = random_flags(&mut rng, members);
            let more = ["", "", "--release", "--target=x86_64-pc-windows-msvc"][rng.usize(..4)];
            if check(&sandbox, &tree, &format!("{command}{flags} {more}")).is_some()
                && command == "test"
            {
                tree.buckal(&format!("verify{flags}")).succeeds();
            }
        }
        let mut now = sandbox.files();
        now.retain(|path, _| committed.contains_key(path));
        assert!(now == committed);
    }
}

#[test]
fn a_standalone_members_own_labels_build_it_as_cargo_does_by_itself() {
    for seed in buckal_tests::seeds(5).map(|seed| seed + 3_000_000) {
        println!("seed {seed}");
        let sandbox = random::workspace(seed);
        sandbox.write("buckal.toml", "package.p0.standalone = true");
        sandbox.buckal("migrate --init").succeeds();
        for triple in [host(), "x86_64-pc-windows-msvc"] {
            let words = ["build", "--target", triple];
            let theirs = theirs::parse(&theirs::ask(&sandbox.tree("ws/members/p0"), &words).stdout);
            let names = theirs.roots.keys().filter_map(|it| it.split(' ').nth(2));
            let labels = Vec::from_iter(names.map(|it| format!("//members/p0:{it}")));
            let ours = ours::below(&mut Project::new(&sandbox, "dev"), triple, &labels);
            compare::assert_same(&ours, &theirs, Host::Superset, triple);
        }
        check(&sandbox, &sandbox, "test --workspace");
    }
}

/// `one` and `two` use `shared`, to which `two` adds a feature. `one` may use the published `spare`.
fn two_members() -> (Sandbox, Registry) {
    let registry = Registry::start(None);
    registry.publish("plain", "1.0.0", "", &[]);
    registry.publish("spare", "1.0.0", "[dependencies]\nplain = \"1\"", &[]);
    let features = "[features]\nmore = []\n[dependencies]\nplain = \"1\"";
    registry.publish("shared", "1.0.0", features, &[]);
    let one = "[dependencies]\nshared = \"1\"\nspare = { version = \"1\", optional = true }";
    let two = "[dependencies]\nshared = { version = \"1\", features = [\"more\"] }";
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"one\", \"two\"]\nresolver = \"2\"",
        ),
        ("one/Cargo.toml", &manifest("one", one)),
        ("one/src/main.rs", ""),
        ("two/Cargo.toml", &manifest("two", two)),
        ("two/src/main.rs", ""),
    ]);
    registry.serve(&sandbox);
    let sandbox = sandbox.for_host_only();
    sandbox.buckal("migrate --init").succeeds();
    (sandbox, registry)
}

#[test]
fn a_selection_adds_only_the_units_that_it_changes() {
    let (sandbox, _registry) = two_members();
    let check = |line| check(&sandbox, &sandbox, line).unwrap();
    let unchanged = check("build -p two");
    assert_eq!(
        (&*unchanged.labels[0], &*unchanged.config),
        ("//two:two", "")
    );

    let alone = check("build -p one");
    assert!(alone.config.contains("shared =") && !alone.config.contains("plain ="));
    let with_spare = check("build -p one --features spare");
    let shared = alone.config.lines().find(|it| it.contains("shared ="));
    assert!(with_spare.config.contains(shared.unwrap()));
    assert!(!sandbox.exists("third-party/rust/crates/spare"));
    sandbox.buckal("verify -p one --features spare").succeeds();

    // The answer is remembered, for as long as it holds.
    let without_cargo = sandbox.with("CARGO_NET_OFFLINE", "no such value");
    assert_eq!(ask(&without_cargo, &["build", "-p", "one"]), Some(alone));
    sandbox.replace("two/Cargo.toml", "\"more\"", "");
    assert_eq!(check("build -p one").config, "");
}

#[test]
fn a_dependencys_feature_may_need_a_package_that_no_member_names() {
    let (sandbox, registry) = two_members();
    let rest = "[dependencies]\nspare = { version = \"1\", optional = true }";
    registry.publish("outer", "1.0.0", rest, &[]);
    sandbox.append("two/Cargo.toml", "outer = \"1\"");
    let asked = check(&sandbox, &sandbox, "build -p two -F outer/spare");
    assert!(asked.unwrap().config.contains("visitors"));
    sandbox.append("buckal.toml", "package.two.features = [\"outer/spare\"]");
    sandbox.buckal("migrate").succeeds();
    sandbox.buckal("verify").succeeds();
}

#[test]
fn buckal_toml_can_keep_the_features_of_the_workspace() {
    let (sandbox, _registry) = two_members();
    sandbox.append("buckal.toml", "feature_unification = \"workspace\"");
    let asked = ask(&sandbox, &["build", "-p", "one"]).unwrap();
    assert_eq!((&*asked.labels[0], &*asked.config), ("//one:one", ""));
    let asked = ask(&sandbox, &["build", "-p", "one", "-F", "spare"]).unwrap();
    assert!(asked.config.contains("spare") && !asked.config.contains("shared ="));
    sandbox.buckal("verify -p one -F spare").succeeds();
}

#[test]
fn variables_and_a_persons_own_config_count_for_one_command() {
    let (sandbox, _registry) = two_members();
    sandbox.append(
        "two/Cargo.toml",
        "[target.'cfg(loom)'.dependencies]\nspare = \"1\"",
    );
    sandbox.buckal("migrate").succeeds();
    let linker = format!(
        "CARGO_TARGET_{}_LINKER",
        host().to_uppercase().replace('-', "_")
    );
    for (name, value, expected) in [
        (
            "RUSTFLAGS",
            "--cfg loom",
            "\"rustflags\":[\"--cfg\",\"loom\"]",
        ),
        ("CARGO_PROFILE_DEV_OPT_LEVEL", "2", "opt-level=2"),
        (&linker, "clang", "\"linker\":[\"clang\"]"),
    ] {
        let asked = check(&sandbox, &sandbox.with(name, value), "build").unwrap();
        assert!(asked.config.contains(expected), "{asked:?}");
    }
    sandbox.append(
        "../cargo-home/config.toml",
        "[profile.dev.package.plain]\nopt-level = 1",
    );
    assert!(
        check(&sandbox, &sandbox, "build")
            .unwrap()
            .config
            .contains("plain =")
    );
    sandbox.buckal("diff").succeeds();
}
