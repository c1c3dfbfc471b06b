//! Makes events of records, and hands them to the sender in chunks.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value as Json;
use tokio::sync::mpsc;

use super::Shape;
use crate::source::eventhubs::Outgoing;
use crate::source::file::Splitter;
use crate::suggest;

/// No tier of Event Hubs takes more. The hub's own limit is checked when sending.
pub const MOST_EVENT_BYTES: usize = 20 << 20;
const CHUNK_BYTES: usize = 1 << 20;

pub struct Outbox {
    pub shape: Shape,
    chunks: mpsc::Sender<Result<Vec<Outgoing>>>,
    waiting: Vec<Outgoing>,
    bytes: usize,
}

/// A CSV header, which goes before each of its records.
pub struct Header {
    text: Vec<u8>,
    names: Vec<String>,
    splitter: Splitter,
}

impl Outbox {
    pub fn new(shape: Shape, chunks: mpsc::Sender<Result<Vec<Outgoing>>>) -> Self {
        Self { shape, chunks, waiting: Vec::new(), bytes: 0 }
    }

    pub fn push(&mut self, record: &[u8], header: Option<&mut Header>) -> Result<()> {
        check_size(record)?;
        let shape = &self.shape;
        let (key, body) = match header {
            Some(header) => (
                header.values(record, &shape.key_from)?,
                [&header.text[..], b"\r\n", record].concat(),
            ),
            None => (json_values(record, &shape.key_from)?, record.to_vec()),
        };
        self.bytes += size_of::<Outgoing>() + body.len();
        self.waiting.push(Outgoing {
            body,
            partition: shape.partition.clone(),
            partition_key: if key.is_empty() { shape.key.clone() } else { Some(key.join("_")) },
            properties: shape.properties.clone(),
            annotations: shape.annotations.clone(),
        });
        if self.bytes >= CHUNK_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        Ok(self.chunks.blocking_send(Ok(std::mem::take(&mut self.waiting)))?)
    }

    /// What came before a fault is still sent.
    pub fn close(mut self, outcome: Result<()>) {
        if let (Ok(()), Err(error)) = (self.flush(), outcome) {
            self.chunks.blocking_send(Err(error)).ok();
        }
    }
}

impl Header {
    pub fn new(text: &[u8], delimiter: u8) -> Self {
        let mut splitter = Splitter::new(delimiter);
        Self { text: text.to_vec(), names: splitter.split(text), splitter }
    }

    fn values(&mut self, record: &[u8], names: &[String]) -> Result<Vec<String>> {
        let fields = if names.is_empty() { Vec::new() } else { self.splitter.split(record) };
        let known = || self.names.iter().map(String::as_str);
        let values = names.iter().map(|name| {
            let column = (known().position(|known| known == name))
                .or_else(|| known().position(|known| known.eq_ignore_ascii_case(name)))
                .with_context(|| {
                    format!("the header has no column {name:?}; {}", suggest::hint(name, known()))
                })?;
            fields.get(column).cloned().with_context(|| format!("the row has no {name:?}"))
        });
        values.collect()
    }
}

pub fn check_size(event: &[u8]) -> Result<()> {
    ensure!(
        event.len() <= MOST_EVENT_BYTES,
        "the event is over {MOST_EVENT_BYTES} bytes; split it"
    );
    Ok(())
}

/// The values of the named fields, as text. A name may be a dotted path.
fn json_values(body: &[u8], names: &[String]) -> Result<Vec<String>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let event: Json = serde_json::from_slice(body)
        .context("--key-from needs JSON events, or --format csv, and this is not JSON")?;
    let values = names.iter().map(|name| {
        let nested = || name.split('.').try_fold(&event, |value, step| value.get(step));
        match event.get(name).or_else(nested) {
            Some(Json::String(text)) => Ok(text.clone()),
            Some(other) => Ok(other.to_string()),
            None => bail!("the event has no field {name:?} for --key-from"),
        }
    });
    values.collect()
}
