//! A batch with the key, time and origin of each row.

use serde::{Deserialize, Serialize};

use crate::bindings::wit;
use crate::{Batch, Result, Schema, Value, column};

/// The values of the stage's key columns, as bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key<'a>(pub &'a [u8]);

impl<'a> Key<'a> {
    /// The value of each key column.
    #[inline]
    pub fn values(self) -> impl Iterator<Item = Value<'a>> + Clone {
        Value::decode(self.0)
    }
}

/// Where a row came from. It is the same in every run, so it can break ties in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Origin {
    /// The number of the source.
    pub source: u32,
    /// The number of the partition in that source.
    pub partition: u32,
    /// The sequence number of the event in that partition.
    pub sequence: i64,
    /// Tells apart the rows that one event gave.
    pub ordinal: u32,
}

/// A batch given to a [`Keyed`](crate::Keyed) plugin.
pub struct KeyedInput {
    /// Which of the stage's inputs it comes from.
    pub port: usize,
    /// The rows.
    pub batch: Batch,
    keys: wit::Slices,
    times: Vec<i64>,
    origins: wit::keyed::Origins,
}

impl KeyedInput {
    pub(super) fn from_wit(input: wit::keyed::Input, schemas: &[Schema]) -> Result<Self> {
        let port = input.port as usize;
        let batch = Batch::from_wit(input.batch, &schemas[port])?;
        Ok(Self { port, batch, keys: input.keys, times: input.times, origins: input.origins })
    }

    /// A row's key.
    #[inline]
    pub fn key(&self, row: usize) -> Key<'_> {
        Key(column::slice(&self.keys, row))
    }

    /// A row's event time, in microseconds since the Unix epoch.
    #[inline]
    pub fn time(&self, row: usize) -> i64 {
        self.times[row]
    }

    /// Where a row came from.
    #[inline]
    pub fn origin(&self, row: usize) -> Origin {
        Origin {
            source: self.origins.sources[row],
            partition: self.origins.partitions[row],
            sequence: self.origins.sequences[row],
            ordinal: self.origins.ordinals[row],
        }
    }
}
