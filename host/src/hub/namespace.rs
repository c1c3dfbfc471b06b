//! The hubs and partitions that all connections share.

use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::amqp::{Condition, Refusal};
use super::auth::Authority;
use super::directory::Directory;
use super::faults::Faults;
use super::log::Log;
use super::message::Arrival;
use super::readers::Readers;
use super::{Options, now_millis};
use crate::error::Usage;
use crate::source::eventhubs::{is_entity_name, partition_for_key};

/// Each partition keeps a file open.
const MOST_PARTITIONS: u32 = 256;

pub struct Namespace {
    pub authority: Authority,
    pub faults: watch::Receiver<Arc<Faults>>,
    hubs: Vec<Arc<EventHub>>,
    consumer_groups: Vec<String>,
    _directory: Directory,
}

pub struct EventHub {
    pub name: String,
    /// Milliseconds since the Unix epoch.
    pub created_at: i64,
    pub partitions: Vec<Arc<Partition>>,
    sends: AtomicU64,
    /// Deals out the events that name neither a partition nor a key.
    turn: AtomicUsize,
}

pub struct Partition {
    pub id: u32,
    pub log: Mutex<Log>,
    pub readers: Readers,
}

/// The contents of `hub.json`.
#[derive(Serialize, Deserialize)]
struct Description {
    created_at: i64,
    partitions: u32,
}

/// Hub names become folder names, so this comes before anything is written.
pub fn check_names(options: &Options) -> Result<(), Usage> {
    let groups = options.consumer_groups.iter().filter(|group| *group != "$Default");
    let mut names = options.hubs.iter().map(|(name, _)| name).chain(groups);
    if let Some(name) = names.find(|name| !is_entity_name(name)) {
        return Err(Usage(format!(
            "{name:?} is not a name that Event Hubs allows; use letters and digits, with '.', '-' \
             or '_' between them"
        )));
    }
    for (place, (name, partitions)) in options.hubs.iter().enumerate() {
        if !(1..=MOST_PARTITIONS).contains(partitions) {
            return Err(Usage(format!(
                "hub {name:?} cannot have {partitions} partitions; give it 1 to {MOST_PARTITIONS}"
            )));
        }
        if options.hubs[..place].iter().any(|(other, _)| other.eq_ignore_ascii_case(name)) {
            return Err(Usage(format!("hub {name:?} is named twice; leave one out")));
        }
    }
    Ok(())
}

impl Namespace {
    pub fn open(
        directory: Directory,
        options: &Options,
        authority: Authority,
        faults: watch::Receiver<Arc<Faults>>,
    ) -> Result<Self> {
        let hubs = options.hubs.iter();
        let hubs = hubs.map(|(name, count)| EventHub::open(&directory, name, *count).map(Arc::new));
        Ok(Self {
            authority,
            faults,
            hubs: hubs.collect::<Result<_>>()?,
            consumer_groups: [&options.consumer_groups[..], &["$Default".to_owned()]].concat(),
            _directory: directory,
        })
    }

    pub fn hub(&self, name: &str) -> Result<&Arc<EventHub>, Refusal> {
        let hub = self.hubs.iter().find(|hub| hub.name.eq_ignore_ascii_case(name));
        hub.ok_or_else(|| Condition::NotFound.because(format!("there is no hub {name:?}")))
    }

    pub fn check_consumer_group(&self, name: &str) -> Result<(), Refusal> {
        if self.consumer_groups.iter().any(|group| group.eq_ignore_ascii_case(name)) {
            return Ok(());
        }
        Err(Condition::NotFound.because(format!("there is no consumer group {name:?}")))
    }
}

impl EventHub {
    fn open(directory: &Directory, name: &str, partitions: u32) -> Result<Self> {
        let folder = Path::new("hubs").join(name.to_ascii_lowercase());
        let path = directory.join(&folder);
        let stored: Option<Description> = directory.read_json(folder.join("hub.json"))?;
        if let Some(had) = stored.as_ref().map(|hub| hub.partitions).filter(|had| *had > partitions)
        {
            bail!(Usage(format!(
                "hub {name:?} has {had} partitions and cannot lose any; write {name}:{had}, or \
                 delete {path:?} to make it again"
            )));
        }
        let created_at = stored.map_or_else(now_millis, |hub| hub.created_at);
        std::fs::create_dir_all(&path).with_context(|| format!("cannot make {path:?}"))?;
        let description = serde_json::to_vec(&Description { created_at, partitions })?;
        directory.write(folder.join("hub.json"), &description)?;
        let partitions = (0..partitions).map(|id| {
            let log = Mutex::new(Log::open(&path.join(format!("{id}.log")))?);
            Ok(Arc::new(Partition { id, log, readers: Readers::default() }))
        });
        Ok(Self {
            name: name.to_owned(),
            created_at,
            partitions: partitions.collect::<Result<_>>()?,
            sends: AtomicU64::new(0),
            turn: AtomicUsize::new(0),
        })
    }

    pub fn partition(&self, id: &str) -> Result<&Arc<Partition>, Refusal> {
        id.parse().ok().and_then(|id: usize| self.partitions.get(id)).ok_or_else(|| {
            let (name, last) = (&self.name, self.partitions.len() - 1);
            Condition::NotFound.because(format!("{name:?} has partitions 0 to {last}, not {id:?}"))
        })
    }

    /// Stores one send, whole, in the partition that its link names or else that its key chooses.
    pub fn store(
        &self,
        arrival: &Arrival<'_>,
        partition: Option<&Partition>,
        faults: &Faults,
    ) -> Result<(), Refusal> {
        let sends = self.sends.fetch_add(1, Ordering::Relaxed) + 1;
        if faults.busy_every.map(NonZeroU64::get).is_some_and(|nth| sends.is_multiple_of(nth)) {
            return Err(Condition::ServerBusy.because("the hub is throttled; wait and try again"));
        }
        let partition = partition.unwrap_or_else(|| {
            let count = self.partitions.len();
            &self.partitions[match arrival.partition_key {
                Some(key) => partition_for_key(key, count),
                None => self.turn.fetch_add(1, Ordering::Relaxed) % count,
            }]
        });
        partition.check_alive(faults)?;
        let appended = partition.log.lock().append(&arrival.messages, now_millis());
        appended.map_err(|error| {
            tracing::error!(hub = self.name, partition = partition.id, "cannot append: {error}");
            Condition::Internal.because(format!("cannot write the log: {error}"))
        })?;
        partition.readers.wake_all();
        Ok(())
    }
}

impl Partition {
    pub fn check_alive(&self, faults: &Faults) -> Result<(), Refusal> {
        if faults.dead_partition == Some(self.id) {
            return Err(Condition::Internal.because(format!("partition {} is down", self.id)));
        }
        Ok(())
    }
}
