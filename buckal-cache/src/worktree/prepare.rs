//! Making a checkout ready to work in.

use anyhow::{Context, Result, ensure};
use buckal_workspace::git;
use buckal_workspace::settings::WorktreeSettings;

use super::Project;
use crate::cargo::has_rustc_wrapper;
use crate::{process, shell};

impl Project<'_> {
    /// Restores, runs `init`, saves what was missing and runs `setup`.
    pub fn prepare(&self, settings: &WorktreeSettings) -> Result<()> {
        let lacking = self.restore_from(None, self.in_main_checkout().as_deref());
        let sccache = which::which("sccache").ok();
        let sccache = sccache.filter(|_| settings.sccache && !has_rustc_wrapper(self.root));
        let run = |name: &str, script: &str| {
            let shown = script.trim().replace('\n', "\n             ");
            self.reporter
                .announce("Running", &format!("{name}: {shown}"));
            let mut command = shell::command(script);
            process::enter(&mut command, self.root);
            git::forget_repository(&mut command);
            command.envs(sccache.iter().map(|path| ("RUSTC_WRAPPER", path)));
            let status = command.status();
            let status = status.with_context(|| format!("cannot start the `{name}` script"))?;
            ensure!(status.success(), "the `{name}` script failed ({status})");
            Ok(())
        };
        if let Some(init) = &settings.init {
            run("init", init)?;
        }
        self.save_lacking(&lacking);
        settings.setup.iter().try_for_each(|it| run("setup", it))
    }
}
