//! Microsoft's tools, which rustc and the `cc` crate find without `PATH`.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

/// A developer prompt chooses one version with these, and the tools read the last four.
const VARIABLES: [&str; 7] = [
    "VCToolsVersion",
    "VSCMD_ARG_TGT_ARCH",
    "WindowsSDKVersion",
    "CL",
    "INCLUDE",
    "LIB",
    "LINK",
];

/// All that decides which of them a build gets, by what it describes. Elsewhere it is empty.
pub(super) fn facts(variables: &BTreeMap<String, String>) -> Vec<(String, String)> {
    let get = |name: &str| {
        let found = variables.iter().find(|it| it.0.eq_ignore_ascii_case(name));
        found.map(|it| it.1.clone())
    };
    let Some(programs) = get("ProgramFiles(x86)") else {
        return Vec::new();
    };
    let programs = Path::new(&programs);
    let mut vswhere = Command::new(programs.join("Microsoft Visual Studio/Installer/vswhere.exe"));
    vswhere.args(["-products", "*", "-prerelease", "-utf8"]);
    let found = vswhere.args(["-property", "installationPath"]).output();
    let found = found.map(|it| it.stdout).unwrap_or_default();
    let mut versions = String::new();
    for folder in String::from_utf8_lossy(&found).lines().map(Path::new) {
        let chosen = folder.join("VC/Auxiliary/Build/Microsoft.VCToolsVersion.default.txt");
        versions += &fs::read_to_string(chosen).unwrap_or_default();
        versions += &names_in(&folder.join("VC/Tools/MSVC"));
    }
    let kits = names_in(&programs.join("Windows Kits/10/Lib"));
    let mut facts = vec![
        ("Visual Studio's tools".to_owned(), versions),
        ("the Windows SDK".to_owned(), kits),
    ];
    let set = |name: &&str| Some((format!("the variable `{name}`"), get(name)?));
    facts.extend(VARIABLES.iter().filter_map(set));
    facts
}

fn names_in(folder: &Path) -> String {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names = Vec::from_iter(entries.map(|it| it.file_name().to_string_lossy().into_owned()));
    names.sort();
    names.join(" ") + "\n"
}
