//! `weir send`: sends files or standard input to a hub.

mod file;
mod outbox;
mod pipe;

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tokio::sync::mpsc;

use self::outbox::{MOST_EVENT_BYTES, Outbox};
use crate::error::Usage;
use crate::manifest::Framing;
use crate::secret::Secret;
use crate::source::eventhubs::{Sender, Target};

const MOST_WAITING_CHUNKS: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// The files to send, in order [default: standard input, also written -]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The hub's name [default: the connection string's EntityPath]
    #[arg(long, value_name = "NAME")]
    hub: Option<String>,
    /// A connection string
    #[arg(long, value_name = "STRING", env = "WEIR_HUB_CONNECTION", hide_env_values = true)]
    connection: Option<String>,
    /// Sign in to this namespace with Entra instead, like NAME.servicebus.windows.net
    #[arg(long, value_name = "HOST")]
    namespace: Option<String>,
    #[command(flatten)]
    shape: Shape,
}

/// How input becomes events.
#[derive(clap::Args)]
struct Shape {
    /// What makes one event [default: detected in a file, and lines in a pipe]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Send every event to this partition
    #[arg(long, value_name = "ID", conflicts_with_all = ["key", "key_from"])]
    partition: Option<String>,
    /// Give every event this partition key
    #[arg(long, conflicts_with = "key_from")]
    key: Option<String>,
    /// Make each event's partition key from these JSON fields or CSV columns, joined by _
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    key_from: Vec<String>,
    /// Give every event this property. Give it once for each property
    #[arg(long = "property", value_name = "NAME=VALUE", value_parser = parse_property)]
    properties: Vec<(String, String)>,
    /// Give every event this message annotation, as IoT Hub gives iothub-connection-device-id
    #[arg(long = "annotation", value_name = "NAME=VALUE", value_parser = parse_property)]
    annotations: Vec<(String, String)>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Each line that is not blank
    Lines,
    /// Each CSV record, after the file's header and a CRLF
    Csv,
    /// Each element of a JSON array, or each of several JSON documents
    Json,
    /// Each file, byte for byte
    Whole,
}

fn parse_property(text: &str) -> Result<(String, String), &'static str> {
    let property = text.split_once('=').filter(|(name, _)| !name.is_empty());
    property.map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}

pub async fn run(args: Args) -> Result<()> {
    let target = target(&args)?;
    let Args { mut files, shape, .. } = args;
    if files.is_empty() {
        files.push("-".into());
    }
    // A mistyped name is found before anything has been sent.
    for path in files.iter().filter(|path| *path != Path::new("-")) {
        match path.metadata() {
            Ok(found) if found.is_dir() => {
                bail!(Usage(format!("{path:?} is a folder; name its files")))
            }
            Ok(_) => {}
            Err(error) => bail!(Usage(format!("cannot read {path:?}: {error}"))),
        }
    }
    let mut sender = Sender::connect(&target).await?;

    // Not a task of the runtime, which would wait for standard input before it let the process end.
    let (chunks, mut waiting) = mpsc::channel(MOST_WAITING_CHUNKS);
    std::thread::spawn(move || {
        let mut outbox = Outbox::new(shape, chunks);
        let outcome = files.iter().try_for_each(|path| send_file(path, &mut outbox));
        outbox.close(outcome);
    });
    let mut sent = 0;
    while let Some(chunk) = waiting.recv().await {
        let stopped = || format!("stopped after {sent} events");
        let events = chunk.with_context(stopped)?;
        let count = events.len();
        sender
            .send(events)
            .await
            .with_context(|| format!("stopped after at least {sent} events"))?;
        sent += count;
    }
    sender.close().await;
    let events = if sent == 1 { "event" } else { "events" };
    Ok(writeln!(std::io::stdout(), "Sent {sent} {events} to {}.", target.identity())?)
}

fn target(args: &Args) -> Result<Target, Usage> {
    let hub = args.hub.as_deref();
    let target = match (&args.namespace, &args.connection) {
        (Some(namespace), _) => Target::from_namespace(namespace, hub),
        (None, Some(connection)) => Target::from_connection(&Secret::new(connection), hub),
        (None, None) => {
            let fix = "set WEIR_HUB_CONNECTION, or pass --connection or --namespace";
            return Err(Usage(format!("there is nowhere to send to; {fix}")));
        }
    };
    target.map_err(|bad| Usage(format!("--{}: {}", bad.key, bad.message)))
}

fn send_file(path: &Path, outbox: &mut Outbox) -> Result<()> {
    let is_standard = path == Path::new("-");
    let name = if is_standard { "standard input".to_owned() } else { format!("{path:?}") };
    let open = || -> Result<Box<dyn Read>> {
        Ok(match is_standard {
            true => Box::new(std::io::stdin()),
            false => Box::new(File::open(path).with_context(|| format!("cannot read {name}"))?),
        })
    };
    let framing = match outbox.shape.format {
        None => None,
        Some(Format::Lines) => Some(Framing::Lines),
        Some(Format::Csv) => Some(Framing::Csv),
        Some(Format::Json) => Some(Framing::Json),
        Some(Format::Whole) => {
            let mut body = Vec::new();
            open()?.take(MOST_EVENT_BYTES as u64 + 1).read_to_end(&mut body)?;
            return outbox.push(&body, None).context(name);
        }
    };
    if !is_standard && path.is_file() {
        return file::send(path, framing, outbox);
    }
    pipe::send(&name, open()?, framing.unwrap_or(Framing::Lines), outbox)
}
