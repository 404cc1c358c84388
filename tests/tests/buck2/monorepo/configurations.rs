//! Platforms and profiles that Buck2's configurations choose.

use buckal_tests::{Sandbox, host, manifest};

const PLAIN_WORKSPACE: &str = "[workspace]\nmembers = [\"app\"]\nresolver = \"2\"\n";

/// The targets of `app` that Buck2 does not skip on a platform.
fn kept(sandbox: &Sandbox, platform: &str) -> String {
    let line = format!("cquery --target-platforms={platform} //app:");
    sandbox.buck2(&line).succeeds().stdout
}

pub fn a_member_is_skipped_on_a_platform_that_refines_its_own() {
    let [gnu, msvc] = ["gnu", "msvc"].map(|abi| format!("x86_64-pc-windows-{abi}"));
    let settings = format!(
        "platforms = {:?}\n[package.app]\nplatforms = [{msvc:?}]",
        [host(), &gnu, &msvc]
    );
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", PLAIN_WORKSPACE),
        ("buckal.toml", &settings),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/build.rs", "fn main() {}"),
        ("app/src/lib.rs", ""),
        ("app/src/main.rs", "fn main() {}"),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    for triple in [&gnu, &msvc] {
        let targets = kept(&sandbox, &format!("buckal//platforms:{triple}"));
        for name in [
            "app",
            "app-lib",
            "app-lib.unit",
            "app.unittest",
            "app.script",
        ] {
            assert_eq!(
                targets.contains(&format!(":{name} ")),
                *triple == msvc,
                "{targets}"
            );
        }
    }
}

pub fn a_constraint_chooses_the_profile_as_cargos_flag_does() {
    let profiles = "[profile.release]\npanic = \"abort\"\n[profile.release.build-override]\ndebug-assertions = false\n\
                    [profile.release.package.low]\ndebug-assertions = true";
    let script = r#"fn main() {
        let seen = ["PROFILE", "OPT_LEVEL"].map(|it| std::env::var(it).unwrap());
        println!("cargo::rustc-env=SCRIPT={seen:?} {}", cfg!(debug_assertions));
    }"#;
    let program = r#"fn main() { print!("{} {} {} {} {}", env!("SCRIPT"), mac::checked!(), low::CHECKED, cfg!(debug_assertions), cfg!(panic = "abort")); }"#;
    let expander = r#"use proc_macro::TokenStream;
        #[proc_macro] pub fn checked(_: TokenStream) -> TokenStream { cfg!(debug_assertions).to_string().parse().unwrap() }
        #[test] fn says() { println!("macro checked: {}", cfg!(debug_assertions)); assert!(!cfg!(debug_assertions)); }"#;
    let platform = format!(
        r#"platform(name = "fast", deps = ["buckal//platforms:{}"], constraint_values = ["buckal//profiles:release"])"#,
        host()
    );
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", &format!("{PLAIN_WORKSPACE}{profiles}")),
        (
            "app/Cargo.toml",
            &manifest(
                "app",
                "[dependencies]\nlow.path = \"../low\"\nmac.path = \"../mac\"",
            ),
        ),
        ("app/build.rs", script),
        ("app/src/main.rs", program),
        ("low/Cargo.toml", &manifest("low", "")),
        (
            "low/src/lib.rs",
            "pub const CHECKED: bool = cfg!(debug_assertions);",
        ),
        (
            "mac/Cargo.toml",
            &manifest("mac", "[lib]\nproc-macro = true"),
        ),
        ("mac/src/lib.rs", expander),
        ("ours/BUCK", &platform),
    ])
    .for_host_only();
    let [dev, release] = ["run", "run --release"].map(|it| sandbox.cargo(it).succeeds().printed());
    assert_ne!(dev, release);
    sandbox.buckal("migrate --init").succeeds();
    sandbox.append(".buckconfig", "[buckal]\n  profiles = dev, release\n");
    let run = |flags: &str| sandbox.buck2(&format!("run {flags} //app:app")).succeeds();
    let fast = "--target-platforms=//ours:fast";
    run("").prints(&dev);
    run(fast).prints(&release);
    for (flags, printed) in [("", &dev), (fast, &release)] {
        run(flags).prints(printed);
        sandbox.buck2("log what-ran").succeeds().prints("");
    }
    let tested = sandbox.buck2(&format!("test {fast} //mac:mac.unittest"));
    tested.succeeds().says("says ... ok");
    sandbox
        .buck2(&format!("cquery {fast} deps(//...)"))
        .succeeds();

    let unknown = sandbox.buck2("targets -c buckal.profiles=fats //app:");
    assert_ne!(unknown.says("`buckal.profiles` names `fats`").code, Some(0));
}

pub fn a_projects_platform_stands_for_a_triple() {
    let rules = r#"
constraint_setting(name = "device")
constraint_value(name = "pocket", constraint_setting = ":device")
platform(name = "phone", constraint_values = [":pocket", "prelude//os/constraints:android"], visibility = ["PUBLIC"])
platform(name = "desk", constraint_values = ["prelude//os/constraints:windows", "prelude//cpu/constraints:x86_64"], visibility = ["PUBLIC"])
filegroup(name = "driver", target_compatible_with = [":pocket"])
"#;
    let (android, gnu) = ("aarch64-linux-android", "x86_64-pc-windows-gnu");
    let triples = [host(), android, gnu, "x86_64-pc-windows-msvc"];
    let sandbox = Sandbox::new(&[
        ("Cargo.toml", PLAIN_WORKSPACE),
        ("buckal.toml", &format!("platforms = {triples:?}")),
        ("app/Cargo.toml", &manifest("app", "")),
        ("app/src/main.rs", "fn main() {}"),
        ("ours/BUCK", rules),
    ]);
    sandbox.buckal("migrate --init").succeeds();
    assert!(!kept(&sandbox, "//ours:phone").contains(":app "));
    let mapping =
        format!("[buckal_platforms]\n  {android} = root//ours:phone\n  {gnu} = root//ours:desk\n");
    sandbox.append(".buckconfig", &mapping);

    // Without the mapping, the second would be the triple with MSVC.
    for (platform, triple) in [("phone", android), ("desk", gnu)] {
        assert!(kept(&sandbox, &format!("//ours:{platform}")).contains(":app "));
        let line = format!(
            "cquery --target-platforms=//ours:{platform} -a ^triple$ //third-party/rust:buckal.settings"
        );
        let shown = sandbox.buck2(&line).succeeds().stdout;
        assert!(
            shown.contains(&format!("\"triple\": \"{triple}\"")),
            "{shown}"
        );
    }
    let line = format!("cquery --target-platforms=buckal//platforms:{android} //ours:driver");
    assert!(sandbox.buck2(&line).succeeds().stdout.contains(":driver "));

    sandbox.append(
        ".buckconfig",
        "  aarch64-linux-andriod = root//ours:phone\n",
    );
    let migrated = sandbox.buckal("migrate").succeeds();
    migrated.says(&[
        "[buckal_platforms]",
        "did you mean `aarch64-linux-android`?",
    ]);
}
