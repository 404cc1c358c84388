//! What the user wrote stays, and nothing outside the project is touched.

use buckal_tests::manifest;

use crate::team::{Team, differences, settings};

tests![
    text_around_the_block_survives_every_command,
    a_clash_or_a_damaged_marker_is_an_error_with_its_line,
    settings_add_to_generated_targets,
    mistakes_in_settings_are_reported_with_their_line,
    workspaces_share_a_project,
    leftovers_go_without_a_snapshot_and_the_users_files_stay,
    no_key_list_or_link_leads_outside,
    a_crlf_checkout_is_in_sync,
    other_encodings_give_the_same_result_or_a_message,
    input_past_the_limits_is_refused,
];

fn text_around_the_block_survives_every_command() {
    let team = Team::new();
    let above = "# Mine  \r\nload(':x.bzl',  'x')\n\n\n";
    let below = "\nx(name='base-docs') # é\t\n# no line end";
    team.write(
        "base/BUCK",
        format!("{above}{}{below}", team.read("base/BUCK")),
    );
    for words in [
        "add leaf -p base",
        "migrate --no-cache --vendor",
        "update",
        "remove leaf -p base",
    ] {
        team.ok(words);
        let text = team.read("base/BUCK");
        assert!(text.starts_with(above) && text.ends_with(below), "{text}");
    }
    team.replace("Cargo.toml", ", \"base\"", "");
    team.ok("remove base -p app");
    assert_eq!(team.read("base/BUCK"), format!("{above}{below}"));
}

fn a_clash_or_a_damaged_marker_is_an_error_with_its_line() {
    let team = Team::new();
    let clean = team.read("app/BUCK");
    team.write(
        "app/BUCK",
        format!("rule(\n    name = \"app\",\n)\n{clean}"),
    );
    team.refuses("add leaf -p app", &["app/BUCK`, line 2: `app` is also"]);
    let open = clean.replace("# END cargo-buckal", "mine()");
    team.write("app/BUCK", format!("\n\n{open}"));
    team.refuses("migrate", &["app/BUCK`, line 3:", "has no `# END"]);
}

