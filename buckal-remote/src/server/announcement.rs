//! How Buck2 learns whether the server runs, with no command of ours in between.
//!
//! With its cache out of reach, Buck2 stalls on every action and may fail. So a checkout uses the
//! cache only while it can include a file that goes away with the server. A running Buck2 reads
//! such a file again only when one in its project changes, so each checkout's gets a blank line.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::Result;
use buckal_cache::store::Digest;
use buckal_workspace::{buckconfig, files};
use camino::{Utf8Path, Utf8PathBuf};
use serde::{Deserialize, Serialize};

const RUNNING: &str = "running.buckconfig";
const CHECKOUTS: &str = "checkouts";

/// Buck2 reads these when its daemon starts, so a new server keeps them where it can.
#[derive(Deserialize, Serialize)]
pub struct Endpoint {
    /// The port on `127.0.0.1`.
    pub port: u16,
    /// The secret that each call must carry.
    pub token: String,
}

impl Endpoint {
    /// Tells this endpoint from an earlier one, and gives nothing away.
    pub(crate) fn id(&self) -> String {
        Digest::of_parts([&self.port.to_string(), &self.token]).hex()[..16].to_owned()
    }
}

pub(crate) struct Announcement {
    pub(crate) folder: Utf8PathBuf,
}

impl Announcement {
    /// What a checkout includes. Only this user can read it, since it has the token.
    pub(crate) fn buckconfig(&self) -> Utf8PathBuf {
        self.folder.join("client.buckconfig")
    }

    pub(crate) fn stands(&self) -> bool {
        self.folder.join(RUNNING).exists()
    }

    /// Whether the one that this process made stands, in a folder that may have been deleted.
    pub(crate) fn own_stands() -> bool {
        Utf8Path::new(RUNNING).exists()
    }

    /// Changes this process's working folder.
    pub(crate) fn make(&self, endpoint: &Endpoint) -> Result<()> {
        std::env::set_current_dir(&self.folder)?;
        let client = format!(
            "[buck2_re_client]\n  http_headers = authorization: Bearer {}\n{}\n",
            endpoint.token,
            buckconfig::include(&self.folder.join(RUNNING))
        );
        write_private(&self.buckconfig(), &client)?;
        let mut text = format!("[buckal_cache]\n  running_server = {}\n", endpoint.id());
        if let Some(folder) = working_folder_while_alive() {
            write_private(&self.folder.join("alive.buckconfig"), &text)?;
            text = buckconfig::include(&folder.join("alive.buckconfig")) + "\n";
        }
        write_private(&self.folder.join(RUNNING), &text)?;
        self.nudge_checkouts();
        Ok(())
    }

    pub(crate) fn withdraw(&self) -> Result<()> {
        files::remove(&self.folder.join(RUNNING))?;
        self.nudge_checkouts();
        Ok(())
    }

    /// Leaves a shell to withdraw the announcement when the child is dropped or this process is
    /// killed. The shell holds the server's lock, so it cannot withdraw the next server's.
    #[cfg(unix)]
    pub(crate) fn guard(&self, lock: &fs_err::File) -> Result<std::process::Child> {
        use std::os::unix::process::CommandExt;
        use std::process::{Command, Stdio};
        const SCRIPT: &str = r#"read -r _; rm -f "$0"
            while IFS= read -r file; do [ -f "$file" ] && echo >>"$file"; done <"$1""#;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT, RUNNING, CHECKOUTS]);
        shell.current_dir(&self.folder).process_group(0);
        shell.stdin(Stdio::piped()).stderr(Stdio::null());
        Ok(shell.stdout(lock.file().try_clone()?).spawn()?)
    }

    /// Has Windows delete the announcement when the file is dropped or this process is killed, and
    /// leaves a shell to tell the checkouts.
    #[cfg(windows)]
    pub(crate) fn guard_made(&self) -> Result<(fs_err::File, std::process::Child)> {
        use fs_err::os::windows::fs::OpenOptionsExt;
        use std::os::windows::process::CommandExt;
        use std::process::{Command, Stdio};
        const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x0400_0000;
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        let mut options = fs_err::OpenOptions::new();
        options.read(true).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        let file = options.open(self.folder.join(RUNNING))?;
        // The list is in UTF-8.
        let script = format!(
            r#"chcp 65001 & set /p _= & for /f "delims=" %f in ({CHECKOUTS}) do if exist "%f" echo.>>"%f""#
        );
        let mut shell = Command::new("cmd");
        shell.raw_arg(format!("/D /S /C \"{script}\""));
        shell.current_dir(&self.folder).stdin(Stdio::piped());
        shell.stdout(Stdio::null()).stderr(Stdio::null());
        Ok((file, shell.creation_flags(CREATE_NO_WINDOW).spawn()?))
    }

    /// Puts a checkout's file on the list of those to nudge.
    pub(crate) fn enroll(&self, file: &Utf8Path) -> Result<()> {
        let turn = files::open_lock(&self.folder.join("checkouts.lock"))?;
        turn.lock()?;
        let mut checkouts = self.checkouts();
        if !file.as_str().contains('\n') && checkouts.insert(file.to_owned()) {
            checkouts.retain(|file| file.exists());
            let lines = checkouts.iter().map(|file| format!("{file}\n"));
            write_private(&self.folder.join(CHECKOUTS), &lines.collect::<String>())?;
            nudge(file);
        }
        Ok(())
    }

    fn checkouts(&self) -> BTreeSet<Utf8PathBuf> {
        let text = fs_err::read_to_string(self.folder.join(CHECKOUTS)).unwrap_or_default();
        text.lines().map(Into::into).collect()
    }

    fn nudge_checkouts(&self) {
        self.checkouts().iter().for_each(|file| nudge(file));
    }
}

fn write_private(path: &Utf8Path, text: &str) -> Result<()> {
    files::write_atomically(path, text, files::PRIVATE)
}

/// Buck2 pays no heed to a change of a file's time. The checkout may be gone.
fn nudge(file: &Utf8Path) {
    let opened = fs_err::OpenOptions::new().append(true).open(file);
    let _ = opened.and_then(|mut file| file.write_all(b"\n"));
}

/// A name for the working folder that not even a power cut lets outlive this process. It goes
/// through a thread, because Buck2 fails on a path that it may not read, and a process's number
/// alone is soon used again.
fn working_folder_while_alive() -> Option<Utf8PathBuf> {
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let _ = sender.send(Utf8Path::new("/proc/thread-self").read_link_utf8());
        loop {
            std::thread::park();
        }
    });
    let thread = receiver.recv().ok()?.ok()?;
    let folder = Utf8Path::new("/proc").join(thread).join("cwd");
    folder.is_dir().then_some(folder)
}
