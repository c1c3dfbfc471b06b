//! A table's log: following it, and adding to it.
//!
//! deltalake's own commit lists the log each time, which grows with the table's age, and rebases
//! over a conflict without asking. Here a commit is one put-if-absent on a known version, and the
//! caller decides what a conflict means.

use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use chrono::Utc;
use deltalake::kernel::transaction::CommitData;
use deltalake::kernel::{
    Action, Add, MetadataExt, Remove, StructField, StructType, Transaction, new_metadata,
};
use deltalake::logstore::{commit_uri_from_version, get_actions};
use deltalake::protocol::{DeltaOperation, SaveMode};
use serde_json::json;

use super::Snapshot;
use crate::storage::{Folder, without_secrets};

pub struct Table {
    pub folder: Folder,
    pub snapshot: Snapshot,
    /// The application id of this writer's `txn` actions.
    writer: Option<String>,
    /// The checksum of the snapshot's own commit. While that file is unchanged, so is the table's
    /// history: it has not been dropped and made again, nor cleaned up beyond this version.
    stamp: Option<u32>,
}

pub struct Commit {
    pub operation: DeltaOperation,
    pub actions: Vec<Action>,
    /// Recorded as this writer's `txn`.
    pub epoch: Option<u64>,
}

impl Table {
    /// `None` if there is no table in the folder.
    pub async fn open(
        folder: &Folder,
        version: Option<u64>,
        writer: Option<String>,
    ) -> Result<Option<Self>> {
        let snapshot = Snapshot::load(folder, version, writer.as_deref()).await;
        let snapshot = snapshot.map_err(|error| without_secrets(&error));
        let context = || format!("cannot read the Delta table at {}", folder.location);
        let Some(snapshot) = snapshot.with_context(context)? else { return Ok(None) };
        let stamp = stamp(folder, snapshot.version).await?;
        Ok(Some(Self { folder: folder.clone(), snapshot, writer, stamp }))
    }

    /// Makes an empty table, unless someone else has just made one.
    pub async fn create(
        folder: &Folder,
        columns: Vec<StructField>,
        partition_by: &[String],
    ) -> Result<()> {
        let metadata = new_metadata(
            &StructType::try_new(columns)?,
            partition_by,
            HashMap::<&str, &str>::new(),
        )?;
        let protocol: deltalake::kernel::Protocol =
            serde_json::from_value(json!({ "minReaderVersion": 1, "minWriterVersion": 2 }))?;
        let operation = DeltaOperation::Create {
            mode: SaveMode::ErrorIfExists,
            location: "table:///".parse()?,
            protocol: protocol.clone(),
            metadata: metadata.clone(),
        };
        let actions = vec![Action::Protocol(protocol), Action::Metadata(metadata)];
        let (bytes, _) = encode(Commit { operation, actions, epoch: None }, None)?;
        folder.put_if_absent(&commit_name(0), bytes).await.map(drop)
    }

    /// Adds columns, unless another commit came first.
    pub async fn try_add_columns(&mut self, fields: Vec<StructField>) -> Result<bool> {
        let columns = StructType::try_new(self.snapshot.columns.fields().chain(&fields).cloned())?;
        let actions = vec![Action::Metadata(self.snapshot.metadata.clone().with_schema(&columns)?)];
        self.try_commit(Commit {
            operation: DeltaOperation::AddColumn { fields },
            actions,
            epoch: None,
        })
        .await
    }

    /// Catches up with what other writers have committed.
    pub async fn refresh(&mut self) -> Result<()> {
        if !self.is_intact().await? {
            return self.reload().await;
        }
        while let Some(bytes) = self.folder.get(&commit_name(self.snapshot.version + 1)).await? {
            let actions = get_actions(self.snapshot.version + 1, &bytes).ok();
            if !actions.is_some_and(|actions| self.snapshot.apply(actions, self.writer.as_deref()))
            {
                return self.reload().await;
            }
            self.stamp = Some(crc32fast::hash(&bytes));
        }
        Ok(())
    }

    /// Commits on top of the snapshot. False means that another commit came first: refresh, decide
    /// again what to commit, and try again.
    pub async fn try_commit(&mut self, commit: Commit) -> Result<bool> {
        let name = commit_name(self.snapshot.version + 1);
        let (bytes, actions) = encode(commit, self.writer.as_deref())?;
        if !self.folder.put_if_absent(&name, bytes.clone()).await? {
            return Ok(false);
        }
        let was_intact = self.is_intact().await?;
        if was_intact && self.snapshot.apply(actions, self.writer.as_deref()) {
            self.stamp = Some(crc32fast::hash(&bytes));
            return Ok(true);
        }
        if !was_intact && self.stamp.is_some() {
            // The name was free only because the log under it has gone.
            self.folder.delete(&name).await?;
            self.reload().await?;
            return Ok(false);
        }
        self.reload().await.map(|()| true)
    }

    async fn is_intact(&self) -> Result<bool> {
        Ok(self.stamp.is_some() && stamp(&self.folder, self.snapshot.version).await? == self.stamp)
    }

    async fn reload(&mut self) -> Result<()> {
        match Self::open(&self.folder, None, self.writer.clone()).await? {
            Some(table) if table.snapshot.id() == self.snapshot.id() => *self = table,
            other => bail!(Self::was_dropped(&self.folder, other.is_some())),
        }
        Ok(())
    }

    /// The message for a table that is no longer the one that was written to.
    pub fn was_dropped(folder: &Folder, made_again: bool) -> String {
        format!(
            "the table at {} was dropped{}, with the rows that this pipeline wrote; restore it, go on \
             without them after `weir reset MANIFEST --tables`, or write them again after \
             `weir reset MANIFEST --to earliest`",
            folder.location,
            if made_again { " and made again" } else { "" }
        )
    }
}

fn commit_name(version: u64) -> String {
    commit_uri_from_version(Some(version)).to_string()
}

async fn stamp(folder: &Folder, version: u64) -> Result<Option<u32>> {
    Ok(folder.get(&commit_name(version)).await?.map(|bytes| crc32fast::hash(&bytes)))
}

fn encode(commit: Commit, writer: Option<&str>) -> Result<(Bytes, Vec<Action>)> {
    let now = Some(Utc::now().timestamp_millis());
    let txn = writer
        .zip(commit.epoch)
        .map(|(writer, epoch)| Transaction::new_with_last_update(writer, epoch as i64, now));
    // The id makes these bytes unlike any other writer's, as a put that is read back needs.
    let info = HashMap::from([
        ("txnId".to_owned(), uuid::Uuid::new_v4().to_string().into()),
        ("clientVersion".to_owned(), concat!("weir-", env!("CARGO_PKG_VERSION")).into()),
    ]);
    let data = CommitData::new(commit.actions, commit.operation, info, txn.into_iter().collect());
    Ok((data.get_bytes()?, data.actions))
}

/// The action that takes a live file out of its table.
pub fn removal(file: &Add, data_change: bool) -> Action {
    Action::Remove(Remove {
        path: file.path.clone(),
        data_change,
        deletion_timestamp: Some(Utc::now().timestamp_millis()),
        extended_file_metadata: Some(true),
        partition_values: Some(file.partition_values.clone()),
        size: Some(file.size),
        ..Remove::default()
    })
}
