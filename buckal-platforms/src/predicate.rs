use std::str::FromStr;

use cargo_platform::Platform;

use crate::{Cfgs, Error, Triple};

/// The key of a `[target.…]` table: `cfg(…)`, or a plain triple.
#[derive(Debug)]
pub struct Predicate(Platform);

impl Predicate {
    /// Whether the table applies to a platform, as Cargo decides it.
    pub fn matches(&self, triple: Triple, cfgs: &Cfgs) -> bool {
        self.0.matches(triple.as_str(), &cfgs.parsed)
    }
}

impl FromStr for Predicate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Predicate, Error> {
        text.parse()
            .map(Predicate)
            .map_err(|error| Error::BadPredicate {
                text: text.to_owned(),
                reason: error.to_string(),
            })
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
            ("cfg(r#loom)", true),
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