fn settings_add_to_generated_targets() {
    let team = Team::new();
    team.write("app/tests/smoke.rs", "");
    let overrides = r#"
[package.app]
rustc_flags = ["--cfg=everywhere"]
[package.app.target."test/smoke"]
deps = ["//native:zlib"]
env = { NOTE = "a \"b\" $(c)" }
visibility = ["//qa/..."]
"#;
    team.append("buckal.toml", overrides);
    team.ok("migrate");
    let text = team.read("app/BUCK");
    assert_eq!(text.matches("--cfg=everywhere").count(), 2, "{text}");
    let for_tests = ["//native:zlib", r#""a \"b\" $(c)""#, "//qa/..."];
    for part in for_tests {
        assert_eq!(text.matches(part).count(), 1, "{text}");
    }
    team.write("buckal.toml", settings() + "ignore_tests = true\n");
    team.ok("migrate");
    assert!(!team.read("app/BUCK").contains("smoke"));
}

fn mistakes_in_settings_are_reported_with_their_line() {
    let team = Team::new();
    team.write("buckal.toml", settings() + "ignore_test = true\n");
    team.refuses("migrate", &["line 2: unknown key", "mean `ignore_tests`?"]);
    team.write(
        "buckal.toml",
        settings() + "[package.app]\nrustflags = []\n",
    );
    team.refuses("migrate", &["line 3: unknown key", "`rustc_flags`"]);
    let idle = "[package.bsae]\n[package.app.target.ap]\n";
    team.write("buckal.toml", settings() + idle);
    // The second run takes the stamp's word.
    for _ in 0..2 {
        team.ok("migrate").says(&[
            "line 2: `bsae` matches no package; did you mean `base`?",
            "line 3: `ap` matches no target",
        ]);
    }
}

fn workspaces_share_a_project() {
    let team = Team::unmigrated();
    team.append("Cargo.toml", "exclude = [\"tools\"]\n");
    let tools = manifest("tools", "[workspace]\n[dependencies]\nleaf = \"1\"");
    team.write("tools/Cargo.toml", tools);
    team.write("tools/src/lib.rs", "");
    team.write("tools/buckal.toml", settings());
    team.ok("migrate --init");
    team.ok("migrate --manifest-path tools/Cargo.toml");
    let before = team.files();
    team.ok("add leaf -p app");
    team.ok("remove leaf -p app");
    team.ok("migrate --no-cache");
    assert_eq!(differences(&before, &team.files()), [""; 0]);

    team.ok("remove leaf --manifest-path tools/Cargo.toml");
    let changed = differences(&before, &team.files());
    assert!(changed.iter().all(|path| path.starts_with("tools/")));
    team.assert_in_sync();
}

fn leftovers_go_without_a_snapshot_and_the_users_files_stay() {
    let team = Team::vendored();
    let before = team.files();
    team.ok("add mid -p app");
    let mine = [
        "third-party/rust/crates/leaf/1.0.0/src/notes.txt",
        "third-party/rust/crates/own/1.0.0/BUCK",
    ];
    mine.iter().for_each(|path| team.write(path, "mine"));
    team.remove("buckal.snap");
    team.replace("app/Cargo.toml", "mid = \"1.0.0\"\n", "");
    team.ok("migrate");
    assert_eq!(differences(&before, &team.files()), mine);
}

fn no_key_list_or_link_leads_outside() {
    let team = Team::vendored();
    team.ok("add leaf -p app");
    let generated = team.read("third-party/rust/crates/leaf/1.0.0/BUCK");
    team.write("../beside/1.0.0/BUCK", &generated);
    let beside = team.top.join("beside/1.0.0");

    for id in [
        "path+file://($WORKSPACE)/../beside/1.0.0#x@1.0.0",
        "x#../../../../beside@1.0.0",
    ] {
        team.append(
            "buckal.snap",
            &format!("\"{id}\" = \"{}\"\n", "0".repeat(64)),
        );
    }
    let list = format!("../../../../../../beside/1.0.0/BUCK\n{beside}/BUCK\n");
    team.append("third-party/rust/crates/leaf/1.0.0/.buckal-files", &list);
    team.ok("remove leaf -p app");

    team.append(
        "app/Cargo.toml",
        "[[bin]]\nname = \"../../beside\"\npath = \"src/main.rs\"\n",
    );
    team.refuses("migrate", &["../../beside"]);
    team.replace("app/Cargo.toml", "../../beside", "app");

    #[cfg(unix)]
    {
        use std::os::unix::fs::symlink;
        fs_err::create_dir_all(team.path("third-party/rust/crates")).unwrap();
        let link = team.path("third-party/rust/crates/extra");
        symlink(team.top.join("beside"), link).unwrap();
        team.ok("migrate");
        team.refuses("add extra -p app", &["is a symbolic link"]);
        team.remove("base/BUCK");
        symlink(beside.join("new"), team.path("base/BUCK")).unwrap();
        team.refuses("migrate", &["is a symbolic link"]);
    }
    assert_eq!(team.read("../beside/1.0.0/BUCK"), generated);
    assert_eq!(beside.read_dir().unwrap().count(), 1);
}

fn a_crlf_checkout_is_in_sync() {
    let team = Team::vendored();
    team.ok("add mid -p app");
    team.commit().succeeds();
    let clone = ["clone", "--config", "core.autocrlf=true", ".", "../windows"];
    team.git(&clone).succeeds();
    assert!(team.read("../windows/app/BUCK").contains("\r\n"));
    team.ok("migrate --check --manifest-path ../windows/Cargo.toml");
    team.ok("migrate --manifest-path ../windows/Cargo.toml");
    let status = team.git(&["-C", "../windows", "status", "--porcelain"]);
    assert_eq!(status.stdout, "");
}

fn other_encodings_give_the_same_result_or_a_message() {
    let team = Team::new();
    for path in [
        "Cargo.toml",
        "app/Cargo.toml",
        "Cargo.lock",
        "buckal.toml",
        "app/BUCK",
    ] {
        let clean = team.read(path);
        team.write(path, format!("\u{feff}{clean}"));
        // Buck2 cannot parse the mark, so in its files that is drift.
        team.call("migrate --check")
            .exits(path.ends_with("BUCK").into());
        let units = format!("\u{feff}{clean}")
            .encode_utf16()
            .collect::<Vec<_>>();
        let bytes = units.into_iter().flat_map(u16::to_le_bytes);
        team.write(path, bytes.collect::<Vec<_>>());
        team.refuses("migrate", &[path, "UTF-16"]);
        if path != "app/Cargo.toml" {
            team.write(path, clean.replace('\n', "\r"));
            team.refuses("update", &[path, "CR alone"]);
        }
        team.write(path, clean);
    }
}

fn input_past_the_limits_is_refused() {
    let team = Team::new();
    let nested = format!("x = {}{}\n", "[".repeat(50_000), "]".repeat(50_000));
    for (path, added, says) in [
        ("buckal.toml", nested.clone(), "80 levels"),
        ("Cargo.toml", nested, "80 levels"),
        ("app/BUCK", "#".repeat(16 << 20), "limit of 16 MiB"),
    ] {
        let clean = team.read(path);
        team.append(path, &added);
        team.refuses("migrate", &[path, says]);
        team.write(path, clean);
    }
}
