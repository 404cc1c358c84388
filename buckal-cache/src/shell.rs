//! A user's script, for the platform's shell. It stops at the first command that fails.

use std::process::Command;

#[cfg(not(windows))]
pub(crate) fn command(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-ec", script]);
    command
}

#[cfg(windows)]
pub(crate) fn command(script: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut command = Command::new("cmd");
    // `cmd` does not understand the usual quoting. With `/S` it takes off the outer quotes only.
    command.raw_arg(format!("/D /S /C \"{}\"", as_one_line(script)));
    command
}

/// `cmd` ignores all after a line break, and a batch file would end at a line that starts another
/// one, such as `npm`. The parentheses keep an `if` or a `||` from reaching into the next line.
#[cfg(any(windows, test))]
fn as_one_line(script: &str) -> String {
    let script = script.replace("\r\n", "\n").replace("^\n", "");
    let is_command = |line: &&str| {
        let first = line.split_whitespace().next();
        first.is_some_and(|it| !it.eq_ignore_ascii_case("rem") && !it.starts_with("::"))
    };
    let lines = Vec::from_iter(script.lines().map(str::trim).filter(is_command));
    if lines.len() < 2 {
        return lines.concat();
    }
    // A block that spans lines is one command.
    let mut joined = format!("({}", lines[0]);
    let mut depth = 0_usize;
    for pair in lines.windows(2) {
        let opens = pair[0].ends_with('(');
        depth = depth.saturating_sub(pair[0].starts_with(')').into()) + usize::from(opens);
        joined += match depth {
            0 => ") && (",
            _ if opens || pair[1].starts_with(')') => "",
            _ => " && ",
        };
        joined += pair[1];
    }
    joined + ")"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cmd_gets_every_line() {
        for (script, line) in [
            ("\necho (a)\n", "echo (a)"),
            (
                "cd web\r\n\r\nREM why\r\nnpm ^\r\nci",
                "(cd web) && (npm ci)",
            ),
            (
                "if exist a (\nb\nc\n) else (\nd\n)\ne",
                "(if exist a (b && c) else (d)) && (e)",
            ),
        ] {
            assert_eq!(as_one_line(script), line);
        }
    }

    #[test]
    fn a_script_runs_in_one_shell_until_a_line_fails() {
        let folder = tempfile::tempdir().unwrap();
        let script = "mkdir \"a b\"\ncd \"a b\"\nmkdir second\ncd missing\nmkdir last";
        let output = command(script).current_dir(&folder).output().unwrap();
        let exists = |name: &str| folder.path().join("a b").join(name).exists();
        assert!(!output.status.success() && exists("second") && !exists("last"));
    }
}
