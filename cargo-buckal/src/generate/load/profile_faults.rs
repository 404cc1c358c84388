//! What `cargo build` rejects in a profile although `cargo metadata` does not, and what is unstable.

use anyhow::{Result, bail, ensure};
use cargo_util_schemas::manifest::{StringOrBool, TomlProfile};
use toml::{Table, Value};

use crate::model::packages::Package;
use crate::model::spec;

/// `written` is what the manifest and the config together say of one profile.
pub(super) fn check(name: &str, written: &Value) -> Result<()> {
    let profile: TomlProfile = written.clone().try_into()?;
    let is_root = matches!(name, "dev" | "release");
    ensure!(
        !is_root || profile.inherits.is_none(),
        "a root profile cannot have `inherits`"
    );
    ensure!(profile.dir_name.is_none(), "`dir-name` is not allowed");
    if let Some(panic) = &profile.panic {
        ensure!(
            panic == "unwind" || panic == "abort",
            "`panic` is `{panic}`, not `unwind` or `abort`"
        );
    }
    if let Some(StringOrBool::String(lto)) = &profile.lto {
        ensure!(
            lto != "true" && lto != "false",
            "`lto = \"{lto}\"` must not have quotes"
        );
    }
    refuse_unstable(&profile)?;
    let packages = profile.package.iter().flat_map(|it| it.values());
    for inner in packages.chain(profile.build_override.as_deref()) {
        refuse_unstable(inner)?;
        let keys = [
            ("build-override", inner.build_override.is_some()),
            ("lto", inner.lto.is_some()),
            ("package", inner.package.is_some()),
            ("panic", inner.panic.is_some()),
            ("rpath", inner.rpath.is_some()),
        ];
        if let Some(key) = first_set(&keys) {
            bail!("`{key}` cannot stand in `package` or `build-override`");
        }
    }
    Ok(())
}

/// `table` has what the profile inherits merged in.
pub(super) fn check_overrides(table: &Table, packages: &[Package]) -> Result<()> {
    let Some(overrides) = table.get("package").and_then(Value::as_table) else {
        return Ok(());
    };
    for package in packages {
        let mut specs = overrides.keys().filter(|it| spec::means(it, package));
        if let Some((first, second)) = specs.next().zip(specs.next()) {
            bail!("the overrides `{first}` and `{second}` both match `{package}`");
        }
    }
    Ok(())
}

fn refuse_unstable(profile: &TomlProfile) -> Result<()> {
    let keys = [
        ("codegen-backend", profile.codegen_backend.is_some()),
        ("rustflags", profile.rustflags.is_some()),
        ("trim-paths", profile.trim_paths.is_some()),
    ];
    match first_set(&keys) {
        Some(key) => bail!("`{key}` is unstable, and Buck2 would not follow it"),
        None => Ok(()),
    }
}

fn first_set(keys: &[(&'static str, bool)]) -> Option<&'static str> {
    keys.iter().find(|(_, is_set)| *is_set).map(|(key, _)| *key)
}
