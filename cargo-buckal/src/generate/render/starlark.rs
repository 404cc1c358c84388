//! Starlark values, printed as buildifier prints them. Text is escaped here and nowhere else.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};

pub(super) enum Value {
    /// Left out of a call.
    Absent,
    /// A name, a number or a boolean.
    Bare(String),
    Text(String),
    List(Vec<Value>),
    Dict(Vec<(String, Value)>),
    Call(&'static str, Vec<(String, Value)>),
}

/// A call with keyword arguments. Empty strings, lists and dictionaries are left out.
pub(super) fn call<K: Into<String>>(
    function: &'static str,
    arguments: impl IntoIterator<Item = (K, Value)>,
) -> Value {
    let arguments = arguments
        .into_iter()
        .map(|(key, value)| (key.into(), value));
    let mut arguments: Vec<(String, Value)> =
        arguments.filter(|(_, value)| !value.is_empty()).collect();
    let rank = |key: &str| match key {
        "name" => 0,
        "deps" => 2,
        _ => 1,
    };
    arguments.sort_by(|(left, _), (right, _)| (rank(left), left).cmp(&(rank(right), right)));
    Value::Call(function, arguments)
}

/// A value that is written even when it is empty.
pub(super) fn required(value: impl Into<Value>) -> Value {
    match value.into() {
        empty if empty.is_empty() => Value::Bare(empty.to_string()),
        other => other,
    }
}

/// A boolean that is written only where it is not `default`.
pub(super) fn flag(value: bool, default: bool) -> Value {
    match (value == default, value) {
        (true, _) => Value::Absent,
        (false, true) => Value::Bare("True".to_owned()),
        (false, false) => Value::Bare("False".to_owned()),
    }
}

pub(super) fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\n' => quoted += "\\n",
            '\r' => quoted += "\\r",
            '\t' => quoted += "\\t",
            _ if character.is_ascii_control() => quoted += &format!("\\{:03o}", character as u8),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

impl Value {
    /// A call becomes the object of its arguments, and a name nothing.
    pub(super) fn to_json(&self) -> serde_json::Value {
        match self {
            Value::Absent => serde_json::Value::Null,
            Value::Bare(text) => text.to_lowercase().parse().unwrap_or_default(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => items.iter().map(Value::to_json).collect(),
            Value::Dict(entries) | Value::Call(_, entries) => entries
                .iter()
                .map(|(key, it)| (key.clone(), it.to_json()))
                .collect(),
        }
    }

    fn is_empty(&self) -> bool {
        match self {
            Value::Absent => true,
            Value::Text(text) => text.is_empty(),
            Value::List(items) => items.is_empty(),
            Value::Dict(entries) => entries.is_empty(),
            Value::Bare(_) | Value::Call(..) => false,
        }
    }

    fn print(&self, out: &mut impl Write, depth: usize) -> fmt::Result {
        let mut lines =
            |open: &str, items: &mut dyn Iterator<Item = (String, &Value)>, close: char| {
                out.write_str(open)?;
                for (prefix, value) in items {
                    write!(out, "\n{:1$}{prefix}", "", (depth + 1) * 4)?;
                    value.print(out, depth + 1)?;
                    out.write_char(',')?;
                }
                write!(out, "\n{:1$}{close}", "", depth * 4)
            };
        match self {
            Value::Absent => out.write_str("None"),
            Value::Bare(text) => out.write_str(text),
            Value::Text(text) => out.write_str(&quote(text)),
            Value::List(items) => match &items[..] {
                [] => out.write_str("[]"),
                [Value::Text(only)] => write!(out, "[{}]", quote(only)),
                _ => lines(
                    "[",
                    &mut items.iter().map(|item| (String::new(), item)),
                    ']',
                ),
            },
            Value::Dict(entries) if entries.is_empty() => out.write_str("{}"),
            Value::Dict(entries) => lines(
                "{",
                &mut entries
                    .iter()
                    .map(|(key, value)| (quote(key) + ": ", value)),
                '}',
            ),
            Value::Call(function, arguments) => lines(
                &format!("{function}("),
                &mut arguments
                    .iter()
                    .map(|(key, value)| (format!("{key} = "), value)),
                ')',
            ),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(formatter, 0)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Value {
        Value::Text(text.clone())
    }
}

impl From<&Vec<String>> for Value {
    fn from(items: &Vec<String>) -> Value {
        Value::List(items.iter().map(Value::from).collect())
    }
}

impl From<&BTreeSet<String>> for Value {
    fn from(items: &BTreeSet<String>) -> Value {
        Value::List(items.iter().map(Value::from).collect())
    }
}

/// A type that has a Starlark form, as an entry of a dictionary or as an optional value.
pub(super) trait ToValue {
    fn to_value(&self) -> Value;
}

impl ToValue for String {
    fn to_value(&self) -> Value {
        self.into()
    }
}

impl ToValue for Vec<String> {
    fn to_value(&self) -> Value {
        self.into()
    }
}

impl<T: ToValue> ToValue for BTreeMap<String, T> {
    fn to_value(&self) -> Value {
        Value::Dict(
            self.iter()
                .map(|(key, value)| (key.clone(), value.to_value()))
                .collect(),
        )
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref()
            .map_or(Value::Absent, |value| required(value.to_value()))
    }
}
