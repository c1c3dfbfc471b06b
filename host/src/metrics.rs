//! What a running pipeline counts. Every row that is dropped is counted here.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// An amount that goes up and down.
#[derive(Debug, Default)]
pub struct Gauge(AtomicU64);

impl Gauge {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Ordering::Relaxed);
    }

    pub fn subtract(&self, amount: usize) {
        self.0.fetch_sub(amount as u64, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// A counter for each of a few labels.
#[derive(Debug)]
pub struct Tally<Label>(Mutex<BTreeMap<Label, u64>>);

impl<Label> Default for Tally<Label> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Label: Clone + Ord> Tally<Label> {
    pub fn add_one(&self, label: Label) {
        *self.0.lock().entry(label).or_default() += 1;
    }

    pub fn of(&self, label: &Label) -> u64 {
        self.0.lock().get(label).copied().unwrap_or_default()
    }

    pub fn all(&self) -> BTreeMap<Label, u64> {
        self.0.lock().clone()
    }
}

/// Time that adds up over threads.
#[derive(Debug, Default)]
pub struct Stopwatch(AtomicU64);

impl Stopwatch {
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let result = work();
        self.0.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }

    pub fn get(&self) -> Duration {
        Duration::from_nanos(self.0.load(Ordering::Relaxed))
    }
}

/// How many events of a partition follow a position, if it can tell.
pub enum Backlog {
    Fixed(Option<u64>),
    /// It is worked out when it is read, so it grows even while the workers are held up.
    Growing(Box<dyn Fn() -> Option<u64> + Send>),
}

/// How many events of a source are still to be read. Each worker tells of its own partitions.
#[derive(Default)]
pub struct Lag(Mutex<BTreeMap<usize, Vec<Backlog>>>);

impl Lag {
    pub fn set(&self, worker: usize, partitions: Vec<Backlog>) {
        self.0.lock().insert(worker, partitions);
    }

    /// `None` unless every partition can tell.
    pub fn get(&self) -> Option<u64> {
        let workers = self.0.lock();
        let add = |sum: u64, backlog: &Backlog| match backlog {
            Backlog::Fixed(events) => Some(sum.saturating_add((*events)?)),
            Backlog::Growing(events) => Some(sum.saturating_add(events()?)),
        };
        workers.values().flatten().try_fold(0, add).filter(|_| !workers.is_empty())
    }
}

/// One of a plugin's own metrics. It is a counter unless it has ever been set.
#[derive(Clone, Copy, Debug, Default)]
pub struct Custom {
    pub is_counter: bool,
    pub value: f64,
}

/// The counts of one node of a plan, over all workers.
///
/// Once a stage is done with its rows in, each has been `accepted`, `filtered` or `refused`.
#[derive(Default)]
pub struct NodeMetrics {
    pub rows_in: Counter,
    pub rows_out: Counter,
    /// Rows in from which a transform made at least one row, or that a keyed plugin took.
    pub accepted: Counter,
    /// Rows for which a transform gave neither a row nor a refusal.
    pub filtered: Counter,
    /// Rows in that became dead letters.
    pub refused: Counter,
    /// Rows that a keyed plugin gave up, such as those that a join never matched.
    pub unmatched: Counter,
    /// The bytes of the plugin's instances.
    pub memory: Gauge,
    /// By the name of their kind.
    pub dead_letters: Tally<&'static str>,
    /// Spent on the node's own work, waiting for HTTP replies or for storage included.
    pub busy: Stopwatch,
    pub lag: Lag,
    /// The plugin's own counters and gauges.
    pub custom: Mutex<BTreeMap<String, Custom>>,
}
