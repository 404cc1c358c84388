//! The values of `buckal.toml` that name Buck2 targets.

use serde::Deserialize;

/// Whether an entry of `inputs` names a target, as `//gen:schema` does, and not a path.
pub fn is_label(text: &str) -> bool {
    let Some((package, name)) = text.split_once(':') else {
        return false;
    };
    let cell = package.trim_start_matches('@').split_once("//");
    !name.is_empty() && (package.is_empty() || cell.is_some_and(|(cell, _)| is_plain(cell)))
}

fn is_plain(text: &str) -> bool {
    (text.chars()).all(|it| it.is_ascii_alphanumeric() || matches!(it, '_' | '-'))
}

/// A key under `locations`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Variable(String);

impl Variable {
    /// Its name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Variable {
    type Error = String;

    fn try_from(name: String) -> Result<Variable, String> {
        match !name.is_empty() && is_plain(&name) {
            true => Ok(Variable(name)),
            false => Err(format!(
                "`{name}` is not a variable's name, which has ASCII letters, digits, `_` and `-` only"
            )),
        }
    }
}

/// A value under `locations`: `"LABEL"` or `{ tool = "LABEL" }`.
#[derive(Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Location {
    /// The target whose output it is.
    pub label: String,
    /// Whether it is built for the host, and not for the package's own platform.
    pub is_tool: bool,
}

impl TryFrom<toml::Value> for Location {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Location, String> {
        let table = value.as_table().filter(|table| table.len() == 1);
        let tool = table.and_then(|table| table.get("tool"));
        match tool.unwrap_or(&value).as_str() {
            Some(label) if is_label(label) => Ok(Location {
                label: label.to_owned(),
                is_tool: tool.is_some(),
            }),
            _ => Err(format!(
                "a location is a label such as `\"//gen:schema\"`, or `{{ tool = \"//gen:compiler\" }}`, and not `{value}`"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_is_told_from_a_path() {
        for label in ["//gen:schema", "//:all[header]", "@other//a/b:c", ":own"] {
            assert!(is_label(label), "{label}");
        }
        for path in ["../schema", "//gen", "C:/data", "../a//b:c", "a:b", ":"] {
            assert!(!is_label(path), "{path}");
        }
    }
}
