//! Keeps a table healthy, beside the stream: log checkpoints, compaction, and removal of orphans.

use std::time::{Duration, Instant};

use anyhow::Result;
use chrono::{DateTime, Utc};
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::compaction;
use super::intent::Compaction;
use crate::delta::{self, Table};
use crate::storage::{self, Author, Folder, without_secrets};

const SWEEP_EVERY: Duration = Duration::from_secs(3600);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(30);

/// One job runs at a time, and a compaction is committed or dropped before the next begins. So a
/// sweep never takes a compaction's files for orphans.
pub struct Upkeep {
    author: Author,
    job: Option<AbortOnDropHandle<Result<Option<Compaction>>>>,
    /// The version at the last log checkpoint, once it is known.
    checkpointed: Option<u64>,
    /// The version at which compaction was last considered.
    considered: Option<u64>,
    next_sweep: Instant,
    paused_until: Instant,
    started: DateTime<Utc>,
}

impl Upkeep {
    pub fn new(author: Author) -> Self {
        let now = Instant::now();
        Self {
            author,
            job: None,
            checkpointed: None,
            considered: None,
            next_sweep: now,
            paused_until: now,
            started: Utc::now(),
        }
    }

    /// Starts what is due, unless a job is running. Call it when `finished_epoch` is in the table.
    pub async fn start(&mut self, table: &Table, finished_epoch: u64) {
        if self.job.is_some() || Instant::now() < self.paused_until {
            return;
        }
        let (snapshot, author, started) = (&table.snapshot, self.author, self.started);
        let checkpointed = match self.checkpointed {
            Some(version) => version,
            None => last_checkpoint(&table.folder).await.unwrap_or(0),
        };
        let needs_checkpoint = snapshot.version >= checkpointed + snapshot.checkpoint_interval;
        self.checkpointed = Some(if needs_checkpoint { snapshot.version } else { checkpointed });
        let needs_sweep = Instant::now() >= self.next_sweep;
        if needs_sweep {
            self.next_sweep = Instant::now() + SWEEP_EVERY;
        }
        let is_new_version = self.considered.replace(snapshot.version) != Some(snapshot.version);
        let groups = if is_new_version { compaction::choose(snapshot, author) } else { Vec::new() };
        if !needs_checkpoint && !needs_sweep && groups.is_empty() {
            return;
        }
        let (folder, layout, id) =
            (table.folder.clone(), snapshot.layout.clone(), snapshot.id().to_owned());
        self.job = Some(AbortOnDropHandle::new(tokio::spawn(
            async move {
                if needs_checkpoint {
                    delta::checkpoint_log(&folder).await?;
                }
                if needs_sweep {
                    for file in delta::unreferenced_files(&folder, &id).await? {
                        let is_left_over =
                            storage::is_temporary(&file.location) && file.last_modified < started;
                        if is_left_over
                            || author.is_done_with(file.location.as_ref(), finished_epoch)
                        {
                            folder.delete(file.location.as_ref()).await?;
                        }
                    }
                }
                if groups.is_empty() {
                    return Ok(None);
                }
                compaction::merge(&folder, &layout, groups, author, finished_epoch).await.map(Some)
            }
            .in_current_span(),
        )));
    }

    /// The compaction of a job that has ended. It must go into the next checkpoint.
    ///
    /// Upkeep that fails loses nothing, so it is logged and tried again later.
    pub async fn collect(&mut self, table: &Table, wait: bool) -> Option<Compaction> {
        let job = self.job.take_if(|job| wait || job.is_finished())?;
        job.await.unwrap_or_else(|panic| Err(panic.into())).unwrap_or_else(|error| {
            tracing::warn!(
                "table {}: upkeep failed, and will be tried again: {}",
                table.folder.location,
                without_secrets(&error)
            );
            let paused_until = Instant::now() + PAUSE_AFTER_FAILURE;
            *self = Self { paused_until, started: self.started, ..Self::new(self.author) };
            None
        })
    }
}

async fn last_checkpoint(folder: &Folder) -> Option<u64> {
    let hint = folder.get("_delta_log/_last_checkpoint").await.ok()??;
    serde_json::from_slice::<serde_json::Value>(&hint).ok()?["version"].as_u64()
}
