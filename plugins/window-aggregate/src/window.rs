//! One open window, and the rows that it gives.

use serde::{Deserialize, Serialize};
use weir_sdk::{Batch, Emitter, Entry, Key, KeyedInput, Origin, Value, log, metrics};

use crate::accumulator::{Accumulator, Overflow};
use crate::aggregate::Aggregate;

/// One row of the input.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub key: Key<'a>,
    pub time: i64,
    pub origin: Origin,
    batch: &'a Batch,
    index: usize,
}

impl<'a> Row<'a> {
    #[inline]
    pub fn new(input: &'a KeyedInput, index: usize) -> Self {
        let (key, time, origin) = (input.key(index), input.time(index), input.origin(index));
        Self { key, time, origin, batch: &input.batch, index }
    }
}

/// An entry of state. Its slot is its start.
#[derive(Serialize, Deserialize)]
pub struct Window {
    pub end: i64,
    /// The least origin of its rows, which is the origin of its own row.
    origin: Origin,
    accumulators: Vec<Accumulator>,
    /// A row with this window's start has been emitted.
    pub emitted: bool,
    /// It has changed since it was last emitted.
    pub changed: bool,
}

impl Window {
    pub fn new(end: i64, origin: Origin, aggregates: &[Aggregate]) -> Self {
        let accumulators = aggregates.iter().map(|aggregate| aggregate.empty.clone()).collect();
        Self { end, origin, accumulators, emitted: false, changed: true }
    }

    #[inline]
    pub fn add(&mut self, row: Row<'_>, aggregates: &[Aggregate]) {
        self.changed = true;
        self.origin = self.origin.min(row.origin);
        for (accumulator, aggregate) in self.accumulators.iter_mut().zip(aggregates) {
            // `count()` counts a value that is never null.
            let read = |column| row.batch.column(column).get(row.index);
            let value = aggregate.column.map_or(Value::Bool(true), read);
            if !value.is_null() {
                accumulator.add(value, row.time, row.origin);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.changed = true;
        self.end = self.end.max(other.end);
        self.origin = self.origin.min(other.origin);
        for (accumulator, other) in self.accumulators.iter_mut().zip(&other.accumulators) {
            accumulator.merge(other);
        }
    }
}

/// Emits a window's row as it stands.
pub fn emit(window: &mut Entry<'_, Window>, aggregates: &[Aggregate], out: &mut Emitter) {
    let results = window.accumulators.iter().zip(aggregates).map(|(accumulator, aggregate)| {
        // Stopping would not help: the same rows would overflow again after every restart.
        accumulator.result().unwrap_or_else(|Overflow(sum)| {
            let name = &aggregate.output.name;
            log::warn(format_args!(
                "{name:?} is null in a window, as its sum {sum} does not fit an int; cast its \
                 column to float in a `select` stage"
            ));
            metrics::count("overflowed_sums", 1);
            Value::Null
        })
    });
    out.emit(window.end - 1, window.origin, identity(window).chain(results));
    (window.emitted, window.changed) = (true, false);
}

/// Removes a window, and takes back its row if that is out.
pub fn retract(window: Entry<'_, Window>, out: &mut Emitter) -> Window {
    if window.emitted {
        out.delete(window.end - 1, window.origin, identity(&window));
    }
    window.remove()
}

/// The columns before the aggregates.
fn identity<'a>(window: &'a Entry<'_, Window>) -> impl Iterator<Item = Value<'a>> {
    [window.slot(), window.end].map(Value::Timestamp).into_iter().chain(window.key().values())
}
