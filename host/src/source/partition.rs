//! What the engine asks of every kind of source.

use std::collections::BTreeMap;
use std::task::Waker;
use std::time::{Duration, Instant};

use anyhow::Result;
use async_trait::async_trait;
use deltalake::arrow::array::AsArray;
use serde::{Deserialize, Serialize};

use super::delta::TablePosition;
use super::eventhubs::HubPosition;
use super::file::FilePosition;
use crate::batch::Batch;
use crate::doze::Vigil;
use crate::manifest::Start;
use crate::metrics::Backlog;

/// A set of partitions that may grow while the pipeline runs.
#[async_trait]
pub trait Source: Send {
    /// The partitions that no earlier call returned, in their natural order.
    ///
    /// The engine calls this once before it reads, then every [`Source::rediscover_after`].
    async fn discover(&mut self) -> Result<Vec<Box<dyn Partition>>>;

    /// How long to wait before looking for new partitions; `None` if there can be none.
    fn rediscover_after(&self) -> Option<Duration>;

    /// Another node has found a partition, so the next call to [`Source::discover`] should look.
    fn expect_more(&mut self) {}
}

/// An ordered run of events, owned by one worker. It holds no connection until it is first read.
pub trait Partition: Send {
    fn name(&self) -> &str;

    /// Takes up to `most` events, and about [`BATCH_BYTES`] of them. It never waits for the
    /// network: after `Pending` or `CaughtUp`, `waker` is woken when there is something new to say.
    fn read(&mut self, most: usize, waker: &Waker) -> Result<Read>;

    /// After `CaughtUp`: when the source last said so.
    fn caught_up_at(&self) -> Instant {
        Instant::now()
    }

    /// The place just after everything that [`Partition::read`] has returned.
    fn position(&self) -> Position;

    /// How many events follow the position, where the source can tell.
    fn backlog(&self) -> Option<u64>;

    /// The same, for another thread to read later.
    fn watch_backlog(&self) -> Backlog {
        Backlog::Fixed(self.backlog())
    }
}

/// The size that sources aim for, so that a batch stays in the processor's cache.
pub const BATCH_BYTES: usize = 256 << 10;

pub enum Read {
    Events(Events),
    /// Events that will never be delivered. They become one dead letter.
    Unreadable(Unreadable),
    /// Nothing now, though the source may hold more. A lost connection reads as this.
    Pending,
    /// The source itself says that there is nothing after the position.
    CaughtUp,
    /// Everything that this run was asked to read has been read.
    End,
}

/// Consecutive events of one partition; at least one.
pub struct Events {
    pub batch: Batch,
    pub sequences: Vec<i64>,
    /// Microseconds since the Unix epoch, where the source has enqueue times.
    pub enqueued: Option<Vec<i64>>,
    /// What a plugin must know about these events as a whole, such as a CSV file's header.
    pub attributes: Vec<(String, String)>,
}

impl Events {
    /// Those of a hub or a file. One that is null is empty.
    pub fn bodies(&self) -> impl Iterator<Item = &[u8]> {
        let bodies = self.batch.columns.first().and_then(|column| column.as_binary_opt::<i32>());
        bodies.into_iter().flatten().map(Option::unwrap_or_default)
    }

    /// Keeps the first `count`, and gives the others if there are any.
    pub fn split_off(&mut self, count: usize) -> Option<Self> {
        let others = self.batch.rows.checked_sub(count).filter(|others| *others > 0)?;
        let batch = self.batch.slice(count, others);
        self.batch = self.batch.slice(0, count);
        Some(Self {
            batch,
            sequences: self.sequences.split_off(count),
            enqueued: self.enqueued.as_mut().map(|times| times.split_off(count)),
            attributes: self.attributes.clone(),
        })
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// Set if the events are records of a CSV file.
    pub fn csv_delimiter(&self) -> Option<u8> {
        self.attribute("csv.delimiter")?.bytes().next()
    }
}

pub struct Unreadable {
    /// True if the source no longer has the events; false if it has one that cannot be decoded.
    pub lost: bool,
    /// The first sequence number concerned.
    pub sequence: i64,
    pub reason: String,
    pub body: Option<Vec<u8>>,
}

/// Where a partition resumes. This is stored in checkpoints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Position {
    Hub(HubPosition),
    File(FilePosition),
    Table(TablePosition),
}

impl Position {
    /// The sequence number of the next event, if it is known yet.
    pub fn next_sequence(&self) -> Option<i64> {
        match self {
            Self::Hub(position) => position.next_sequence(),
            Self::File(position) => Some(position.sequence),
            Self::Table(position) => Some(position.rows),
        }
    }
}

/// Where the partitions of a source begin.
pub enum Resume {
    /// There is no checkpoint for this source, or `weir reset` is moving it.
    From(Start),
    /// Partitions that are not listed were added since, and are read from their first event.
    Saved(BTreeMap<String, Position>),
}

/// What the engine settles for a source before it reads.
pub struct ReadPlan {
    pub resume: Resume,
    /// Stop at what the source held when it was discovered, as `--once` and `--drain` do.
    pub bounded: bool,
    /// For each column of the source, whether a stage reads it.
    pub wanted: Vec<bool>,
    pub vigil: Vigil,
}

impl ReadPlan {
    /// For a command that reads what is there now, and no column but the body.
    pub fn glance(resume: Resume, columns: usize) -> Self {
        Self { resume, bounded: true, wanted: vec![false; columns], vigil: Vigil::default() }
    }
}
