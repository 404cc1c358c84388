//! A restored folder holds what making it in this checkout would give, byte for byte.

use buckal_tests::{Sandbox, Tree};

use crate::folders::pause;

/// `manager` stands in for npm: it unpacks, writes its receipt, and runs the script `after`.
fn node_project(sandbox: &Sandbox, package: &str, unpack: &str, after: &str) -> Tree {
    sandbox.install("node", "echo v20");
    let receipt = "touch node_modules/.package-lock.json; sleep 0.06";
    let manager =
        format!("mkdir -p node_modules/pkg; {unpack}\n{receipt}\n{after}\necho installed");
    sandbox.install("manager", &manager);
    sandbox.repository(&[
        (
            "buckal.toml",
            "worktree.init = 'test -d node_modules || manager'",
        ),
        ("package.json", package),
        ("package-lock.json", "{}"),
        (".npmrc", "omit=dev"),
        ("schema", "old"),
    ])
}

fn artifact_project(sandbox: &Sandbox, generate: &str) -> Tree {
    let settings = format!(
        "worktree.init = '''test -d made || {{ {generate}; echo made; }}'''\n[[cache.artifacts]]\n\
         name = 'made'\nkey_files = ['schemas']\nkey_commands = ['version']\npaths = ['made']"
    );
    sandbox.install("version", "echo 1");
    let a = sandbox.repository(&[
        ("buckal.toml", &settings),
        ("schemas/kept", ""),
        ("schemas/old/one", ""),
    ]);
    a.append(".gitignore", "made\n");
    a.commit();
    a
}

#[test]
fn a_package_comes_back_unchanged_though_its_text_looks_like_the_checkouts_path() {
    let sandbox = Sandbox::isolated();
    let text = format!("require('.{0}'); route('{0}/login')", sandbox.root);
    let a = node_project(
        &sandbox,
        "{}",
        &format!("echo \"{text}\" > node_modules/pkg/index.js"),
        "",
    );
    a.buckal("worktree prepare").prints("installed");
    let b = a.worktree("b");
    b.buckal("worktree prepare").prints("").says("Restored");
    assert_eq!(b.read("node_modules/pkg/index.js").trim(), text);
}

#[test]
fn what_a_dependencys_script_wrote_of_the_checkouts_path_stays_in_that_checkout() {
    let sandbox = Sandbox::isolated();
    let unpack = r#"echo '{"scripts": {"install": "x"}}' > node_modules/pkg/package.json
        echo "$PWD/data" > node_modules/pkg/path"#;
    let a = node_project(&sandbox, "{}", unpack, "");
    a.buckal("worktree prepare").prints("installed");
    let b = a.worktree("b");
    let prepared = b.buckal("worktree prepare").prints("installed");
    prepared.says("`node_modules/pkg/path` names the checkout");
    for tree in [a, b] {
        tree.remove("node_modules");
        tree.buckal("worktree prepare").prints("");
        assert_eq!(tree.read("node_modules/pkg/path").trim(), tree.path("data"));
    }
}

#[test]
fn the_makefiles_of_a_native_addon_do_not_tie_it_to_a_checkout() {
    let sandbox = Sandbox::isolated();
    let unpack = r#"cd node_modules/pkg; echo '{"scripts": {"install": "x"}}' > package.json
        mkdir build; echo "$PWD" > build/config.gypi; touch build/addon.node; cd ../.."#;
    let a = node_project(&sandbox, "{}", unpack, "");
    a.buckal("worktree prepare").prints("installed");
    a.worktree("b")
        .buckal("worktree prepare")
        .prints("")
        .says("Restored");
}

