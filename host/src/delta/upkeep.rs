//! The parts of a table's upkeep that need its whole log. Each loads the table afresh, so it can
//! run beside the commits.

use std::collections::HashSet;

use anyhow::{Context, Result};
use chrono::Utc;
use deltalake::checkpoints::{cleanup_metadata, create_checkpoint};
use deltalake::table::config::TablePropertiesExt;
use futures::TryStreamExt;
use object_store::ObjectMeta;

use super::snapshot::load;
use crate::memory;
use crate::storage::Folder;

/// Writes a checkpoint of the log, so that readers need not replay it from the start.
pub async fn checkpoint_log(folder: &Folder) -> Result<()> {
    let table = load(folder, None).await?.context("the table has gone")?;
    memory::release_freed();
    create_checkpoint(&table, None).await?;
    drop(table);
    memory::release_freed();
    Ok(())
}

/// Removes the log entries that are past the table's retention, and lists the files that no version
/// within its retention refers to. Some may be files that a writer is about to commit.
pub async fn unreferenced_files(folder: &Folder, table_id: &str) -> Result<Vec<ObjectMeta>> {
    let mut files = folder.list("").await?;
    let table = load(folder, None).await?.context("the table has gone")?;
    let state = table.snapshot()?;
    anyhow::ensure!(state.metadata().id() == table_id, "the table was made again");
    if state.table_config().enable_expired_log_cleanup() {
        cleanup_metadata(&table, None).await?;
    }
    // Writers spell folders differently in the log, but every file's own name is unique.
    let name = |path: &str| path.rsplit('/').next().unwrap_or(path).to_owned();
    let mut referenced: HashSet<String> =
        state.snapshot().try_log_data()?.iter().map(|file| name(&file.path())).collect();
    let retention = state.table_config().deleted_file_retention_duration();
    let expiry =
        Utc::now().timestamp_millis().saturating_sub_unsigned(retention.as_millis() as u64);
    let log = table.log_store();
    let mut tombstones = state.all_tombstones(&*log);
    while let Some(tombstone) = tombstones.try_next().await? {
        if tombstone.deletion_timestamp().is_none_or(|removed_at| removed_at > expiry) {
            referenced.insert(name(&tombstone.path()));
        }
    }
    files.retain(|file| !referenced.contains(&name(file.location.as_ref())));
    Ok(files)
}
