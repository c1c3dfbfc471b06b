//! Runs this same binary. `SSL_CERT_FILE` must be set before a process starts, hence children.

use std::borrow::Borrow;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use tokio::process::Child;

pub(super) struct Shell {
    pub folder: PathBuf,
    pub env: Vec<(String, String)>,
}

impl Shell {
    /// Shows the command line, and gives the command.
    pub(super) fn command(&self, arguments: &[impl Borrow<str>]) -> Result<Command> {
        super::say(format!("\n$ weir {}", arguments.join(" ")));
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(arguments.iter().map(Borrow::<str>::borrow))
            .current_dir(&self.folder)
            .envs(self.env.iter().cloned())
            .env_remove("OUT")
            .env_remove("IOT_HUB_NAME")
            .stdout(std::io::stderr());
        Ok(command)
    }

    pub(super) fn spawn(&self, arguments: &[impl Borrow<str>]) -> Result<Child> {
        Ok(tokio::process::Command::from(self.command(arguments)?).kill_on_drop(true).spawn()?)
    }

    pub(super) async fn weir(&self, arguments: &[impl Borrow<str>]) -> Result<()> {
        let status = self.spawn(arguments)?.wait().await?;
        ensure!(status.success(), "`weir {}` failed", arguments.join(" "));
        Ok(())
    }
}
