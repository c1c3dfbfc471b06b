//! Benchmarks of the real binary.

mod detect;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};

use crate::shell;
use crate::workspace::Workspace;

#[derive(Args)]
pub struct Options {
    benchmark: Benchmark,
    /// Times this binary, instead of building one
    #[arg(long, value_name = "PATH")]
    weir: Option<PathBuf>,
}

#[derive(Clone, ValueEnum)]
enum Benchmark {
    /// The cost of a local verdict in the sandbox
    Detect,
}

pub fn run(workspace: &Workspace, options: &Options) -> Result<()> {
    let weir = match &options.weir {
        Some(weir) => std::path::absolute(weir)?,
        None => {
            shell::run(shell::cargo().args(["build", "--release", "--package", "weir-host"]))?;
            workspace.target.join("release/weir")
        }
    };
    let scratch = workspace.target.join("bench");
    match options.benchmark {
        Benchmark::Detect => detect::run(&weir, &scratch.join("detect")),
    }
}
