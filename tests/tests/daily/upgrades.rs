//! Projects that another version has written.

use buckal_tests::Sandbox;

use crate::team::{Team, differences};

tests![
    a_project_of_the_first_release_keeps_its_text_and_its_fingerprints,
    a_project_of_the_first_release_can_leave,
    an_older_tool_stops_and_says_what_to_install,
];

fn first_release() -> Sandbox {
    let files = include_str!("release-0.1.0.txt").split("==> ").skip(1);
    let files: Vec<_> = files.map(|file| file.split_once('\n').unwrap()).collect();
    Sandbox::new(&files)
}

fn a_project_of_the_first_release_keeps_its_text_and_its_fingerprints() {
    let project = first_release();
    let before = project.files();
    let upgrade = ["from cargo-buckal 0.1.0 to ", "the rules of no package"];
    project
        .buckal(&["migrate", "--check"])
        .exits(1)
        .says(&upgrade);
    let said = project
        .buckal(&["migrate"])
        .succeeds()
        .says(&upgrade)
        .says(&["hook install"]);
    assert_eq!(said.changes(), [""; 0]);

    let mut changed = differences(&before, &project.files());
    changed.retain(|path| !path.starts_with("buckal/") || path.ends_with("toolchains/BUCK"));
    // The workspace's own rules gain the members whose binaries a test may start.
    assert_eq!(changed, ["buckal.snap", "third-party/rust/BUCK"]);
    let parsed = |text: &[u8]| toml::from_slice::<toml::Table>(text).unwrap();
    assert_eq!(
        parsed(project.read("buckal.snap").as_bytes()),
        parsed(&before["buckal.snap"])
    );
    assert_eq!(project.buckal(&["migrate"]).succeeds().stderr, "");
}

fn a_project_of_the_first_release_can_leave() {
    let project = first_release();
    project.buckal(&["uninit"]).succeeds();
    let left: Vec<String> = project
        .files()
        .into_keys()
        .filter(|path| !path.contains("Cargo.") && !path.ends_with(".rs"))
        .collect();
    assert_eq!(left, [".buckconfig", "app/BUCK", "buckal.toml"]);
    assert!(
        project
            .read(".buckconfig")
            .ends_with("# A setting of ours.\n[rust]\n  default_edition = 2021\n")
    );
    assert!(!project.read(".buckconfig").contains("buckal"));
    let theirs = "# Above the block.\nexport_file(name = \"Cargo.toml\")\n\n# Below the block.\nexport_file(name = \"src/main.rs\")\n";
    assert_eq!(project.read("app/BUCK"), theirs);
}

fn an_older_tool_stops_and_says_what_to_install() {
    let team = Team::new();
    assert_eq!(
        team.read("buckal/VERSION").trim(),
        env!("CARGO_PKG_VERSION")
    );
    for newer in ["99.1.0\n", "<<<<<<< a\n0.1.0\n=======\n99.1.0\n>>>>>>> b\n"] {
        team.write("buckal/VERSION", newer);
        for words in [
            "migrate",
            "migrate --init",
            "migrate --check",
            "add leaf -p app",
            "uninit",
        ] {
            team.refuses(words, &["buckal/VERSION", "install cargo-buckal 99.1.0"]);
        }
    }
    team.remove("buckal/VERSION");
    team.ok("migrate");
    team.assert_in_sync();
}