#[test]
fn an_artifact_that_may_name_the_checkout_is_made_in_each() {
    let sandbox = Sandbox::isolated();
    let a = artifact_project(&sandbox, r#"mkdir made; echo "$PWD/login" > made/route"#);
    for tree in [a.clone(), a.worktree("b")] {
        tree.buckal("worktree prepare").prints("made");
        assert_eq!(tree.read("made/route").trim(), tree.path("login"));
    }
}

#[test]
fn what_a_script_generates_into_node_modules_follows_the_sources() {
    let own = r#"{"scripts": {"postinstall": "x"}}"#;
    let copied = r#"{"dependencies": {"pkg": "file:pkg"}}"#;
    let hidden = "mkdir node_modules/.client; cp schema node_modules/.client";
    let inside = "cp schema node_modules/pkg";
    for (package, unpack, after, file) in [
        (own, "", inside, "pkg/schema"),
        ("{}", hidden, "", ".client/schema"),
        (copied, inside, "", "pkg/schema"),
    ] {
        let sandbox = Sandbox::isolated();
        let a = node_project(&sandbox, package, unpack, after);
        a.buckal("worktree prepare").prints("installed");
        a.worktree("same")
            .buckal("worktree prepare")
            .prints("")
            .says("Restored");
        let other = a.worktree("other");
        other.write("schema", "new");
        other.buckal("worktree prepare").prints("installed");
        assert_eq!(other.read(&format!("node_modules/{file}")), "new");

        // The folder of the main checkout is now stale.
        a.write_all(&[("schema", "newer")]).commit();
        a.buckal("cache save")
            .says("cannot save")
            .never_says("Saved");
        a.worktree("newer")
            .buckal("worktree prepare")
            .prints("installed");
    }
}

#[test]
fn a_script_that_leaves_node_modules_alone_costs_no_miss() {
    let sandbox = Sandbox::isolated();
    let package = r#"{"scripts": {"prepare": "x"}}"#;
    let a = node_project(&sandbox, package, "touch node_modules/pkg/index.js", "");
    a.buckal("worktree prepare").prints("installed");
    let b = a.worktree("b");
    b.write("schema", "new");
    b.buckal("worktree prepare").prints("").says("Restored");
}

#[test]
fn an_artifact_is_not_saved_after_a_key_file_has_gone_or_been_swapped() {
    for change in [
        "git rm -q schemas/kept",
        "rm -r schemas/old",
        "mv schemas/kept schemas/renamed",
        "echo other > schemas/kept; touch -t 202001010000 schemas/kept",
        // A generator that leaves the output of a deleted file behind.
        "rm schemas/old/one; sleep 0.06; cp -r schemas/. made",
    ] {
        let sandbox = Sandbox::isolated();
        let a = artifact_project(&sandbox, "cp -r schemas made");
        a.run("cp", "-r schemas made").succeeds();
        pause();
        a.run("sh", &["-ec", change]).succeeds();
        a.commit();
        a.buckal("cache save")
            .says("older than the files of its key");
        a.worktree("b").buckal("worktree prepare").prints("made");
    }
}

#[test]
fn an_install_is_not_saved_after_a_settings_file_has_gone() {
    let sandbox = Sandbox::isolated();
    let a = node_project(&sandbox, "{}", "touch node_modules/pkg/index.js", "");
    a.run("manager", "").succeeds();
    a.remove(".npmrc");
    a.buckal("cache save").says("`.npmrc` has changed");
    a.commit();
    a.buckal("cache save").says("`.npmrc` has changed");
    a.run("manager", "").succeeds();
    a.buckal("cache save").says("Saved `node_modules`");
}

#[test]
fn a_folder_is_not_saved_under_the_key_of_a_newer_tool() {
    let sandbox = Sandbox::isolated();
    let a = artifact_project(&sandbox, "mkdir made; version > made/by");
    a.buckal("worktree prepare").prints("made");
    let restored = a.worktree("b");
    restored.buckal("worktree prepare").prints("");
    sandbox.install("version", "echo 2");
    for tree in [&a, &restored] {
        tree.buckal("cache save")
            .says("its key has changed since it was made");
    }
    a.worktree("c").buckal("worktree prepare").prints("made");
}
