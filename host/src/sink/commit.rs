//! Step 3 of a commit: a table gets what the checkpoint says that it is owed.

use anyhow::{Context, Result, bail, ensure};
use deltalake::kernel::{Action, Add};
use deltalake::protocol::{DeltaOperation, OutputMode};

use super::compaction::TARGET_BYTES;
use super::intent::{Compaction, Intent};
use super::upsert::Changes;
use crate::delta::{self, Commit, Snapshot, Table, removal};
use crate::manifest::Mode;
use crate::storage::{Author, Folder};

/// Each conflict is another writer's commit, so this many means that they leave no gap at all.
const MOST_CONFLICTS: usize = 1000;

/// Does nothing if the table has this epoch already. Everything is decided against the snapshot
/// being committed on, and again after a conflict.
pub async fn commit(
    table: &mut Table,
    intent: &Intent,
    epoch: u64,
    state: &Folder,
    author: Author,
) -> Result<()> {
    let location = table.folder.location.clone();
    let mut changes = None;
    for _ in 0..MOST_CONFLICTS {
        table.refresh().await?;
        if table.snapshot.epoch >= Some(epoch) {
            return Ok(());
        }
        check(&table.snapshot, intent).with_context(|| format!("table {location}"))?;
        if let Some(compaction) =
            intent.compaction.as_ref().and_then(|it| compact(&table.snapshot, it))
        {
            table.try_commit(compaction).await?;
            continue;
        }
        if !intent.has_rows() {
            return Ok(());
        }
        let (output_mode, actions) = match intent.mode {
            Mode::Append => {
                (OutputMode::Append, intent.files.iter().cloned().map(Action::Add).collect())
            }
            mode => {
                let changes = match &mut changes {
                    Some(changes) => changes,
                    none => none.insert(Changes::load(state, intent).await?),
                };
                let output_mode =
                    if mode == Mode::Update { OutputMode::Update } else { OutputMode::Complete };
                (output_mode, changes.apply(table, mode, author, epoch).await?)
            }
        };
        let query_id = author.state.to_string();
        let operation =
            DeltaOperation::StreamingUpdate { output_mode, query_id, epoch_id: epoch as i64 };
        if table.try_commit(Commit { operation, actions, epoch: Some(epoch) }).await? {
            return Ok(());
        }
    }
    bail!(
        "table {location}: other writers came first {MOST_CONFLICTS} times in a row; slow them, and run again"
    )
}

/// Someone may have altered the table since the files were staged.
fn check(table: &Snapshot, intent: &Intent) -> Result<()> {
    delta::check_writable(table, intent.mode != Mode::Append)?;
    let fix = "while this pipeline had rows staged for it; restore the table to the version before, and run again";
    ensure!(table.layout.partition_by == intent.partition_by, "its partitioning changed {fix}");
    for staged in intent.columns.fields() {
        let now = table.columns.field(staged.name());
        let fits = now.is_some_and(|now| {
            now.data_type() == staged.data_type() && now.nullable >= staged.nullable
        });
        ensure!(fits, "its column {:?} changed {fix}", staged.name());
    }
    Ok(())
}

/// `None` once any of the small files has gone, whether by this compaction or another writer's hand.
fn compact(table: &Snapshot, compaction: &Compaction) -> Option<Commit> {
    let untouched =
        |path: &String| table.files.get(path).filter(|file| file.deletion_vector.is_none());
    let removals = compaction.remove.iter().map(|path| Some(removal(untouched(path)?, false)));
    let additions = compaction
        .add
        .iter()
        .map(|file| Some(Action::Add(Add { data_change: false, ..file.clone() })));
    Some(Commit {
        operation: DeltaOperation::Optimize { predicate: None, target_size: TARGET_BYTES },
        actions: removals.chain(additions).collect::<Option<_>>()?,
        epoch: None,
    })
}
