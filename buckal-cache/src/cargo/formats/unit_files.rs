//! Which files of a unit have paths in a known place, and swapping those paths.
//!
//! Any other file keeps its bytes: at `/app`, the route `/app/login` cannot be told from a path.

use std::collections::HashSet;

use buckal_prelude::facts::directives;
use camino::{Utf8Path, Utf8PathBuf};

use super::dep_lists;
use super::layout::UnitName;
use super::portable_fingerprint::Setting;
use crate::portable::item::Relocate;
use crate::portable::roots::{Roots, is_text};

/// Stands for the value of a variable, which may be a secret.
const VALUE_MARK: &[u8] = b"\0value\0";
/// What native build tools write to find their files again.
const TOOL_EXTENSIONS: [&str; 4] = ["cmake", "d", "la", "pc"];
const NATIVE_BUILD_SIGNS: [&str; 4] =
    ["CMakeCache.txt", "Makefile", "build.ninja", "config.status"];

pub(crate) struct UnitFiles<'a> {
    setting: &'a Setting<'a>,
    rewritten: HashSet<&'a Utf8Path>,
}

impl<'a> UnitFiles<'a> {
    /// `paths` are relative to the build folder.
    pub(crate) fn for_saving(
        setting: &'a Setting,
        unit: &UnitName,
        is_script_run: bool,
        paths: &'a [Utf8PathBuf],
    ) -> UnitFiles<'a> {
        let out_dir = unit.out_dir();
        let mut names = paths.iter().filter_map(|it| it.file_name());
        let has_native_build = names.any(|it| NATIVE_BUILD_SIGNS.contains(&it));
        let is_rewritten = |path: &&Utf8Path| {
            let extension = path.extension().unwrap_or_default();
            match (is_script_run, path.starts_with(&out_dir)) {
                (false, _) => extension == "d" || path.starts_with(unit.fingerprint_folder()),
                (true, false) => true,
                (true, true) => {
                    TOOL_EXTENSIONS.contains(&extension) || has_native_build && extension != "rs"
                }
            }
        };
        let paths = paths.iter().map(Utf8PathBuf::as_path);
        let rewritten = paths.filter(is_rewritten).collect();
        UnitFiles { setting, rewritten }
    }

    pub(crate) fn for_restoring(setting: &'a Setting) -> UnitFiles<'a> {
        let rewritten = HashSet::new();
        UnitFiles { setting, rewritten }
    }

    /// Whether a file will name the new checkout wherever it names this one.
    pub(crate) fn is_rewritten(&self, path: &Utf8Path, bytes: &[u8]) -> bool {
        let is_plain_text = || is_text(bytes) && !self.setting.roots.are_disguised_in(bytes);
        self.rewritten.contains(path)
            && (path.extension() == Some("d")
                || dep_lists::is_cargos(path, bytes)
                || is_plain_text())
    }

    fn value(&self, name: &[u8]) -> Option<&[u8]> {
        let value = self.setting.variables.get(str::from_utf8(name).ok()?)?;
        Some(value.as_bytes()).filter(|it| !it.is_empty())
    }
}

impl Relocate for UnitFiles<'_> {
    fn roots(&self) -> &Roots {
        self.setting.roots
    }

    fn mark(&self, path: &Utf8Path, bytes: &[u8]) -> Option<Vec<u8>> {
        if !self.rewritten.contains(path) {
            return None;
        }
        if !dep_lists::is_list(path, bytes) {
            return Relocate::mark(self.roots(), path, bytes);
        }
        let is_readable = is_text(bytes) || dep_lists::is_cargos(path, bytes);
        let mark = |roots: &Roots, variable: Option<&[u8]>, text: &[u8]| match variable
            .and_then(|name| self.value(name))
            == Some(text)
        {
            true => VALUE_MARK.to_vec(),
            false => roots.mark(text),
        };
        dep_lists::swap(path, bytes, self.roots(), mark).filter(|_| is_readable)
    }

    fn fill(&self, path: &Utf8Path, marked: &[u8]) -> Option<Vec<u8>> {
        if !dep_lists::is_list(path, marked) {
            return Some(self.roots().fill(marked));
        }
        dep_lists::swap(
            path,
            marked,
            self.roots(),
            |roots, variable, text| match variable.filter(|_| text == VALUE_MARK) {
                Some(name) => self.value(name).unwrap_or_default().to_vec(),
                None => roots.fill(text),
            },
        )
    }
}

/// The parts of a script's output that reach a program or another script, but are not sure to be paths.
pub(crate) fn doubtful_directives(output: &[u8]) -> impl Iterator<Item = &str> {
    let pairs = directives::lines(output).filter_map(|line| {
        let rest = line.trim_start_matches("cargo").trim_start_matches(':');
        let rest = rest.strip_prefix("metadata=").unwrap_or(rest);
        rest.split_once('=')
    });
    pairs.flat_map(|(key, value)| match key {
        "rustc-link-search" | "rustc-flags" | "rerun-if-changed" | "warning" => Vec::new(),
        _ if key.starts_with("rustc-") => vec![value],
        _ => {
            let words = value.split([' ', ',', ':', ';']);
            let is_path = |text: &str| Utf8Path::new(text).exists();
            words.filter(|it| !is_path(value) && !is_path(it)).collect()
        }
    })
}
