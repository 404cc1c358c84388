//! Cargo's package specs, as in `--package` and `[profile.dev.package]`.

use camino::Utf8Path;
use cargo_util_schemas::core::PackageIdSpec;

use super::packages::Package;

/// The same as [`names`], for a package from any source.
pub(crate) fn means(spec: &str, package: &Package) -> bool {
    let address = |spec: &str| PackageIdSpec::parse(spec).ok()?.url().cloned();
    spec.contains(&package.name)
        && names(spec, &package.name, &package.version, None)
        && (address(spec).zip(address(&package.id.repr))).is_none_or(|(asked, own)| asked == own)
}

/// Whether a spec, such as `serde@1` or a full id, means a package. `folder` is that of a member.
pub(crate) fn names(spec: &str, name: &str, version: &str, folder: Option<&Utf8Path>) -> bool {
    let (Ok(spec), Ok(version)) = (PackageIdSpec::parse(spec), version.parse()) else {
        return false;
    };
    let is_there = |folder: &Utf8Path| {
        spec.url()
            .is_none_or(|url| url.to_file_path().is_ok_and(|path| path == folder))
    };
    spec.name() == name
        && spec.partial_version().is_none_or(|it| it.matches(&version))
        && folder.is_none_or(is_there)
}
