//! A checkpoint record. Users keep these, so a change here needs a new [`FORMAT`] and a migration,
//! unless it adds a field that is left out wherever it is not used.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use crate::sink::Intent;
use crate::sink::cassandra::Ledger;
use crate::source::Position;
use crate::storage::{Author, Checked};

pub(super) const FORMAT: u32 = 1;

/// All that it takes to go on from the end of one epoch. No record depends on an earlier one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// Drawn when the store is made. It is the application id of the tables' `txn` actions.
    pub state_id: Uuid,
    /// Goes up by one with each process that claims the store.
    pub generation: u64,
    /// Drawn by that process, so that two claims never have the same bytes.
    pub claim_id: Uuid,
    /// Never goes back, not even on a reset.
    pub epoch: u64,
    pub sources: BTreeMap<String, SourceRecord>,
    /// By the stage that declares event time.
    pub times: BTreeMap<String, TimeRecord>,
    /// The keyed stages.
    pub stages: BTreeMap<String, StageRecord>,
    /// The id of each table, by its place as seen from the state store.
    pub tables: BTreeMap<String, String>,
    /// What `epoch` owes to the tables. They may have it already.
    pub intents: Vec<Intent>,
    #[serde(default, skip_serializing_if = "Ledger::is_unused")]
    pub cassandra: Ledger,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceRecord {
    /// Its place in rows' origins.
    pub number: u32,
    /// Its type.
    pub kind: String,
    /// Which hub, path or table it reads. Never a secret.
    pub reads: String,
    pub partitions: BTreeMap<String, PartitionRecord>,
}

impl SourceRecord {
    pub fn positions(&self) -> BTreeMap<String, Position> {
        self.partitions
            .iter()
            .map(|(name, partition)| (name.clone(), partition.position.clone()))
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PartitionRecord {
    /// Its place in rows' origins.
    pub number: u32,
    pub position: Position,
    /// The newest event time so far, by the stage that declares it.
    pub newest: BTreeMap<String, i64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeRecord {
    pub column: String,
    /// After a drain, the time that it closed through.
    pub watermark: Option<i64>,
    /// The latest time among the rows that keyed stages have emitted. An open window that emits
    /// updates may have nothing new to say in a drain, and is closed by it all the same.
    pub latest_emitted: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StageRecord {
    pub identity: Identity,
    /// Oldest first. A later entry replaces an earlier one.
    pub snapshots: Vec<Checked>,
}

/// What gives a keyed stage's state its meaning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub plugin: String,
    pub state_version: u32,
    /// Each key column, as `name: type`.
    pub key: Vec<String>,
    /// For each input, the sources that feed it.
    pub sources: Vec<BTreeSet<String>>,
    /// The plugin's own account of its settings.
    pub signature: String,
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u32,
    /// Of the record's text.
    crc32: u32,
    #[serde(borrow)]
    record: &'a RawValue,
}

impl Record {
    pub fn author(&self) -> Author {
        Author { state: self.state_id, generation: self.generation }
    }

    /// For when every table has what it was owed.
    pub fn clear_intents(&mut self) {
        self.intents.clear();
        self.cassandra.intents.clear();
    }

    /// The files of the state store that it refers to.
    pub(super) fn files(&self) -> BTreeSet<&str> {
        let snapshots = self.stages.values().flat_map(|stage| &stage.snapshots);
        let changes = self.intents.iter().flat_map(|intent| &intent.changes);
        let rows = self.cassandra.intents.iter().map(|intent| &intent.rows);
        snapshots.chain(changes).chain(rows).map(|file| file.name.as_str()).collect()
    }

    pub(super) fn encode(&self) -> Result<Bytes> {
        let record = serde_json::value::to_raw_value(self)?;
        let crc32 = crc32fast::hash(record.get().as_bytes());
        Ok(serde_json::to_vec(&Envelope { format: FORMAT, crc32, record: &record })?.into())
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct AnyFormat {
            format: u32,
        }
        if let Ok(AnyFormat { format }) = serde_json::from_slice(bytes)
            && format > FORMAT
        {
            bail!(
                "it has format {format}, and this version of Weir reads up to {FORMAT}; upgrade Weir"
            );
        }
        let is_whole = |it: &Envelope<'_>| {
            it.format == FORMAT && it.crc32 == crc32fast::hash(it.record.get().as_bytes())
        };
        let envelope = serde_json::from_slice(bytes).ok().filter(is_whole);
        match envelope.and_then(|envelope| serde_json::from_str(envelope.record.get()).ok()) {
            Some(record) => Ok(record),
            None => bail!(
                "it is damaged; restore it from a backup, or move the state folder away to start \
                 afresh, which writes every row again"
            ),
        }
    }
}
