//! The tests and the linters.
//!
//! The host is always built by itself and with `--release`. Built together with other crates, its
//! dependencies would get their features too, and compile all over again.

use std::process::Command;

use anyhow::Result;

use crate::workspace::Workspace;
use crate::{peers, plugins, scripts, shell};

const HOST: [&str; 3] = ["--release", "--package", "weir-host"];
const THE_REST: [&str; 3] = ["--workspace", "--exclude", "weir-host"];

fn cargo(workspace: &Workspace, command: &str, crates: [&str; 3]) -> Command {
    let mut cargo = shell::cargo();
    cargo.current_dir(&workspace.root).args([command, "--locked"]).args(crates);
    cargo
}

/// What the end-to-end tests load into the host.
fn build_fixtures(workspace: &Workspace) -> Result<()> {
    plugins::build_fixtures(workspace, &[])?;
    shell::run(&mut cargo(workspace, "build", ["--profile=dev", "--package", "faulty-disk"]))
}

pub fn test(workspace: &Workspace, filter: Option<&str>) -> Result<()> {
    plugins::check_bundle(workspace, &[])?;
    plugins::build_bundled(workspace, &[])?;
    build_fixtures(workspace)?;
    shell::run(cargo(workspace, "test", THE_REST).args(filter))?;
    // These compile the whole host a second time, which takes minutes if it is optimised.
    let unoptimised = ["--config", "profile.release.package.weir-host.opt-level=0", "--lib"];
    shell::run(cargo(workspace, "test", HOST).args(unoptimised).args(filter))?;
    shell::run(cargo(workspace, "test", HOST).args(["--test", "weir"]).args(filter))
}

pub fn interop(workspace: &Workspace, filter: Option<&str>) -> Result<()> {
    let peers = peers::install(workspace)?;
    build_fixtures(workspace)?;
    let filter = format!("interop::{}", filter.unwrap_or_default());
    let mut tests = cargo(workspace, "test", HOST);
    shell::run(tests.args(["--test", "weir", "--", "--ignored", &filter]).env("WEIR_PEERS", peers))
}

pub fn soak(workspace: &Workspace, kills: u32, seed: u64) -> Result<()> {
    build_fixtures(workspace)?;
    let mut tests = cargo(workspace, "test", HOST);
    tests.env("WEIR_SOAK_KILLS", kills.to_string()).env("WEIR_SOAK_SEED", seed.to_string());
    shell::run(tests.args(["--test", "weir", "--", "--nocapture", "soak::"]))
}

pub fn lint(workspace: &Workspace) -> Result<()> {
    shell::run(shell::cargo().current_dir(&workspace.root).args(["fmt", "--all", "--check"]))?;
    scripts::lint(workspace)?;
    for crates in [THE_REST, HOST] {
        shell::run(cargo(workspace, "clippy", crates).args([
            "--all-targets",
            "--",
            "--deny",
            "warnings",
        ]))?;
    }
    Ok(())
}
