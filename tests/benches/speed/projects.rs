//! The workspaces that are measured.

use buckal_tests::{Sandbox, manifest};
use camino::Utf8Path;

fn with_users_cargo() -> Sandbox {
    let mut sandbox = Sandbox::new(&[]);
    sandbox.cargo_home = None;
    sandbox
}

/// One binary that depends on each line of the list: a crate, and then features.
pub fn popular() -> Sandbox {
    let lines = include_str!("popular-crates.txt").lines().map(|line| {
        let words: Vec<&str> = line.split(' ').collect();
        format!(
            "{} = {{ version = \"*\", features = {:?} }}\n",
            words[0],
            &words[1..]
        )
    });
    let sandbox = with_users_cargo();
    sandbox.write(
        "Cargo.toml",
        manifest(
            "app",
            &format!("[dependencies]\n{}", lines.collect::<String>()),
        ),
    );
    sandbox.write("src/main.rs", "fn main() {}\n");
    sandbox
}

pub fn copy_of(repository: &Utf8Path) -> Sandbox {
    let sandbox = with_users_cargo();
    sandbox
        .git(&["clone", "--quiet", repository.as_str(), "."])
        .succeeds();
    sandbox
}

/// With its libraries as members, as in its own repository.
pub fn ripgrep() -> Sandbox {
    let sandbox = Sandbox::published("ripgrep", "15.2.0");
    let printed = sandbox
        .cargo("metadata --format-version=1")
        .succeeds()
        .stdout;
    let metadata: serde_json::Value = serde_json::from_str(&printed).unwrap();
    let mut tables = "\n[workspace]\nmembers = [\"libraries/*\"]\n[patch.crates-io]\n".to_owned();
    for package in metadata["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        if name.starts_with("grep") && name != "grep-pcre2" || name == "globset" || name == "ignore"
        {
            let manifest = Utf8Path::new(package["manifest_path"].as_str().unwrap());
            sandbox
                .tree(&format!("ws/libraries/{name}"))
                .copy_from(manifest.parent().unwrap());
            tables += &format!("{name}.path = \"libraries/{name}\"\n");
        }
    }
    sandbox.append("Cargo.toml", &tables);
    sandbox
}

/// Libraries of one line, each depending on up to four of the eighty before it.
pub fn tiny_members(count: usize) -> Sandbox {
    let sandbox = Sandbox::new(&[(
        "Cargo.toml",
        "[workspace]\nmembers = [\"members/*\"]\nresolver = \"2\"\n",
    )]);
    let mut random = fastrand::Rng::with_seed(1);
    for index in 0..count {
        let below = random.choose_multiple(index.saturating_sub(80)..index, 4);
        let table = String::from_iter(
            below
                .iter()
                .map(|it| format!("m{it}.path = \"../m{it}\"\n")),
        );
        let sum = String::from_iter(below.iter().map(|it| format!(" ^ m{it}::value()")));
        let manifest = manifest(&format!("m{index}"), &format!("[dependencies]\n{table}"));
        sandbox.write(&format!("members/m{index}/Cargo.toml"), manifest);
        sandbox.write(
            &format!("members/m{index}/src/lib.rs"),
            format!("pub fn value() -> usize {{ {index}{sum} }}\n"),
        );
    }
    sandbox
}

/// One package in ten is a member. Each depends on up to three earlier ones, some on one platform.
pub fn generated(count: usize) -> Sandbox {
    let sandbox = Sandbox::new(&[
        (
            "Cargo.toml",
            "[workspace]\nmembers = [\"members/*\"]\nresolver = \"2\"\n",
        ),
        (
            ".cargo/config.toml",
            "[source.crates-io]\nreplace-with = \"folder\"\n[source.folder]\ndirectory = \"../published\"\n",
        ),
    ]);
    let features = "[features]\ndefault = [\"a\"]\na = []\nb = []\n";
    let published = count * 9 / 10;
    for index in 0..published {
        let below = [
            (index / 2, "dependencies"),
            (index / 3, "target.'cfg(unix)'.dependencies"),
            (index / 5, "build-dependencies"),
        ];
        let tables = below.iter().filter(|_| index > 0).map(|(other, table)| {
            format!("[{table}]\np{other} = {{ version = \"0.1\", features = [\"b\"] }}\n")
        });
        let folder = format!("../published/p{index}");
        sandbox.write(
            &format!("{folder}/Cargo.toml"),
            manifest(
                &format!("p{index}"),
                &format!("{features}{}", tables.collect::<String>()),
            ),
        );
        sandbox.write(
            &format!("{folder}/.cargo-checksum.json"),
            format!("{{\"files\":{{}},\"package\":\"{index:064}\"}}"),
        );
        sandbox.write(&format!("{folder}/src/lib.rs"), "");
    }
    for index in 0..count - published {
        let dependencies: String = (index * 9..index * 9 + 9)
            .map(|other| format!("p{other} = \"0.1\"\n"))
            .collect();
        sandbox.write(
            &format!("members/m{index}/Cargo.toml"),
            manifest(
                &format!("m{index}"),
                &format!("[dependencies]\n{dependencies}"),
            ),
        );
        sandbox.write(&format!("members/m{index}/src/lib.rs"), "");
    }
    sandbox
}
