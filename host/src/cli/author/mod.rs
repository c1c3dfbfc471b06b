//! The commands of plugin authors.

mod build;
mod completions;
mod inspect;
mod new;
mod tap;
mod test;

use std::path::Path;

use anyhow::Result;
use tokio::task::block_in_place;

use crate::disk::Place;
use crate::error::Usage;
use crate::sandbox::{Plugin, Sandbox};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a plugin's project, with a sample, a test case and a pipeline
    New(new::Args),
    /// Build a plugin's project into plugin.wasm
    Build(build::Args),
    /// Run a plugin's cases in the sandbox
    Test(test::Args),
    /// Print a component's world, version, config and capabilities
    Inspect(inspect::Args),
    /// Print a stage's first rows, touching no state and no table
    Tap(tap::Args),
    /// Print a script that completes weir's commands in a shell
    Completions(completions::Args),
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::New(args) => new::run(&args),
        Command::Build(args) => build::run(&args),
        Command::Test(args) => block_in_place(|| test::run(&args)),
        Command::Inspect(args) => block_in_place(|| inspect::run(&args)),
        Command::Tap(args) => tap::run(args).await,
        Command::Completions(args) => completions::run(&args),
    }
}

/// A bundled plugin, a component, or the one that a project's folder has.
fn load(plugin: &Path) -> Result<Plugin> {
    let built = crate::authoring::Project::component_in(plugin);
    let path = if built.is_file() { &built } else { plugin };
    if path.extension().is_some() && !path.exists() {
        let why = format!("there is no {}; `weir build` makes a component", path.display());
        return Err(Usage(why).into());
    }
    Ok(Sandbox::new()?
        .load(&path.to_string_lossy(), &Place::anywhere(path), &Default::default())
        .map_err(Usage)?)
}
