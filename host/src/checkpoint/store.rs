//! Step 2 of a commit, and the fence that leaves one writer.
//!
//! Records are numbered, and each is put only if its number is free. A process claims the store by
//! taking the next number itself, so the writer before it fails at its next put.
//!
//! Old records are deleted, and a writer that slept through that would find its next number free
//! again. So a put counts only if the record before it is still the one that the writer knows.
//! Records are deleted in ascending order, so while that one is there, no later number has been
//! freed. A put that does not count is harmless: it is never the newest record.

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use chrono::Utc;
use uuid::Uuid;

use super::record::{FORMAT, Record};
use crate::storage::{self, Folder};

const MARKER: &str = "weir-state.json";
const RECORDS: &str = "checkpoints";
const MOST_CLAIMS: usize = 1000;

fn record_name(number: u64) -> String {
    format!("{RECORDS}/{number:020}.json")
}

pub struct StateStore {
    pub folder: Folder,
}

/// A record as it was found or put.
struct Stored {
    number: u64,
    bytes: Bytes,
    record: Record,
}

impl StateStore {
    /// The newest record, or `None` in a store that has never had one.
    pub async fn newest(&self) -> Result<Option<Record>> {
        Ok(self.find_newest().await?.map(|stored| stored.record))
    }

    async fn numbers(&self) -> Result<Vec<u64>> {
        let files = self.folder.list(RECORDS).await?;
        Ok(files
            .iter()
            .filter_map(|file| file.location.filename()?.strip_suffix(".json")?.parse().ok())
            .collect())
    }

    async fn find_newest(&self) -> Result<Option<Stored>> {
        // The marker is put after the first record, so it is read before the records are.
        let has_had_record = self.folder.get(MARKER).await?.is_some();
        for _ in 0..MOST_CLAIMS {
            let Some(number) = self.numbers().await?.into_iter().max() else {
                if has_had_record {
                    bail!(
                        "the checkpoints in {} are missing; restore them from a backup, or move the folder \
                         away to start afresh, which writes every row again",
                        self.folder.location
                    );
                }
                return Ok(None);
            };
            // A running writer may have moved on and deleted it.
            let Some(bytes) = self.folder.get(&record_name(number)).await? else { continue };
            let place = || {
                format!(
                    "cannot use the checkpoint {}",
                    self.folder.location.join(&record_name(number))
                )
            };
            return Ok(Some(Stored {
                number,
                record: Record::decode(&bytes).with_context(place)?,
                bytes,
            }));
        }
        bail!("the checkpoints in {} change faster than they can be read", self.folder.location)
    }

    /// Becomes the store's one writer. `accept` may refuse the newest record, and then no writer is fenced.
    pub async fn claim(self, accept: impl Fn(&Record) -> Result<()>) -> Result<Claim> {
        for _ in 0..MOST_CLAIMS {
            let before = self.find_newest().await?;
            let (number, mut record) = match &before {
                Some(before) => (before.number + 1, before.record.clone()),
                None => (1, Record { state_id: Uuid::new_v4(), ..Record::default() }),
            };
            accept(&record)?;
            record.generation += 1;
            record.claim_id = Uuid::new_v4();
            let claimed = Stored { number, bytes: record.encode()?, record };
            if self.put_after(before.as_ref(), &claimed).await?
                && (self.mark(claimed.record.state_id).await? || before.is_some())
            {
                return Ok(Claim { store: self, current: claimed });
            }
        }
        bail!("another process keeps writing to {}; stop it first", self.folder.location)
    }

    async fn put_after(&self, before: Option<&Stored>, next: &Stored) -> Result<bool> {
        if !self.folder.put_if_absent(&record_name(next.number), next.bytes.clone()).await? {
            return Ok(false);
        }
        match before {
            Some(before) => self.still_has(before).await,
            None => Ok(true),
        }
    }

    async fn still_has(&self, stored: &Stored) -> Result<bool> {
        Ok(self.folder.get(&record_name(stored.number)).await?.as_ref() == Some(&stored.bytes))
    }

    /// The first record has none before it, so the marker stands in: it is never deleted.
    async fn mark(&self, state_id: Uuid) -> Result<bool> {
        let marker = serde_json::json!({ "format": FORMAT, "state_id": state_id }).to_string();
        match self.folder.get(MARKER).await? {
            Some(found) => {
                Ok(memchr::memmem::find(&found, state_id.to_string().as_bytes()).is_some())
            }
            None => self.folder.put_if_absent(MARKER, marker.into()).await,
        }
    }
}

/// The right to write the store's next record, until another process claims it.
pub struct Claim {
    store: StateStore,
    current: Stored,
}

impl Claim {
    pub fn record(&self) -> &Record {
        &self.current.record
    }

    pub fn folder(&self) -> &Folder {
        &self.store.folder
    }

    /// Makes `record` the checkpoint, then deletes what only the one before it needed. Call it only
    /// once the tables have all that the current record owes them.
    pub async fn commit(&mut self, record: Record) -> Result<()> {
        let next = Stored { number: self.current.number + 1, bytes: record.encode()?, record };
        if !self.store.put_after(Some(&self.current), &next).await? {
            return Err(self.fenced());
        }
        let before = std::mem::replace(&mut self.current, next);
        // The record before is kept, as a claim that is under way may be about to look for it.
        let old_record = record_name(before.number - 1);
        let (needed_before, needed) = (before.record.files(), self.current.record.files());
        for name in needed_before.difference(&needed).copied().chain([old_record.as_str()]) {
            self.folder().delete(name).await?;
        }
        Ok(())
    }

    /// Fails if another process has claimed the store.
    pub async fn check(&self) -> Result<()> {
        // The next record may be this process's own, from a put whose outcome it never learned.
        let next = self.folder().get(&record_name(self.current.number + 1)).await?;
        let is_own = |bytes: &Bytes| {
            Record::decode(bytes).is_ok_and(|next| next.claim_id == self.record().claim_id)
        };
        let is_overtaken = next.is_some_and(|bytes| !is_own(&bytes));
        if is_overtaken || !self.store.still_has(&self.current).await? {
            return Err(self.fenced());
        }
        Ok(())
    }

    fn fenced(&self) -> anyhow::Error {
        Fenced(self.folder().location.to_string()).into()
    }

    /// Deletes what earlier generations left behind. Call it once, before the first commit.
    pub async fn sweep(&self) -> Result<()> {
        let (folder, record, started) = (self.folder(), self.record(), Utc::now());
        for number in self.store.numbers().await? {
            if number + 1 < self.current.number {
                folder.delete(&record_name(number)).await?;
            }
        }
        let needed = record.files();
        for subfolder in [RECORDS, "snapshots", "changes"] {
            for file in folder.list(subfolder).await? {
                let name = file.location.as_ref();
                let is_orphan = record.author().is_done_with(name, 0) && !needed.contains(name);
                if is_orphan
                    || (storage::is_temporary(&file.location) && file.last_modified < started)
                {
                    folder.delete(name).await?;
                }
            }
        }
        Ok(())
    }
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this process is fenced: another one has claimed the state in {0}, or the state was removed; \
     nothing is lost, but run only one process on a state"
)]
pub struct Fenced(String);
