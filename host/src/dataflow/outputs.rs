//! Where workers leave an epoch's rows and snapshots, for the commit to pick up.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use deltalake::arrow::array::{Array, AsArray};
use parking_lot::{Mutex, RwLock};

use super::recent::Recent;
use crate::batch::{Batch, Origin, Rows, Schema, render};
use crate::budget::{Held, Pool};
use crate::plan::{DEAD_LETTERS, Node};
use crate::sandbox::Refusal;
use crate::sink::dead_letters::{self, DeadLetter, Kind};
use crate::sink::{Stager, cassandra};
use crate::source::Events;

/// One call may refuse every row of a batch, each with a body of its own.
const DEAD_LETTER_BATCH_BYTES: usize = 16 << 20;

/// Its entries so far, and their part of the tenant's memory.
type Snapshot = (Vec<u8>, Held);

type Names = (Arc<str>, Arc<str>);

pub struct Outputs {
    /// One for each of the plan's tables.
    pub stagers: Vec<Stager>,
    /// One for each of its Cassandra sinks.
    pub cassandra: Vec<cassandra::Stager>,
    pub recent: Recent,
    /// By epoch, and by the node of the keyed stage.
    snapshots: Mutex<BTreeMap<(u64, usize), Snapshot>>,
    memory: Pool,
    /// How many dead letters of that kind each epoch has.
    malformed: Mutex<BTreeMap<u64, u64>>,
    names: RwLock<HashMap<Origin, Names>>,
}

/// Rows that a stage or sink turned away, with what it takes to describe them.
pub(super) struct Rejected<'a> {
    pub by: &'a Node,
    pub rows: &'a Rows,
    pub schema: &'a Schema,
    /// The events that the rows came from, if the stage read them from a source.
    pub events: Option<&'a Events>,
}

impl Outputs {
    pub fn new(stagers: Vec<Stager>, cassandra: Vec<cassandra::Stager>, memory: Pool) -> Self {
        Self {
            stagers,
            cassandra,
            recent: Recent::default(),
            snapshots: Mutex::default(),
            memory,
            malformed: Mutex::default(),
            names: RwLock::default(),
        }
    }

    pub(super) fn name_origin(&self, origin: Origin, source: &str, partition: &str) {
        self.names.write().insert(origin, (source.into(), partition.into()));
    }

    pub(super) fn names_of(&self, origin: Origin) -> Option<Names> {
        self.names.read().get(&origin).cloned()
    }

    /// Stages rows for a table. Those that it cannot hold become dead letters.
    pub(super) fn write(&self, epoch: u64, table: usize, by: &Node, rows: &Rows) -> Result<()> {
        self.stage(epoch, by, rows, || self.stagers[table].push(epoch, &rows.batch, &by.schema))
    }

    /// As [`Outputs::write`], for a Cassandra sink.
    pub(super) fn write_to_cassandra(
        &self,
        epoch: u64,
        sink: usize,
        by: &Node,
        rows: &Rows,
    ) -> Result<()> {
        self.stage(epoch, by, rows, || self.cassandra[sink].push(epoch, &rows.batch, &by.schema))
    }

    fn stage(
        &self,
        epoch: u64,
        by: &Node,
        rows: &Rows,
        push: impl FnOnce() -> Result<Vec<Refusal>>,
    ) -> Result<()> {
        let (schema, refusals) = (&by.schema, by.metrics.busy.time(push)?);
        let faults =
            refusals.into_iter().map(|refusal| (refusal.row, Kind::Malformed, refusal.reason));
        self.reject(epoch, &Rejected { by, rows, schema, events: None }, faults)
    }

    /// As [`Outputs::write`], for rows that a plugin wrote. They have no origin.
    pub(super) fn write_beside(
        &self,
        epoch: u64,
        table: usize,
        by: &Node,
        batch: &Batch,
        schema: &Schema,
    ) -> Result<()> {
        let letters =
            self.stagers[table].push(epoch, batch, schema)?.into_iter().map(|refusal| DeadLetter {
                kind: Kind::Malformed,
                body: Some(row_as_json(batch, schema, refusal.row)),
                reason: refusal.reason,
                place: None,
                sequence: None,
            });
        self.post(epoch, by, letters)
    }

