//! The project's chores. Run `cargo xtask --help`.

mod digest;
mod plugins;
mod shell;
mod toolchain;
mod workspace;

use anyhow::Result;
use clap::Parser;

use crate::workspace::Workspace;

/// The project's chores.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Chore {
    /// Builds the bundled plugins whose sources changed into host/bundled
    Plugins(plugins::Options),
}

fn main() -> Result<()> {
    let chore = Chore::parse();
    let workspace = Workspace::find()?;
    match chore {
        Chore::Plugins(options) => plugins::run(&workspace, &options),
    }
}
