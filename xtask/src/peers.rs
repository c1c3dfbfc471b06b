//! Installs the outside programs that the interop tests and the linters run, under the target folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::shell;
use crate::workspace::Workspace;

const AZURITE: &str = "azurite@3.37.0";

/// Gives the folder that has `python`, `azurite` and `jars`. It needs Python 3, Node.js, Java and Maven.
pub fn install(workspace: &Workspace) -> Result<PathBuf> {
    let (peers, lists) =
        (workspace.target.join("peers"), workspace.root.join("tests/interop/peers"));
    let (requirements, pom) = (lists.join("requirements.txt"), lists.join("pom.xml"));
    once(&peers.join("python"), &fs::read_to_string(&requirements)?, |folder| {
        shell::run(pip_install(folder)?.arg("--requirement").arg(&requirements))
    })?;
    once(&peers.join("azurite"), AZURITE, |folder| {
        let flags = ["install", "--no-audit", "--no-fund", "--loglevel=error", AZURITE, "--prefix"];
        shell::run(Command::new("npm").args(flags).arg(folder))
    })?;
    install_jars(&pom, &peers.join("jars"))?;
    crate::scripts::install(workspace)?;
    crate::browser::install(workspace)?;
    crate::cassandra::install(workspace)?;
    Ok(peers)
}

/// Fills a folder with what a `pom.xml` depends on.
pub fn install_jars(pom: &Path, folder: &Path) -> Result<()> {
    once(folder, &fs::read_to_string(pom)?, |folder| {
        let mut maven = Command::new("mvn");
        maven.args(["--batch-mode", "--quiet", "dependency:copy-dependencies", "--file"]).arg(pom);
        shell::run(maven.arg(format!("-DoutputDirectory={}", folder.display())))
    })
}

/// Fills a folder afresh, unless it was filled whole from the same `recipe`.
pub fn once(folder: &Path, recipe: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let receipt = folder.join(".installed");
    if fs::read_to_string(&receipt).is_ok_and(|installed| installed == recipe) {
        return Ok(());
    }
    eprintln!("Installing {}", folder.display());
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)?;
    fill(folder)?;
    Ok(fs::write(receipt, recipe)?)
}

/// Makes a virtual environment, and gives the command that installs into it.
pub fn pip_install(folder: &Path) -> Result<Command> {
    shell::run(Command::new("python3").args(["-m", "venv"]).arg(folder))?;
    let mut pip = Command::new(folder.join("bin/pip"));
    pip.args(["install", "--quiet"]);
    Ok(pip)
}
