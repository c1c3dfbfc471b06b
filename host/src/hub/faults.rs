//! Ways in which the server misbehaves on request, as Azure and networks sometimes do.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Deserialize;
use tokio::sync::watch;

use super::directory::Directory;

const MOST_FILE_BYTES: usize = 1 << 20;

/// The contents of the `faults` file. Each applies to every hub, and none changes a log.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Faults {
    /// Events with a lower sequence number have expired.
    pub expire_before: i64,
    /// Added to the `begin_sequence_number` that is reported, which Azure only estimates.
    pub begin_error: i64,
    /// Sequence numbers that compaction has removed.
    pub compacted: BTreeSet<i64>,
    /// A reader that asks for a sequence number starts this many events before it.
    pub rewind: u32,
    /// Whenever this number changes, every connection is dropped.
    pub disconnect: u64,
    /// A connection is dropped once it has been given this many events.
    pub disconnect_every: Option<NonZeroU64>,
    /// Connections stay open, and never carry another byte.
    pub silent: bool,
    /// This partition can be neither read, written nor described.
    pub dead_partition: Option<u32>,
    /// Tokens lapse this long after they are put, whatever their expiry.
    pub token_lifetime_ms: Option<u32>,
    /// A reader whose token lapses gets no more events, and is not told.
    pub lapse_silently: bool,
    /// Every nth send is refused with `com.microsoft:server-busy`.
    pub busy_every: Option<NonZeroU64>,
    /// Offsets are not numbers, as in a geo-replicated namespace.
    pub geo_offsets: bool,
    /// Sequence numbers are sent as `ulong`, and enqueue times as `long`.
    pub odd_annotations: bool,
}

impl Faults {
    pub fn offset_text(&self, sequence: i64, offset: i64) -> String {
        if self.geo_offsets { format!("1:{sequence}:{offset}") } else { offset.to_string() }
    }
}

/// Follows `faults`, and copies it to `faults.applied` once it is in force.
pub struct FaultFile {
    directory: Directory,
    faults: watch::Sender<Arc<Faults>>,
    /// The text last read, or why it could not be read.
    seen: Result<String, String>,
}

impl FaultFile {
    pub fn open(directory: Directory) -> (Self, watch::Receiver<Arc<Faults>>) {
        let (faults, receiver) = watch::channel(Arc::default());
        let mut file = Self { directory, faults, seen: Ok(String::new()) };
        file.refresh();
        (file, receiver)
    }

    pub async fn follow(mut self) {
        loop {
            tokio::time::sleep(Duration::from_millis(50)).await;
            self.refresh();
        }
    }

    fn refresh(&mut self) {
        let text = self.read().map_err(|error| error.to_string());
        if text == self.seen {
            return;
        }
        self.seen = text.clone();
        if let Err(error) = text.map_err(anyhow::Error::msg).and_then(|text| self.apply(&text)) {
            let path = self.directory.join("faults");
            tracing::error!("{path:?} is ignored, and the faults stay as they were: {error:#}");
        }
    }

    fn read(&self) -> Result<String> {
        let mut text = String::new();
        match File::open(self.directory.join("faults")) {
            Ok(file) => file.take(MOST_FILE_BYTES as u64 + 1).read_to_string(&mut text)?,
            Err(error) if error.kind() == ErrorKind::NotFound => 0,
            Err(error) => return Err(error.into()),
        };
        ensure!(text.len() <= MOST_FILE_BYTES, "it is over {MOST_FILE_BYTES} bytes");
        Ok(text)
    }

    fn apply(&self, text: &str) -> Result<()> {
        self.faults.send_replace(Arc::new(toml::from_str(text)?));
        tracing::info!("faults now: {:?}", text.trim());
        self.directory.write("faults.applied", text.as_bytes())
    }
}
