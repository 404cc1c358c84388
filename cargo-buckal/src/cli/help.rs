//! The top of `--help`, which lists the commands by task. Clap can give them only one heading.

use clap::Command;

const GROUPS: [(&str, &str); 5] = [
    ("Set up", "migrate doctor uninit"),
    (
        "Build and test",
        "build check clippy run test nextest bench doc clean",
    ),
    (
        "Change packages and dependencies",
        "add remove update autoremove new init",
    ),
    ("Check the BUCK files", "verify diff hook"),
    ("Reuse earlier builds", "cache worktree"),
];

const FOOTER: &str =
    "Commands that build, or that change packages, also bring the BUCK files up to date.
`cargo buckal help COMMAND` describes one command.";

pub(super) fn grouped(cli: Command) -> Command {
    let heading = *cli.get_styles().get_header();
    let literal = *cli.get_styles().get_literal();
    let mut rest: Vec<_> = cli.get_subcommands().collect();
    rest.retain(|command| !command.is_hide_set());
    let widths = rest.iter().map(|command| command.get_name().len());
    let width = widths.max().unwrap_or_default();

    let mut groups = Vec::new();
    for (title, names) in GROUPS {
        let take = |name: &str| {
            let place = rest.iter().position(|it| it.get_name() == name)?;
            Some(rest.remove(place))
        };
        groups.push((title, names.split(' ').filter_map(take).collect()));
    }
    groups.push(("Other", rest));

    let mut template = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    for (title, commands) in groups {
        template += &format!("\n{heading}{title}:{heading:#}\n");
        for command in commands {
            let name = command.get_name();
            let about = command.get_about().cloned().unwrap_or_default();
            template += &format!("  {literal}{name:width$}{literal:#}  {about}\n");
        }
    }
    template += &format!("\n{heading}Options:{heading:#}\n{{options}}\n\n{FOOTER}\n");
    cli.help_template(template)
}
