//! The project's chores. Run `cargo xtask --help`.

mod bench;
mod browser;
mod cassandra;
mod checks;
mod digest;
mod fuzz;
mod install;
mod peers;
mod plugins;
mod scripts;
mod shell;
#[path = "../../host/src/authoring/rust/toolchain.rs"]
mod toolchain;
mod workspace;

use anyhow::Result;
use clap::Parser;

use crate::workspace::Workspace;

/// The project's chores.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Chore {
    /// Sets up the wasm toolchain, builds the plugins from source, and runs the tests
    Test {
        /// Only the tests with this in their name
        filter: Option<String>,
    },
    /// Installs Microsoft's SDK, Azurite, Spark and Python's deltalake, and tests against them
    Interop {
        /// Only the tests whose name, after `interop::`, begins with this
        filter: Option<String>,
    },
    /// Kills a pipeline over and over, among other faults, and checks its tables
    Soak {
        #[arg(long, default_value_t = 1000)]
        kills: u32,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Runs the fuzz targets
    Fuzz(fuzz::Options),
    /// Installs `weir` from git and from its packaged crate, and tries both
    InstallCheck(install::Options),
    /// Measures the real binary
    Bench(bench::Options),
    /// Runs rustfmt, clippy, ruff, mypy, eslint and tsc, with warnings denied
    Lint,
    /// Builds the bundled plugins whose sources changed into host/bundled
    Plugins(plugins::Options),
}

fn main() -> Result<()> {
    let chore = Chore::parse();
    let workspace = Workspace::find()?;
    match chore {
        Chore::Test { filter } => checks::test(&workspace, filter.as_deref()),
        Chore::Interop { filter } => checks::interop(&workspace, filter.as_deref()),
        Chore::Soak { kills, seed } => checks::soak(&workspace, kills, seed),
        Chore::Bench(options) => bench::run(&workspace, &options),
        Chore::Fuzz(options) => fuzz::run(&workspace, &options),
        Chore::InstallCheck(options) => install::run(&workspace, &options),
        Chore::Lint => checks::lint(&workspace),
        Chore::Plugins(options) => plugins::run(&workspace, &options),
    }
}
