//! `weir demo`: runs an example from nothing, with the commands that a user would type.

mod capture;
mod example;
mod live;
mod producer;
mod report;
mod shell;

use std::fs;
use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use self::example::Example;
use self::producer::Producer;
use self::shell::Shell;
use super::generate::write_files;
use crate::error::Usage;
use crate::generate::{Recipe, Sample};
use crate::hub::{self, Hub};
use crate::manifest::parse_address;

/// Marks a folder as the demo's own, which it may empty.
const MARKER: &str = ".weir-demo";
const MANIFEST: &str = "pipeline.toml";

/// The client trusts the local hub's certificate through `SSL_CERT_FILE`, which only OpenSSL reads.
const CAN_TRUST_LOCAL_HUB: bool = !cfg!(any(target_vendor = "apple", windows));

#[derive(clap::Args)]
pub struct Args {
    #[arg(default_value = "taxi")]
    example: Sample,
    /// The folder for the manifest, the events and the tables [default: weir-demo/EXAMPLE]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Read the events from files, with no hub
    #[arg(long)]
    from_files: bool,
    /// Serve the dashboard here, like 127.0.0.1:8080, and keep the events coming until Ctrl-C
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
}

pub async fn run(args: Args) -> Result<()> {
    let (sample, example) = (args.example, Example::of(args.example));
    let folder = args.out.unwrap_or_else(|| Path::new("weir-demo").join(sample.name()));
    prepare(&folder)?;
    example.files.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))?;
    let mut shell = Shell { folder: folder.clone(), env: Vec::new() };

    let hub = if args.from_files || !CAN_TRUST_LOCAL_HUB {
        if !args.from_files {
            say("The local hub's certificate cannot be trusted on this system.");
        }
        say("The events are read from files, and not over AMQP.");
        fs::write(folder.join(MANIFEST), example.reading_files(args.listen.is_some())?)?;
        None
    } else {
        fs::write(folder.join(MANIFEST), example.manifest)?;
        Some(start_hub(sample, &example, &mut shell).await?)
    };

    let producer = || match hub {
        Some(_) => Producer::to_hubs(sample, &shell),
        None => Producer::to_files(sample, &folder.join("events")),
    };
    if let Some(address) = args.listen {
        live::run(sample, &example, producer()?, &shell, &address.to_string()).await?;
        return report::tables(&example, &folder.join("out"));
    }
    let recipe = Recipe { newest_first: sample == Sample::Tweets, ..sample.default_recipe() };
    if hub.is_some() {
        send_all(sample, &recipe, &shell).await?;
    } else {
        let mut producer = producer()?;
        sample.generate(&recipe, &mut |event| producer.send(&event))?;
        producer.finish()?;
    }
    shell.weir(&["run", MANIFEST, "--drain"]).await?;
    report::findings(sample, &folder.join("out")).await?;
    report::tables(&example, &folder.join("out"))
}

/// Makes the folder, or clears what an earlier demo left in it.
fn prepare(folder: &Path) -> Result<()> {
    let has_files = fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some());
    if has_files && !folder.join(MARKER).exists() {
        bail!(Usage(format!(
            "{} has other files in it; give --out a new or empty folder",
            folder.display()
        )));
    }
    let clear = || {
        fs::create_dir_all(folder)?;
        fs::write(folder.join(MARKER), "")?;
        let made = ["events", "hub", "out"].map(|name| folder.join(name));
        made.iter().filter(|path| path.exists()).try_for_each(fs::remove_dir_all)
    };
    clear().with_context(|| format!("cannot prepare {}", folder.display()))
}

async fn start_hub(sample: Sample, example: &Example, shell: &mut Shell) -> Result<Hub> {
    let mut hubs: Vec<_> =
        sample.streams().iter().map(|stream| (stream.hub.to_owned(), example.partitions)).collect();
    hubs.dedup();
    let dir = shell.folder.join("hub");
    let hub = Hub::start(hub::Options {
        dir: std::path::absolute(&dir)?,
        hubs,
        consumer_groups: vec!["weir".to_owned()],
        ..Default::default()
    })
    .await?;
    shell.env = hub.env();
    say(format!("A local Event Hubs server is running in {}.", dir.display()));
    if example.starts_at_latest {
        say("This pipeline starts at the end of its hub, so a first run marks that place.");
        shell.weir(&["run", MANIFEST, "--once"]).await?;
    }
    Ok(hub)
}

async fn send_all(sample: Sample, recipe: &Recipe, shell: &Shell) -> Result<()> {
    let files = write_files(sample, recipe, &shell.folder.join("events"), 1)?;
    for (stream, files) in sample.streams().iter().zip(files) {
        let mut arguments = producer::send_arguments(stream);
        arguments.push(files[0].strip_prefix(&shell.folder)?.to_string_lossy().into_owned());
        shell.weir(&arguments).await?;
    }
    Ok(())
}

fn say(progress: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{progress}");
}
