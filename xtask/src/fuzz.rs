//! Builds the targets in `fuzz/` for libFuzzer, and runs them one after another.
//!
//! The coverage flags are those that `cargo fuzz` passes. Without its sanitizers, which code that
//! has no `unsafe` can do without, they work on a stable compiler.

use std::fs;
use std::process::Command;

use anyhow::Result;

use crate::shell;
use crate::workspace::Workspace;

const TARGETS: [&str; 3] = ["files", "hub", "plugins"];
const COVERAGE: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
                        -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
                        -Cllvm-args=-sanitizer-coverage-pc-table \
                        -Cllvm-args=-sanitizer-coverage-trace-compares";

#[derive(clap::Args)]
pub struct Options {
    /// The targets to run [default: all]
    #[arg(value_parser = TARGETS)]
    targets: Vec<String>,
    /// How long each runs
    #[arg(long, default_value_t = 600, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,
}

pub fn run(workspace: &Workspace, options: &Options) -> Result<()> {
    let (sources, out) = (workspace.root.join("fuzz"), workspace.target.join("fuzz"));
    let is_chosen =
        |target: &&str| options.targets.is_empty() || options.targets.iter().any(|it| it == target);
    // With a target named, build scripts are built without the flags.
    let host = shell::read(Command::new("rustc").args(["--print", "host-tuple"]))?;
    for target in TARGETS.into_iter().filter(is_chosen) {
        shell::run(
            shell::cargo()
                .current_dir(&sources)
                .args(["build", "--locked", "--release", "--target", &host, "--bin", target])
                .env("CARGO_TARGET_DIR", &out)
                .env("RUSTFLAGS", COVERAGE),
        )?;
        let corpus = out.join("corpus").join(target);
        fs::create_dir_all(&corpus)?;
        shell::run(
            Command::new(out.join(&host).join("release").join(target))
                .args([corpus, sources.join("seeds").join(target)])
                .arg(format!("-max_total_time={}", options.seconds))
                .arg(format!("-artifact_prefix={}/{target}-", out.display()))
                .args(["-max_len=4096", "-timeout=20", "-print_final_stats=1", "-verbosity=0"]),
        )?;
    }
    Ok(())
}
