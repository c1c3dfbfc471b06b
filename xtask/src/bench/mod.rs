//! Benchmarks of the real binary.

mod commits;
mod detect;
mod measure;
mod memory;
mod served;
mod tenants;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};

use crate::workspace::Workspace;
use crate::{plugins, shell};

#[derive(Args)]
pub struct Options {
    benchmark: Benchmark,
    /// Times this binary, instead of building one
    #[arg(long, value_name = "PATH")]
    weir: Option<PathBuf>,
    /// For `memory`: another manifest that reads ${IN}/rides and ${IN}/fares, and writes under ${OUT}
    #[arg(long, value_name = "PATH")]
    manifest: Option<PathBuf>,
}

#[derive(Clone, ValueEnum)]
enum Benchmark {
    /// The cost of a local verdict in the sandbox
    Detect,
    /// Commit time and memory after 100 commits and after 5,000
    Commits,
    /// Peak memory on 2 million taxi rides and on 20 million; it needs 10 GB of disk
    Memory,
    /// A tenant's throughput beside one that spins
    Neighbour,
    /// The memory and processor time of 200 idle pipelines
    Idle,
    /// The pause when a plugin is upgraded under load
    Upgrade,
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
        Benchmark::Commits => commits::run(&weir, &scratch.join("commits")),
        Benchmark::Neighbour => {
            plugins::build_fixtures(workspace, &["rogue".to_owned()])?;
            let rogue = plugins::components_folder(workspace).join("rogue.wasm");
            tenants::neighbour(&weir, &scratch.join("neighbour"), &rogue)
        }
        Benchmark::Idle => tenants::idle(&weir, &scratch.join("idle")),
        Benchmark::Upgrade => {
            let plugin = workspace.root.join("host/bundled/window-aggregate.wasm");
            tenants::upgrade(&weir, &scratch.join("upgrade"), &plugin)
        }
        Benchmark::Memory => memory::run(
            &weir,
            &scratch.join("memory"),
            &workspace.root,
            options.manifest.as_deref(),
        ),
    }
}
