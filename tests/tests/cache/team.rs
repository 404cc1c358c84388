//! The Cargo cache through a service, which here is the server of another cache folder.

use std::net::TcpListener;

use crate::server::Server;
use buckal_tests::{Sandbox, Tree, files_below};

const SCRIPTED: &[(&str, &str)] = &[
    (
        "build.rs",
        r#"fn main() {
            println!("cargo:rerun-if-env-changed=FLAVOUR");
            let flavour = std::env::var("FLAVOUR").unwrap_or_default();
            println!("cargo:rustc-env=BAKED={flavour}");
        }"#,
    ),
    ("src/lib.rs", r#"pub const VALUE: &str = env!("BAKED");"#),
];

/// A new checkout with an empty store, which has chosen the service.
fn machine(origin: &Tree, name: &str, service: &Server, options: &[&str]) -> Tree {
    let store = origin.root.with_file_name(format!("{name}-cache"));
    let tree = origin
        .worktree(name)
        .with("BUCKAL_CACHE_DIR", store.as_str());
    let tree = tree.with("TEAM_TOKEN", &service.token());
    let url = format!("grpc://127.0.0.1:{}", service.port());
    let header = "authorization: Bearer $TEAM_TOKEN";
    let mut enable = tree.buckal_command(&format!("cache enable --remote {url}"));
    let enabled = enable.args(["--header", header]).args(options).output();
    assert!(enabled.as_ref().unwrap().status.success(), "{enabled:?}");
    tree
}

#[test]
fn another_machine_restores_the_variant_that_is_valid_for_it() {
    let sandbox = Sandbox::isolated();
    let (origin, service) = (sandbox.app_with(SCRIPTED), Server::start(&sandbox));
    let with = |name, flavour| machine(&origin, name, &service, &[]).with("FLAVOUR", flavour);

    let first = with("first", "sweet");
    first
        .cached("run")
        .prints("sweet")
        .says("Published 4 units");
    // The script is compiled already, but its run is for another value.
    let run = with("second", "sour").cached("run").prints("sour");
    run.says("Downloaded 1 unit").says("Published 3 units");
    for (name, flavour) in [("third", "sweet"), ("fourth", "sour")] {
        let run = with(name, flavour).cached("run").prints(flavour);
        run.builds(&[]).never_says("Published");
    }
    let settings = first.read(".buckconfig.d/buckal-cache");
    assert!(settings.contains("$TEAM_TOKEN") && !settings.contains(&service.token()));
    first.git("status --porcelain").prints("");

    service.stop();
    first.cached("run").never_says("warning");
}

#[test]
fn what_one_home_publishes_reaches_another() {
    let sandbox = Sandbox::isolated();
    let (origin, service) = (sandbox.app_with(SCRIPTED), Server::start(&sandbox));
    let at_home = |name| {
        let home = sandbox.top.join(format!("home-of-{name}"));
        machine(&origin, name, &service, &[]).with("HOME", home.as_str())
    };
    at_home("ci").with("FLAVOUR", "sweet").cached("build");
    let developer = at_home("developer").with("FLAVOUR", "sweet");
    developer.cached("run").prints("sweet").builds(&[]);
}

#[test]
fn a_reader_publishes_nothing_and_a_worktree_reads_too() {
    let sandbox = Sandbox::isolated();
    let (origin, service) = (sandbox.app(), Server::start(&sandbox));
    let reader = machine(&origin, "reader", &service, &["--read-only"]);
    reader.cached("run").builds(&["app", "dep"]);
    let writer = machine(&origin, "writer", &service, &[]);
    writer.cargo("build").succeeds();
    writer
        .buckal("cache save")
        .succeeds()
        .says("Published 2 units");

    let elsewhere = sandbox.top.join("empty-cache");
    reader.remove("target");
    let reader = reader.with("BUCKAL_CACHE_DIR", elsewhere.as_str());
    let added = reader.buckal("worktree add --detach ../topic").succeeds();
    added.says("Downloaded 2 units");
    let topic = reader.tree("topic");
    topic.cargo("run").prints("one").builds(&[]);
}

#[test]
fn a_service_in_trouble_costs_one_warning() {
    let sandbox = Sandbox::isolated();
    let (origin, service) = (sandbox.app(), Server::start(&sandbox));
    let [writer, refused, down, silent] =
        ["writer", "refused", "down", "silent"].map(|name| machine(&origin, name, &service, &[]));
    writer.cached("build").says("Published");
    let builds_anyway = |tree: &Tree, cause: &str| {
        let run = tree.cached("run").prints("one").builds(&["app", "dep"]);
        assert_eq!(run.says(cause).stderr.matches("warning").count(), 1);
    };
    builds_anyway(&refused.with("TEAM_TOKEN", "old"), "Unauthenticated");

    service.stop();
    builds_anyway(&down, "refused");
    let _never_answers = TcpListener::bind(("127.0.0.1", service.port())).unwrap();
    builds_anyway(&silent, "more than 3 seconds");
}

#[test]
fn a_blob_that_the_service_has_lost_costs_one_unit_once() {
    let sandbox = Sandbox::isolated();
    sandbox.publish(
        "two",
        "1.0.0",
        &[("src/lib.rs", "pub fn of_the_second() {}")],
    );
    let (origin, service) = (sandbox.app(), Server::start(&sandbox));
    origin.append("Cargo.toml", "two = \"1\"\n");
    origin.cargo("generate-lockfile").succeeds();
    origin.commit();
    machine(&origin, "writer", &service, &[]).cached("build");

    // The service finds the damage only as it sends the blob, when it has offered the unit already.
    for blob in files_below(&service.folder().join("store-v1/blobs")) {
        let mut bytes = fs_err::read(&blob).unwrap();
        if bytes.starts_with(b"!<arch>")
            && String::from_utf8_lossy(&bytes).contains("of_the_second")
        {
            bytes[100] ^= 1;
            fs_err::write(blob, bytes).unwrap();
        }
    }
    let first = machine(&origin, "first", &service, &[]).cached("run");
    let first = first
        .prints("one")
        .says("has lost it")
        .never_says("warning");
    assert!(first.built().contains(&"two") && !first.built().contains(&"dep"));
    let second = machine(&origin, "second", &service, &[]).cached("run");
    assert!(!second.prints("one").built().contains(&"two"));
}

#[test]
fn a_bad_choice_is_refused_and_changes_nothing() {
    let sandbox = Sandbox::isolated();
    let (tree, service) = (sandbox.app(), Server::start(&sandbox));
    let tree = tree.with("KEY", &format!("Bearer {}", service.token()));
    let remote = format!("--remote grpc://127.0.0.1:{}", service.port());
    for (options, cause) in [
        ("--read-only", "--remote"),
        ("--remote grpc://me:secret@127.0.0.1", "no credentials"),
        (&format!("{remote} --header key:secret"), "from a variable"),
        (
            &format!("{remote} --header key:$UNSET"),
            "`UNSET` is not set",
        ),
        (&format!("{remote} --ca-certs absent.pem"), "absent.pem"),
        (&remote, "Unauthenticated"),
        (
            &format!("{remote} --header authorization:$KEY --execute"),
            "without workers",
        ),
    ] {
        let run = tree.buckal(&format!("cache enable {options}")).exits(2);
        run.says(cause).never_says("secret");
        assert!(!tree.exists(".buckconfig.d"));
    }
}
