use std::str::FromStr;

use cfg_expr::{Expression, Predicate as Term};

use crate::{Cfgs, Error, Triple};

/// The key of a `[target.…]` table: `cfg(…)`, or a plain triple.
#[derive(Debug)]
pub struct Predicate(Kind);

#[derive(Debug)]
enum Kind {
    Cfg(Box<Expression>),
    Triple(String),
}

impl Predicate {
    pub fn matches(&self, triple: Triple, cfgs: &Cfgs) -> bool {
        match &self.0 {
            Kind::Triple(name) => name == triple.as_str(),
            Kind::Cfg(expression) => expression.eval(|term| holds(term, cfgs)),
        }
    }
}

impl FromStr for Predicate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Predicate, Error> {
        if !text.starts_with("cfg(") {
            return Ok(Predicate(Kind::Triple(text.to_owned())));
        }
        match Expression::parse(&disguise_keys(text)) {
            Ok(expression) => Ok(Predicate(Kind::Cfg(Box::new(expression)))),
            Err(error) => Err(Error::BadPredicate {
                text: text.to_owned(),
                reason: error.reason.to_string(),
            }),
        }
    }
}

const DISGUISE: &str = "key_";

/// `cfg-expr` refuses `target_…` keys and values that it does not know, where Cargo only looks
/// them up. With a prefix, every key is a plain one to it.
fn disguise_keys(text: &str) -> String {
    let mut disguised = String::new();
    for (index, part) in text.split('"').enumerate() {
        if index % 2 == 1 {
            disguised += &format!("\"{part}\"");
            continue;
        }
        let part = part.replace("r#", "");
        let is_separator = |character: char| !character.is_alphanumeric() && character != '_';
        for word in part.split_inclusive(is_separator) {
            let name = word.trim_end_matches(is_separator);
            if !matches!(name, "" | "cfg" | "all" | "any" | "not") {
                disguised += DISGUISE;
            }
            disguised += word;
        }
    }
    disguised
}

fn holds(term: &Term<'_>, cfgs: &Cfgs) -> bool {
    let plain = |key: &str| key.strip_prefix(DISGUISE).unwrap_or(key).to_owned();
    match term {
        Term::Flag(name) => plain(name) == "true" || cfgs.has(&plain(name)),
        Term::KeyValue { key, val } => cfgs.has(&format!("{}=\"{val}\"", plain(key))),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predicate_holds_where_rustc_prints_its_terms() {
        let cfgs = Cfgs::parse("unix\ntarget_os=\"linux\"\ntarget_endian=\"little\"\nloom\n");
        let triple: Triple = "x86_64-unknown-linux-gnu".parse().unwrap();
        for (text, expected) in [
            ("cfg(all(unix, not(target_os = \"macos\"), loom))", true),
            ("cfg(any(windows, target_endian = \"middle\"))", false),
            ("cfg(not(target_novelty = \"all(x)\"))", true),
            ("cfg(any())", false),
            ("cfg(all())", true),
            ("cfg(true)", true),
            ("cfg(false)", false),
            ("x86_64-unknown-linux-gnu", true),
            ("some-custom-target", false),
        ] {
            let predicate: Predicate = text.parse().unwrap();
            assert_eq!(predicate.matches(triple, &cfgs), expected, "{text}");
        }
        assert!("cfg(all(unix".parse::<Predicate>().is_err());
    }
}
