//! `weir run`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::{logging, progress, signal};
use crate::admin::{self, Admin, Tokens};
use crate::batch::KEY_GROUPS;
use crate::dataflow::Until;
use crate::manifest::{Manifest, parse_address};
use crate::pipeline::{DEFAULT_TENANT, Fleet, Monitor, Options, Running};
use crate::plan::{Plan, Role};
use crate::sandbox::Sandbox;
use crate::secret::Secret;
use crate::shutdown::Shutdown;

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
    /// Serve the dashboard and metrics here; beyond loopback, set WEIR_ADMIN_TOKEN
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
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
    let monitor = Monitor::new(DEFAULT_TENANT, &plan.manifest.name);
    let _server = match args.listen {
        Some(address) => {
            let (fleet, mut tokens) = (Arc::<Fleet>::default(), Tokens::default());
            fleet.add(monitor.clone());
            if let Some(token) = std::env::var("WEIR_ADMIN_TOKEN").ok().filter(|it| !it.is_empty())
            {
                tokens.add(&Secret::new(token), None);
            }
            Some(admin::listen(address, Admin { fleet, tokens }, "set WEIR_ADMIN_TOKEN").await?)
        }
        None => None,
    };
    // Starting is as safe to cut short as it is to crash in.
    let Some(running) = shutdown
        .stop
        .run_until_cancelled(Running::start(plan, options, monitor))
        .await
        .transpose()?
    else {
        return Ok(());
    };
    let summary = running.summary();
    tokio::select! {
        finished = running.finish() => finished?,
        never = progress::show(&summary, prints_rows) => match never {},
    }
    logging::print(&summary.to_string());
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
