//! `weir run`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::{progress, signal};
use crate::batch::KEY_GROUPS;
use crate::dataflow::Until;
use crate::manifest::Manifest;
use crate::pipeline::{Options, Running};
use crate::plan::{Plan, Role};
use crate::sandbox::Sandbox;
use crate::shutdown::Shutdown;
use crate::terminal::escape_lines;

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline's manifest
    manifest: PathBuf,
    /// Read what is there now, commit, and exit; open windows stay in state
    #[arg(long, conflicts_with = "drain")]
    once: bool,
    /// Read what is there now, close every window, commit, and exit
    #[arg(long)]
    drain: bool,
    /// Worker threads [default: the cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=KEY_GROUPS as i64))]
    workers: Option<u16>,
}

pub async fn run(args: Args) -> Result<()> {
    let shutdown = Shutdown::default();
    tokio::spawn(obey_signals(signal::stop_requested(), shutdown.clone()));
    let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(KEY_GROUPS);
    let until = match (args.once, args.drain) {
        (true, _) => Until::Once,
        (_, true) => Until::Drain,
        _ => Until::SourcesEnd,
    };
    let options = Options { workers: args.workers.map_or_else(cores, usize::from), until };

    let plan = Arc::new(
        Plan::new(Manifest::load(&args.manifest)?, &Sandbox::new()?, shutdown.clone()).await?,
    );
    let prints_rows = plan.nodes.iter().any(|node| matches!(node.role, Role::Console(_)));
    // Starting is as safe to cut short as it is to crash in.
    let Some(running) =
        shutdown.stop.run_until_cancelled(Running::start(plan, options)).await.transpose()?
    else {
        return Ok(());
    };
    let summary = running.summary();
    tokio::select! {
        finished = running.finish() => finished?,
        never = progress::show(&summary, prints_rows) => match never {},
    }
    let _ = writeln!(std::io::stderr(), "{}", escape_lines(&summary.to_string()));
    Ok(())
}

async fn obey_signals(first_signal: impl Future<Output = ()>, shutdown: Shutdown) {
    first_signal.await;
    let second_signal = signal::stop_requested();
    tracing::info!("stopping after this epoch's commit; signal again to abandon it");
    shutdown.stop.cancel();
    second_signal.await;
    shutdown.abandon.cancel();
}
