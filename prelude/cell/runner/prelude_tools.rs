//! Stand-ins for the stock rules' Python helpers, each of which costs an interpreter's start.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::{files, json};

/// Links a crate's indirect dependencies into folders, and lists those as flags in `dirs`.
pub fn link_crates(arguments: &[&str]) -> Result<u8> {
    let option = |name: &str| {
        let value = arguments
            .iter()
            .find_map(|argument| argument.strip_prefix(name));
        value.ok_or_else(|| format!("the stock rules passed no `{name}`"))
    };
    let output = Path::new(option("--out-dir=")?);
    files::create_folder(output)?;
    let mut uses: BTreeMap<String, usize> = BTreeMap::new();
    let mut folders = 0;
    for (path, name_file) in crates(&files::read(option("--artifacts=")?)?) {
        let mut file = files::text(Path::new(path.file_name().unwrap_or_default()));
        if let Some(name_file) = name_file {
            let suffix = file.rsplit('-').next().unwrap_or_default();
            file = format!("lib{}-{suffix}", files::read(name_file)?.trim());
        }
        // Files with one name go into different folders.
        let count = uses.entry(file.clone()).or_default();
        let folder = output.join(count.to_string());
        *count += 1;
        if *count > folders {
            folders = *count;
            files::create_folder(&folder)?;
        }
        files::link_relative(&path, &folder.join(file))?;
    }
    let flag = |index: usize| {
        format!(
            "-Ldependency={}\n",
            output.join(index.to_string()).display()
        )
    };
    files::write(
        output.join("dirs"),
        (0..folders).map(flag).collect::<String>(),
    )?;
    Ok(0)
}

/// Reads `[["crate", null], ["crate", "file with its name"]]`.
fn crates(mut text: &str) -> Vec<(PathBuf, Option<String>)> {
    let mut crates = Vec::new();
    while let Some((path, rest)) = text
        .split_once('"')
        .and_then(|(_, rest)| json::string(rest))
    {
        let second = rest
            .trim_start_matches(|character: char| character == ',' || character.is_whitespace());
        let name_file = second.strip_prefix('"').and_then(json::string);
        text = name_file.as_ref().map_or(rest, |(_, rest)| rest);
        crates.push((path.into(), name_file.map(|(name, _)| name)));
    }
    crates
}

/// Fails if a check, which never fails itself, did not make its output.
pub fn filter_failure(arguments: &[&str]) -> Result<u8> {
    let ["--stderr", messages, "--required-file", name, made, output, "--build-status", status] =
        arguments
    else {
        return Err(format!(
            "the stock rules passed unknown arguments: {arguments:?}"
        ));
    };
    let status = files::read(status)?;
    if !status.contains("\"status\":0,") || !status.contains(&json::quote(name)) {
        eprint!("{}", files::read(messages)?);
        return Ok(1);
    }
    files::duplicate(Path::new(made), Path::new(output)).map(|()| 0)
}
