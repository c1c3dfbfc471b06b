//! `weir send`: sends files or standard input to a hub.

mod input;

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tokio::sync::mpsc;

use self::input::Input;
use crate::error::Usage;
use crate::secret::Secret;
use crate::source::eventhubs::{Outgoing, Sender, Target};

const CHUNK_BYTES: usize = 1 << 20;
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
    /// What makes one event
    #[arg(long, value_enum, default_value_t = Format::Lines)]
    format: Format,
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
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Each line that is not blank
    Lines,
    /// Each CSV record, after the file's header and a CRLF
    Csv,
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
        if let Err(error) = files.iter().try_for_each(|path| read_file(path, &shape, &chunks)) {
            chunks.blocking_send(Err(error)).ok();
        }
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

type Chunks = mpsc::Sender<Result<Vec<Outgoing>>>;

fn read_file(path: &Path, shape: &Shape, chunks: &Chunks) -> Result<()> {
    let (name, source): (String, Box<dyn Read>) = if path == Path::new("-") {
        ("standard input".to_owned(), Box::new(std::io::stdin()))
    } else {
        let file = File::open(path).with_context(|| format!("cannot read {path:?}"))?;
        (format!("{path:?}"), Box::new(file))
    };
    let mut input = Input::new(source);
    let (mut chunk, mut bytes) = (Vec::new(), 0);
    let outcome = loop {
        match input.next_event(shape) {
            Ok(Some(event)) => {
                bytes += size_of::<Outgoing>() + event.body.len();
                chunk.push(event);
            }
            Ok(None) => break Ok(()),
            Err(error) if shape.format == Format::Whole => break Err(error.context(name)),
            Err(error) => break Err(error.context(format!("{name}, line {}", input.line))),
        }
        // Events from a slow pipe leave as they come.
        if bytes >= CHUNK_BYTES || !input.has_line_ready() {
            chunks.blocking_send(Ok(std::mem::take(&mut chunk)))?;
            bytes = 0;
        }
    };
    chunks.blocking_send(Ok(chunk))?;
    outcome
}