    /// Makes a dead letter of each row, kind and reason.
    pub(super) fn reject(
        &self,
        epoch: u64,
        rejected: &Rejected<'_>,
        faults: impl IntoIterator<Item = (usize, Kind, String)>,
    ) -> Result<()> {
        let Rejected { by, rows, schema, events } = *rejected;
        let letter = |(row, kind, reason): (usize, Kind, String)| {
            by.metrics.refused.add(1);
            let sequence = rows.origins.sequences[row];
            let body = match events {
                Some(events) => raw_body(events, sequence),
                None => Some(row_as_json(&rows.batch, schema, row)),
            };
            DeadLetter {
                kind,
                reason,
                place: self.names_of(rows.origins.partition(row)),
                sequence: Some(sequence),
                body,
            }
        };
        self.post(epoch, by, faults.into_iter().map(letter))
    }

    pub(super) fn post(
        &self,
        epoch: u64,
        by: &Node,
        letters: impl IntoIterator<Item = DeadLetter>,
    ) -> Result<()> {
        let mut letters = letters.into_iter().peekable();
        while letters.peek().is_some() {
            let (mut page, mut bytes) = (Vec::new(), 0);
            while let Some(letter) = letters.next_if(|_| bytes < DEAD_LETTER_BATCH_BYTES) {
                by.metrics.dead_letters.add_one(letter.kind.name());
                bytes += letter.reason.len() + letter.body.as_ref().map_or(0, Vec::len);
                page.push(letter);
            }
            let malformed = page.iter().filter(|letter| letter.kind == Kind::Malformed).count();
            *self.malformed.lock().entry(epoch).or_default() += malformed as u64;
            self.recent.letters.note(&by.name, &page);
            let refused = self.stagers[DEAD_LETTERS].push(
                epoch,
                &dead_letters::batch(&by.name, &page),
                &dead_letters::schema(),
            )?;
            if let Some(refusal) = refused.first() {
                anyhow::bail!(
                    "the dead-letter table cannot take a row: {}; point `dead_letters` at a new table",
                    refusal.reason
                );
            }
        }
        Ok(())
    }

    pub(super) fn add_snapshot(&self, epoch: u64, node: usize, entries: &[u8]) -> Result<()> {
        let mut snapshots = self.snapshots.lock();
        let empty = || (Vec::new(), self.memory.hold_nothing());
        let (bytes, held) = snapshots.entry((epoch, node)).or_insert_with(empty);
        held.grow(entries.len())?;
        bytes.extend_from_slice(entries);
        Ok(())
    }

    pub fn take_snapshot(&self, epoch: u64, node: usize) -> Bytes {
        let snapshot = self.snapshots.lock().remove(&(epoch, node));
        snapshot.map(|(bytes, held)| held.attach_to(bytes)).unwrap_or_default()
    }

    /// Whether a sink holds as much of the epoch as it should.
    pub(super) fn wants_epoch_to_end(&self, epoch: u64) -> bool {
        self.stagers.iter().any(|stager| stager.wants_epoch_to_end(epoch))
            || self.cassandra.iter().any(|stager| stager.wants_epoch_to_end(epoch))
    }

    /// Drops what will never be committed.
    pub fn discard(&self) {
        self.stagers.iter().for_each(Stager::discard);
        self.cassandra.iter().for_each(cassandra::Stager::discard);
        self.snapshots.lock().clear();
    }

    pub fn take_malformed_count(&self, epoch: u64) -> u64 {
        self.malformed.lock().remove(&epoch).unwrap_or_default()
    }

    pub(super) fn abandon(&self) {
        self.stagers.iter().for_each(Stager::abandon);
    }
}

fn raw_body(events: &Events, sequence: i64) -> Option<Vec<u8>> {
    let event = events.sequences.binary_search(&sequence).ok()?;
    let bodies = events.batch.columns.first()?.as_binary_opt::<i32>()?;
    bodies.is_valid(event).then(|| bodies.value(event).to_vec())
}

fn row_as_json(batch: &Batch, schema: &Schema, row: usize) -> Vec<u8> {
    let values = batch.columns.iter().map(|column| render::json(column, row));
    render::object(schema.names().zip(values)).to_string().into_bytes()
}
