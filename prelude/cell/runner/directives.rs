//! What a build script tells Cargo on its standard output.

use crate::error::Result;
use crate::files;
use crate::spec::Spec;

/// Stands for the project's path in stored text, which may be read in another checkout.
pub const ROOT: &str = "${BUCKAL_PROJECT_ROOT}";

pub fn read(path: &str) -> Result<Spec> {
    Ok(Spec::read(path)?.replace(ROOT, &files::text(files::root())))
}

pub fn write(path: &str, directives: Spec) -> Result<()> {
    let portable = directives.replace(&files::text(files::root()), ROOT);
    files::write(path, portable.to_string())
}

pub fn parse(output: &[u8]) -> Result<Spec> {
    let mut directives = Spec::default();
    for line in output.split(|byte| *byte == b'\n') {
        let Ok(line) = std::str::from_utf8(line).map(str::trim) else {
            continue;
        };
        let (is_strict, rest) = match (line.strip_prefix("cargo::"), line.strip_prefix("cargo:")) {
            (Some(rest), _) => (true, rest),
            (None, Some(rest)) => (false, rest),
            (None, None) => continue,
        };
        let invalid = |reason: &str| format!("the build script printed `{line}`: {reason}");
        let (key, value) = rest
            .split_once('=')
            .ok_or_else(|| invalid("expected `KEY=VALUE`"))?;
        add(&mut directives, key, value, is_strict).map_err(invalid)?;
    }
    Ok(directives)
}

/// With one colon, any other key is metadata. With two, it is a mistake.
fn add(
    into: &mut Spec,
    key: &str,
    value: &str,
    is_strict: bool,
) -> std::result::Result<(), &'static str> {
    let mut link_arg =
        |scope: &str, argument: &str| into.add("link-arg", format!("{scope}={argument}"));
    match key {
        "rustc-link-arg" => link_arg("all", value),
        "rustc-link-arg-cdylib" | "rustc-cdylib-link-arg" => link_arg("cdylib", value),
        "rustc-link-arg-bins" => link_arg("bin", value),
        "rustc-link-arg-tests" => link_arg("test", value),
        "rustc-link-arg-benches" => link_arg("bench", value),
        "rustc-link-arg-examples" => link_arg("example", value),
        "rustc-link-arg-bin" => {
            let (name, argument) = value.split_once('=').ok_or("expected `BIN=ARG`")?;
            link_arg(&format!("bin/{name}"), argument);
        }
        "rustc-flags" => {
            let mut words = value.split_whitespace();
            while let Some(word) = words.next() {
                let (key, attached) = match (word.strip_prefix("-l"), word.strip_prefix("-L")) {
                    (Some(rest), _) => ("link-lib", rest),
                    (None, Some(rest)) => ("link-search", rest),
                    (None, None) => return Err("only `-l` and `-L` are allowed"),
                };
                let value = Some(attached)
                    .filter(|rest| !rest.is_empty())
                    .or_else(|| words.next());
                into.add(key, value.ok_or("a flag has no value")?);
            }
        }
        "rustc-env" if !value.contains('=') => return Err("expected `NAME=VALUE`"),
        "rustc-link-lib" | "rustc-link-search" | "rustc-cfg" | "rustc-check-cfg" | "rustc-env" => {
            into.add(&key["rustc-".len()..], value);
        }
        "rerun-if-changed" | "rerun-if-env-changed" | "warning" => into.add(key, value),
        "metadata" if is_strict && !value.contains('=') => return Err("expected `KEY=VALUE`"),
        "metadata" | "error" if is_strict => into.add(key, value),
        _ if is_strict => return Err("Cargo has no such key"),
        _ => into.add("metadata", format!("{key}={value}")),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(output: &str) -> String {
        parse(output.as_bytes()).unwrap().to_string()
    }

    #[test]
    fn both_spellings_agree() {
        let lines =
            "rustc-cfg=a\nrustc-env=A=b=c\nrustc-link-arg-bin=x=-y\nrustc-flags=-lz -L native=/p";
        let spelled = |prefix| {
            lines
                .lines()
                .map(|line| format!("{prefix}{line}\r\n"))
                .collect::<String>()
        };
        let expected = "cfg a\nenv A=b=c\nlink-arg bin/x=-y\nlink-lib z\nlink-search native=/p\n";
        assert_eq!(parsed(&spelled("cargo:")), expected);
        assert_eq!(parsed(&spelled("cargo::")), expected);
    }

    #[test]
    fn only_the_old_spelling_takes_any_key_as_metadata() {
        let expected = "metadata error=x\nmetadata root=/r\n";
        assert_eq!(
            parsed("cargo:error=x\nnoise\ncargo::metadata=root=/r"),
            expected
        );
        assert!(parse(b"cargo::root=/r")
            .unwrap_err()
            .contains("no such key"));
    }
}
