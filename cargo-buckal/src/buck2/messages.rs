//! Shows the compiler's messages as Cargo does: each once, with a count for each target.

use std::collections::HashSet;

use buckal_workspace::text;
use serde_json::Value;

use super::json::Json;
use super::units::Unit;
use crate::system::shell;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Human,
    Short,
    Json,
    JsonDiagnosticShort,
    JsonDiagnosticRenderedAnsi,
    JsonRenderDiagnostics,
}

/// What the values of `--message-format` come to.
#[derive(Clone, Copy)]
pub(super) struct Style {
    pub(super) is_json: bool,
    /// Whether messages go to stderr as text, even if all else is JSON.
    is_rendered: bool,
    is_short: bool,
    keeps_color: bool,
}

impl Style {
    pub(super) fn of(formats: &[Format]) -> Style {
        let has = |format| formats.contains(&format);
        let is_json = formats
            .iter()
            .any(|it| !matches!(it, Format::Human | Format::Short));
        Style {
            is_json,
            is_rendered: !is_json || has(Format::JsonRenderDiagnostics),
            is_short: has(Format::Short) || has(Format::JsonDiagnosticShort),
            keeps_color: has(Format::JsonDiagnosticRenderedAnsi),
        }
    }
}

pub(super) struct Printer {
    style: Style,
    pub(super) json: Option<Json>,
    announced: HashSet<String>,
    /// The texts that have been shown, and in JSON their units, since each unit gets its own.
    shown: HashSet<(String, String)>,
}

impl Printer {
    pub(super) fn new(style: Style, json: Option<Json>) -> Printer {
        let (announced, shown) = Default::default();
        Printer {
            style,
            json,
            announced,
            shown,
        }
    }

    pub(super) fn announce(&mut self, verb: &str, unit: &Unit) {
        let (name, version) = unit.package();
        if self
            .announced
            .insert(format!("{name} {version} {}", verb == "Documenting"))
        {
            let folder = unit.is_local().then(|| format!(" ({})", unit.folder()));
            shell::status(
                verb,
                format!("{name} v{version}{}", folder.unwrap_or_default()),
            );
        }
    }

    /// `lines` are JSON. `failure` is the verb for what could not be done, as in `compile`.
    pub(super) fn messages<'a>(
        &mut self,
        unit: &Unit,
        lines: impl Iterator<Item = &'a str>,
        failure: Option<&str>,
    ) {
        let (mut warnings, mut errors, mut is_news) = (0, 0, false);
        for message in lines.filter_map(|line| serde_json::from_str::<Value>(line).ok()) {
            match message["level"].as_str() {
                Some("warning") => warnings += 1,
                Some(level) if level.starts_with("error") => errors += 1,
                _ => {}
            }
            is_news |= self.message(unit, message);
        }
        let subject = format!("`{}` ({})", unit.package().0, target(unit));
        let warned = text::count(warnings, "warning");
        if warnings > 0 && is_news && self.style.is_rendered {
            shell::warning(format!("{subject} generated {warned}"));
        }
        if let Some(verb) = failure.filter(|_| self.shown.insert((subject.clone(), String::new())))
        {
            let mut line = format!("could not {verb} {subject}");
            if errors > 0 {
                line += &format!(" due to {}", text::count(errors, "previous error"));
            }
            if warnings > 0 {
                line += &format!("; {warned} emitted");
            }
            shell::error(line);
        }
    }

    pub(super) fn script_warning(&mut self, unit: &Unit, warning: &str) {
        let line = format!("{}: {warning}", unit.text("package"));
        if self.shown.insert((line.clone(), String::new())) {
            shell::warning(line);
        }
    }

    /// Tells whether it is new.
    fn message(&mut self, unit: &Unit, mut message: Value) -> bool {
        let rendered = match self.style.is_short {
            true => short(&message),
            false => message["rendered"].as_str().unwrap_or_default().to_owned(),
        };
        let json = self.json.as_ref().filter(|_| !self.style.is_rendered);
        let owner = json.map(|_| unit.path.to_string()).unwrap_or_default();
        if rendered.is_empty() || !self.shown.insert((rendered.clone(), owner)) {
            return false;
        }
        match json {
            Some(json) => {
                let plain = || anstream::adapter::strip_str(&rendered).to_string();
                let text = if self.style.keeps_color {
                    rendered.clone()
                } else {
                    plain()
                };
                message["rendered"] = text.into();
                json.message(unit, message);
            }
            None => shell::relay(rendered),
        }
        true
    }
}

/// As in `bin "app" test`.
fn target(unit: &Unit) -> String {
    let (kind, name) = (unit.kind(), unit.name());
    let is_unit_test = unit.is_test() && !matches!(kind, "test" | "bench");
    let suffix = if is_unit_test { " test" } else { "" };
    match kind {
        "lib" => format!("lib{suffix}"),
        "script" => "build script".to_owned(),
        _ => format!("{kind} \"{name}\"{suffix}"),
    }
}

/// rustc's own short form. A unit's messages are stored once, for every format.
fn short(message: &Value) -> String {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let level = text(&message["level"]);
    if level == "failure-note" {
        return String::new();
    }
    let spans = message["spans"].as_array().into_iter().flatten();
    let primary = Vec::from_iter(spans.filter(|span| span["is_primary"] == true));
    let place = primary.first().map(|span| {
        let (line, column) = (&span["line_start"], &span["column_start"]);
        format!("{}:{line}:{column}: ", text(&span["file_name"]))
    });
    // A lint's name is no code.
    let code = Some(text(&message["code"]["code"])).filter(|it| it.starts_with('E'));
    let code = code.map(|code| format!("[{code}]")).unwrap_or_default();
    let labels = primary.iter().map(|span| text(&span["label"]));
    let labels = Vec::from_iter(labels.filter(|label| !label.is_empty())).join(", ");
    let colon = if labels.is_empty() { "" } else { ": " };
    let (place, subject) = (place.unwrap_or_default(), text(&message["message"]));
    format!("{place}{level}{code}: {subject}{colon}{labels}\n")
}
