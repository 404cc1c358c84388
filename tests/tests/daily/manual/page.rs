//! As much of Markdown as the manual uses.

use camino::{Utf8Path, Utf8PathBuf};

pub struct Page {
    pub path: Utf8PathBuf,
    /// The lines outside the blocks.
    pub prose: Vec<String>,
    pub blocks: Vec<Block>,
}

/// Fenced code.
pub struct Block {
    /// What follows the opening fence: the language, and perhaps a word for the tests.
    pub info: String,
    pub text: String,
}

impl Page {
    pub fn read(path: &Utf8Path) -> Page {
        let (mut prose, mut blocks) = (Vec::new(), Vec::new());
        let text = fs_err::read_to_string(path).unwrap();
        let mut lines = text.lines();
        while let Some(line) = lines.next() {
            let Some(info) = line.strip_prefix("```") else {
                prose.push(line.to_owned());
                continue;
            };
            let inside = lines.by_ref().take_while(|line| *line != "```");
            blocks.push(Block {
                info: info.to_owned(),
                text: inside.flat_map(|line| [line, "\n"]).collect(),
            });
        }
        Page {
            path: path.to_owned(),
            prose,
            blocks,
        }
    }

    /// Where its links and images point, within the repository.
    pub fn links(&self) -> impl Iterator<Item = &str> {
        let starts = self.prose.iter().flat_map(|line| line.split("](").skip(1));
        let targets = starts.filter_map(|rest| Some(rest.split_once(')')?.0));
        targets.filter(|target| !target.contains("://"))
    }

    /// Whether a heading has this anchor, as GitHub makes them.
    pub fn has_anchor(&self, anchor: &str) -> bool {
        let headings = self.prose.iter().filter(|line| line.starts_with('#'));
        let mut titles = headings.map(|line| line.trim_start_matches(['#', ' ']));
        titles.any(|title| {
            let mut kept = title.to_lowercase().replace(' ', "-");
            kept.retain(|it| it.is_alphanumeric() || "-_".contains(it));
            kept == anchor
        })
    }
}

impl Block {
    /// Each command, with the lines that it is shown to print.
    pub fn commands(&self) -> Vec<(&str, Vec<&str>)> {
        let mut commands: Vec<(&str, Vec<&str>)> = Vec::new();
        for line in self.text.lines() {
            match (self.info.as_str(), line.strip_prefix("$ ")) {
                ("sh", _) => commands.push((without_comment(line), Vec::new())),
                ("console", Some(command)) => commands.push((without_comment(command), Vec::new())),
                ("console", None) => commands.last_mut().unwrap().1.push(line.trim()),
                _ => {}
            }
        }
        commands
    }
}

fn without_comment(command: &str) -> &str {
    command.split(" # ").next().unwrap().trim()
}
