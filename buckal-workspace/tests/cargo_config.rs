//! One reading of Cargo's config serves the generator and the cache.

use buckal_workspace::cargo::config::{Config, lookup};
use buckal_workspace::reader::Disk;
use camino::Utf8PathBuf;
use tempfile::TempDir;

/// A folder that holds the repository `repo`, and these files.
fn folder_with(files: &[(&str, &str)]) -> (TempDir, Utf8PathBuf) {
    let folder = TempDir::new().unwrap();
    let top = Utf8PathBuf::try_from(folder.path().to_owned()).unwrap();
    for (name, text) in files.iter().chain(&[("repo/.git", "")]) {
        fs_err::create_dir_all(top.join(name).with_file_name("")).unwrap();
        fs_err::write(top.join(name), text).unwrap();
    }
    (folder, top)
}

#[test]
fn programs_start_at_the_folder_of_their_file() {
    let settings = "build.rustc = 'my tools/rustc'\nbuild.rustc-wrapper = 'on-path'\n\
                    target.a.linker = 'my tools/ld'\ntarget.a.runner = 'qemu -L /lib'";
    let (_folder, top) = folder_with(&[("repo/.cargo/config.toml", settings)]);
    let (root, workspace) = (top.join("repo"), top.join("repo/inner"));
    let (shared, _) = Config::shared_and_personal(&workspace, &root, "ROOT", &Disk).unwrap();
    let all = Config::in_effect(&workspace, []).unwrap();
    for (config, base) in [(shared, "ROOT"), (all, root.as_str())] {
        let text = |keys: &[&str]| lookup(&config, keys).unwrap().as_str().unwrap();
        assert_eq!(text(&["build", "rustc"]), format!("{base}/my tools/rustc"));
        assert_eq!(text(&["build", "rustc-wrapper"]), "on-path");
        assert_eq!(text(&["target", "a", "runner"]), "qemu -L /lib");
        assert!(
            config
                .linkers()
                .contains(&format!("{base}/my tools/ld").into())
        );
    }
}

#[test]
fn files_above_the_repository_and_optional_includes_are_personal() {
    let own = "include = ['team.toml', { path = 'mine.toml', optional = true }]\nenv.OWN = '1'";
    let (_folder, top) = folder_with(&[
        (".cargo/config.toml", "env.ABOVE = '1'"),
        ("repo/.cargo/config.toml", own),
        ("repo/.cargo/team.toml", "env.TEAM = '1'\nenv.OWN = '2'"),
        ("repo/.cargo/mine.toml", "env.MINE = '1'"),
    ]);
    let root = top.join("repo");
    let (shared, personal) = Config::shared_and_personal(&root, &root, "ROOT", &Disk).unwrap();
    let shared = shared.variables().default;
    assert_eq!(shared.keys().collect::<Vec<_>>(), ["OWN", "TEAM"]);
    assert_eq!(shared["OWN"], "1");
    let personal = personal.variables().default;
    assert!(personal.contains_key("ABOVE") && personal.contains_key("MINE"));

    let options = ["env.OWN = '3'", "env.OWN = '4'"];
    let all = Config::in_effect(&root, options).unwrap().variables();
    assert_eq!((&*all.default["OWN"], &*all.default["MINE"]), ("4", "1"));
}

#[test]
fn a_file_that_includes_itself_is_named() {
    let cycle = ("repo/.cargo/config.toml", "include = ['config.toml']");
    let (_folder, top) = folder_with(&[cycle]);
    let error = Config::in_effect(&top.join("repo"), []).unwrap_err();
    assert!(error.to_string().contains("config.toml` is included more"));
}
