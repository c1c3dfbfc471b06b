//! `weir hub`: runs a local Event Hubs server until it is stopped.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::signal::stop_requested;
use crate::hub::{Hub, Options};

#[derive(clap::Args)]
pub struct Args {
    /// The folder for events, keys and ports. DIR/env appears once the server is ready
    #[arg(long)]
    dir: PathBuf,
    /// A hub to serve, like rides:4. Give it once for each hub
    #[arg(long = "hub", value_name = "NAME:PARTITIONS", required = true, value_parser = parse_hub)]
    hubs: Vec<(String, u32)>,
    /// A consumer group for every hub, besides $Default. Give it once for each group
    #[arg(long = "consumer-group", value_name = "NAME")]
    consumer_groups: Vec<String>,
    /// The TLS port [default: the one used before, or a free one]
    #[arg(long)]
    port: Option<u16>,
    /// The port without TLS, for Microsoft's SDKs [default: the one used before, or a free one]
    #[arg(long, value_name = "PORT")]
    plain_port: Option<u16>,
}

fn parse_hub(text: &str) -> Result<(String, u32), &'static str> {
    let hub =
        text.split_once(':').and_then(|(name, count)| Some((name.into(), count.parse().ok()?)));
    hub.ok_or("write a name and a number of partitions, like rides:4")
}

pub async fn run(args: Args) -> Result<()> {
    let Args { dir, hubs, consumer_groups, port, plain_port } = args;
    let env = dir.join("env");
    let serve = async {
        let _hub = Hub::start(Options { dir, hubs, consumer_groups, port, plain_port }).await?;
        // Whoever started the server need not be reading its output.
        writeln!(std::io::stdout(), "The hub is ready. Its connection strings are in {env:?}.")
            .ok();
        std::future::pending().await
    };
    tokio::select! {
        // Signals are caught before `env` appears, so that stopping is clean from then on.
        biased;
        () = stop_requested() => Ok(()),
        failed = serve => failed,
    }
}
