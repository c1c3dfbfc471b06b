//! Installs what the dashboard's test needs: Debian's Chromium, and Playwright to drive it.

use std::process::Command;

use anyhow::{Context, Result};

use crate::workspace::Workspace;
use crate::{peers, shell};

/// The package has its driver inside. It fetches no browser unless it is told to.
const PLAYWRIGHT: &str = "playwright==1.65.2";

pub fn install(workspace: &Workspace) -> Result<()> {
    if !shell::succeeds(Command::new("chromium").arg("--version")) {
        install_chromium().context("the dashboard's test needs `chromium` on the PATH")?;
    }
    peers::once(&workspace.target.join("peers/browser"), PLAYWRIGHT, |folder| {
        shell::run(peers::pip_install(folder)?.arg(PLAYWRIGHT))
    })
}

fn install_chromium() -> Result<()> {
    shell::run(Command::new("apt-get").arg("update"))?;
    let packages = ["chromium", "fonts-dejavu-core"];
    shell::run(
        Command::new("apt-get")
            .args(["install", "--yes", "--no-install-recommends"])
            .args(packages)
            .env("DEBIAN_FRONTEND", "noninteractive"),
    )
}
