//! Installs `weir` as users do, and tries it far from the checkout.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result};

use crate::shell;
use crate::toolchain::Toolchain;
use crate::workspace::Workspace;

const CRATE: &str = "weir-host";

#[derive(clap::Args)]
pub struct Options {
    /// Builds in this target folder, with the locked versions, so that its dependencies serve
    /// again. By default they are resolved and built afresh, as for a user
    #[arg(long, value_name = "DIR")]
    reuse: Option<PathBuf>,
    /// More arguments for `cargo install`
    #[arg(last = true)]
    cargo: Vec<String>,
}

pub fn run(workspace: &Workspace, options: &Options) -> Result<()> {
    Toolchain::find()?;
    let scratch = env::temp_dir().join(format!("weir-install-check-{}", std::process::id()));
    fs::create_dir(&scratch)?;
    check(workspace, options, &scratch)
        .with_context(|| format!("what was made is left in {}", scratch.display()))?;
    eprintln!("Both installs work");
    Ok(fs::remove_dir_all(scratch)?)
}

fn check(workspace: &Workspace, options: &Options, scratch: &Path) -> Result<()> {
    let target = match &options.reuse {
        Some(folder) => std::path::absolute(folder)?,
        None => scratch.join("target"),
    };
    let install = |root: &Path| {
        let mut cargo = shell::cargo();
        cargo.current_dir(scratch).arg("install").arg("--root").arg(root);
        cargo.arg("--target-dir").arg(&target).args(options.reuse.as_ref().map(|_| "--locked"));
        cargo.args(&options.cargo);
        cargo
    };

    let from_git = scratch.join("from-git");
    let head =
        shell::read(Command::new("git").current_dir(&workspace.root).args(["rev-parse", "HEAD"]))?;
    let url = format!("file://{}", workspace.root.display());
    shell::run(install(&from_git).args(["--git", &url, "--rev", &head, CRATE]))?;
    try_out(&from_git, scratch)?;

    let from_crate = scratch.join("from-crate");
    let sources = unpack_crate(workspace, scratch)?;
    let profile = release_profile(workspace, scratch)?;
    shell::run(install(&from_crate).arg("--path").arg(&sources).arg("--config").arg(profile))?;
    fs::remove_dir_all(sources)?;
    try_out(&from_crate, scratch)
}

/// Gives the folder of the packaged sources.
fn unpack_crate(workspace: &Workspace, scratch: &Path) -> Result<PathBuf> {
    let mut cargo = shell::cargo();
    cargo.current_dir(&workspace.root).args(["package", "--no-verify", "--package", CRATE]);
    shell::run(cargo.arg("--target-dir").arg(scratch))?;
    let name = format!("{CRATE}-{}", env!("CARGO_PKG_VERSION"));
    let archive = format!("package/{name}.crate");
    shell::run(Command::new("tar").current_dir(scratch).args(["-xzf", &archive]))?;
    Ok(scratch.join(name))
}

/// The workspace's profile, as a config file. A packaged crate loses it, and so would build every
/// dependency a second time.
fn release_profile(workspace: &Workspace, scratch: &Path) -> Result<PathBuf> {
    let mut manifest: toml::Table =
        fs::read_to_string(workspace.root.join("Cargo.toml"))?.parse()?;
    manifest.retain(|key, _| key == "profile");
    let path = scratch.join("profile.toml");
    fs::write(&path, manifest.to_string())?;
    Ok(path)
}

/// Each step needs something else that the binary embeds.
fn try_out(root: &Path, scratch: &Path) -> Result<()> {
    let folder = root.join("elsewhere");
    fs::create_dir(&folder)?;
    let steps: [&[&str]; 6] = [
        &["demo"],
        &["new", "in-python", "--lang", "python"],
        &["new", "in-js", "--lang", "js"],
        &["new", "in-rust"],
        &["test", "in-rust"],
        &["run", "in-rust/pipeline.toml"],
    ];
    steps.into_iter().try_for_each(|step| {
        let mut weir = Command::new(root.join("bin/weir"));
        weir.args(step).current_dir(&folder).stdin(Stdio::null());
        shell::run(weir.env("CARGO_TARGET_DIR", scratch.join("plugin-target")))
    })
}
