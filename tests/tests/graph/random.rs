//! Seeded workspaces that use every kind of dependency and feature. None is ever compiled.

use buckal_tests::{Sandbox, manifest};
use fastrand::Rng;

const FEATURES: [&str; 3] = ["a", "b", "c"];
const PLATFORMS: [&str; 5] = [
    "'cfg(unix)'",
    "'cfg(windows)'",
    "'cfg(target_os = \"macos\")'",
    "'cfg(all(target_arch = \"x86_64\", not(windows)))'",
    "x86_64-unknown-linux-gnu",
];
const PROFILES: [&str; 6] = [
    "",
    "[profile.dev]\nopt-level = 1\n[profile.dev.package.\"*\"]\nopt-level = 3",
    "[profile.test]\nopt-level = 2\n[profile.release.build-override]\nopt-level = 3",
    "[profile.dev.package.p0]\ndebug-assertions = false\n[profile.release.package.p0]\nopt-level = 1",
    "[profile.dev]\npanic = \"abort\"\n[profile.dev.build-override]\noverflow-checks = false",
    "[profile.test.build-override]\nopt-level = 1",
];

/// The first packages are members. A package depends on later ones only, but for its tests.
pub fn workspace(seed: u64) -> Sandbox {
    let mut rng = Rng::with_seed(seed);
    let (count, members) = (rng.usize(5..10), rng.usize(1..4));
    let resolver = ["1", "2", "2", "3"][rng.usize(..4)];
    let profile = PROFILES[rng.usize(..PROFILES.len())];
    let root = format!(
        "[workspace]\nmembers = [\"members/*\"]\nexclude = [\"others\"]\nresolver = \"{resolver}\"\n{profile}\n"
    );
    let sandbox = Sandbox::new(&[("Cargo.toml", &root)]);
    let folder = |index: usize| {
        format!(
            "{}/p{index}",
            if index < members { "members" } else { "others" }
        )
    };
    for index in 0..count {
        let mut files = vec!["src/lib.rs"];
        files.extend((rng.u8(..3) == 0).then_some("build.rs"));
        let mut text = if rng.u8(..5) == 0 {
            "[lib]\nproc-macro = true\n"
        } else {
            ""
        }
        .to_owned();
        for (table, name, path) in [
            ("bin", "tool", "src/tool.rs"),
            ("test", "it", "tests/it.rs"),
            ("example", "demo", "examples/demo.rs"),
        ] {
            if index < members && rng.bool() {
                files.push(path);
                let required = some(&mut rng, &FEATURES, 5);
                text += &format!(
                    "[[{table}]]\nname = \"{name}{index}\"\npath = \"{path}\"\nrequired-features = {required:?}\n"
                );
            }
        }

        let mut values: Vec<String> = Vec::new();
        for other in 0..count {
            let name = if rng.u8(..4) == 0 {
                format!("renamed-{other}")
            } else {
                format!("p{other}")
            };
            let (mut is_used, mut is_optional) = (false, false);
            let mut tables = std::collections::BTreeSet::new();
            for _ in 0..rng.usize(..3) {
                let kind = ["", "", "build-", "dev-"][rng.usize(..4)];
                let platform = if rng.u8(..3) == 0 {
                    format!("target.{}.", PLATFORMS[rng.usize(..PLATFORMS.len())])
                } else {
                    String::new()
                };
                if other <= index && kind != "dev-" || !tables.insert((platform.clone(), kind)) {
                    continue;
                }
                let optional = kind != "dev-" && rng.u8(..3) == 0;
                (is_used, is_optional) = (true, is_optional || optional);
                text += &format!(
                    "[{platform}{kind}dependencies.{name}]\npath = \"../../{}\"\noptional = {optional}\ndefault-features = {}\nfeatures = {:?}\n",
                    folder(other),
                    rng.bool(),
                    some(&mut rng, &FEATURES, 4),
                );
                text += &if name.starts_with('p') {
                    String::new()
                } else {
                    format!("package = \"p{other}\"\n")
                };
            }
            let feature = FEATURES[rng.usize(..3)];
            values.extend(is_used.then(|| format!("{name}/{feature}")));
            if is_optional {
                values.push(format!("{name}?/{}", FEATURES[rng.usize(..3)]));
                values.push(if rng.bool() {
                    format!("dep:{name}")
                } else {
                    name
                });
            }
        }
        values.extend(FEATURES.map(str::to_owned));
        text += "[features]\n";
        for feature in FEATURES.iter().chain(&["default"]) {
            let mut enabled = some(&mut rng, &values, 4);
            enabled.retain(|value| value != feature);
            text += &format!("{feature} = {enabled:?}\n");
        }
        sandbox.write(
            &format!("{}/Cargo.toml", folder(index)),
            manifest(&format!("p{index}"), &text),
        );
        files
            .iter()
            .for_each(|file| sandbox.write(&format!("{}/{file}", folder(index)), ""));
    }
    sandbox
}

/// Each item with a chance of one in `odds`.
fn some<T: Clone>(rng: &mut Rng, items: &[T], odds: u8) -> Vec<T> {
    items
        .iter()
        .filter(|_| rng.u8(..odds) == 0)
        .cloned()
        .collect()
}
