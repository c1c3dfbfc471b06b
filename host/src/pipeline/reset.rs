//! Moves a pipeline to another place in its sources. This is the only thing that replays.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::discovery::empty_record;
use super::recover::{IfDropped, finish_last_commit};
use crate::checkpoint::{Claim, PartitionRecord, Record, SourceRecord, StateStore};
use crate::delta::Table;
use crate::manifest::{Manifest, Start};
use crate::source::{Configured, Resume};
use crate::storage::Storage;
use crate::terminal::count;

/// A reset that has been worked out, and not yet done. It needs none of the plugins.
pub struct Reset {
    manifest: Manifest,
    storage: Storage,
    before: Record,
    sources: BTreeMap<String, SourceRecord>,
}

impl Reset {
    pub async fn plan(manifest: &Manifest, to: Start) -> Result<Self> {
        let storage = Storage::of(manifest)?;
        let state = storage.open_state(manifest)?;
        let before = StateStore { folder: state }.newest().await?.unwrap_or_default();
        let mut after = Record::default();
        let mut names: Vec<&String> = manifest.sources.keys().collect();
        names.sort();
        for name in names {
            let source = Configured::new(manifest, name, &storage).await?;
            let mut record = empty_record(name, &source, &after);
            let partitions = source
                .survey(Resume::From(to))
                .await
                .with_context(|| format!("source {name:?}"))?;
            for (partition, number) in partitions.iter().zip(0..) {
                let moved = PartitionRecord {
                    number,
                    position: partition.position(),
                    newest: BTreeMap::new(),
                };
                record.partitions.insert(partition.name().to_owned(), moved);
            }
            after.sources.insert(name.clone(), record);
        }
        Ok(Self { manifest: manifest.clone(), storage, before, sources: after.sources })
    }

    /// What will happen, a sentence a line.
    pub fn consequences(&self) -> Vec<String> {
        let mut lines = Vec::new();
        let mut replays = false;
        for (name, source) in &self.sources {
            let stored = self.before.sources.get(name);
            let (mut again, mut skipped) = (0, 0);
            for (partition, moved) in &source.partitions {
                let from = stored
                    .and_then(|stored| stored.partitions.get(partition)?.position.next_sequence());
                if let Some((from, to)) = from.zip(moved.position.next_sequence()) {
                    *(if to < from { &mut again } else { &mut skipped }) += from.abs_diff(to);
                }
            }
            replays |= again > 0;
            lines.push(format!(
                "Source {name:?}: {} events will be read again, and {} skipped.",
                count(again),
                count(skipped)
            ));
        }
        for (name, _) in self.before.stages.iter().filter(|(_, stage)| !stage.snapshots.is_empty())
        {
            lines.push(format!(
                "Stage {name:?}: its state, with whatever is still open in it, will be cleared."
            ));
        }
        if replays {
            lines.push("The tables are kept, so the rows of those events will be written again. An appended table will have them twice:".into());
            let tables = self
                .before
                .tables
                .keys()
                .filter_map(|table| self.manifest.state.resolve(table).ok());
            lines.extend(tables.map(|table| format!("  {table}")));
        }
        lines
    }

    pub async fn apply(self) -> Result<()> {
        let (mut claim, settled) = claim_and_settle(&self.manifest, &self.storage).await?;
        claim
            .commit(Record {
                sources: self.sources,
                times: BTreeMap::new(),
                stages: BTreeMap::new(),
                ..settled
            })
            .await
    }
}

/// Takes the tables as they are now, even if they were dropped or made again. Nothing else moves.
pub async fn accept_tables(manifest: &Manifest) -> Result<()> {
    let storage = Storage::of(manifest)?;
    let (mut claim, settled) = claim_and_settle(manifest, &storage).await?;
    claim.commit(settled).await
}

/// Fences any writer and finishes its last commit. The record that this gives knows no tables, and
/// is at an epoch that none of them has had, even if the state was an old copy.
async fn claim_and_settle(manifest: &Manifest, storage: &Storage) -> Result<(Claim, Record)> {
    let claim = StateStore { folder: storage.open_state(manifest)? }.claim(|_| Ok(())).await?;
    finish_last_commit(&claim, manifest, storage, IfDropped::GoOn).await?;
    claim.sweep().await?;
    let mut record = claim.record().clone();
    record.clear_intents();
    for table in std::mem::take(&mut record.tables).keys() {
        let folder =
            storage.open(&claim.folder().location.resolve(table).map_err(anyhow::Error::msg)?)?;
        let table = Table::open(&folder, None, Some(record.state_id.to_string())).await?;
        record.epoch = record.epoch.max(table.and_then(|table| table.snapshot.epoch).unwrap_or(0));
    }
    record.epoch += 1;
    Ok((claim, record))
}
