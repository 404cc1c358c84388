//! What the runner tells while a build goes on. `runner/news.rs` is the other end.

use std::io::Read;

use anyhow::Result;
use buckal_prelude::facts::spec::Spec;
use buckal_workspace::error::Hint;
use buckal_workspace::files;
use camino::{Utf8Path, Utf8PathBuf};

pub(super) struct News {
    /// Buck2 takes it for the build's id, and hands it to each action.
    pub(super) id: String,
    path: Utf8PathBuf,
    file: fs_err::File,
    unread: Vec<u8>,
}

/// Buck2 writes these for the command.
const ATTACHMENTS: [&str; 2] = ["report", "stderr"];

/// The runner takes `--jobs` from this file, and the time at which the build began from its date.
const START: &str = "start";

impl News {
    pub(super) fn open(folder: &Utf8Path, jobs: Option<usize>) -> Result<News> {
        let id = uuid::Uuid::new_v4().to_string();
        let path = folder.join(&id);
        let create = || {
            fs_err::create_dir_all(folder)?;
            fs_err::write(&path, "")?;
            let jobs = jobs.map(|it| it.to_string()).unwrap_or_default();
            fs_err::write(path.with_extension(START), jobs)?;
            fs_err::File::open(&path)
        };
        Ok(News {
            file: create().hint("check that you may write to the project's folder")?,
            unread: Vec::new(),
            id,
            path,
        })
    }

    pub(super) fn attachments(&self) -> [Utf8PathBuf; 2] {
        ATTACHMENTS.map(|name| self.path.with_extension(name))
    }

    /// The items since the last call, each with its kind.
    pub(super) fn take(&mut self) -> Result<Vec<(String, Spec)>> {
        self.file.read_to_end(&mut self.unread)?;
        let end = self.unread.iter().rposition(|byte| *byte == b'\n');
        let whole = Vec::from_iter(self.unread.drain(..end.map_or(0, |end| end + 1)));
        let text = String::from_utf8_lossy(&whole);
        let items = text.lines().filter_map(|line| {
            let kind = line.split(' ').next()?;
            Some((kind.to_owned(), Spec::parse(Spec::parse(line).get(kind)?)))
        });
        Ok(items.collect())
    }
}

impl Drop for News {
    fn drop(&mut self) {
        let start = self.path.with_extension(START);
        for path in self.attachments().iter().chain([&start, &self.path]) {
            let _ = files::remove(path);
        }
    }
}
