//! A batch with the key, time and origin of each row.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::emitter::origin_at;
use crate::bindings::wit;
use crate::{Batch, DataType, Result, Schema, Value, column};

/// The values of the stage's key columns, as bytes.
///
/// ```
/// use weir_sdk::{Key, Value};
///
/// let mut bytes = Vec::new();
/// Value::Text("attic").encode(&mut bytes);
/// assert!(Key(&bytes).values().eq([Value::Text("attic")]));
/// assert!(!Key(&bytes).has_null());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key<'a>(pub &'a [u8]);

impl<'a> Key<'a> {
    /// The value of each key column.
    #[inline]
    pub fn values(self) -> impl Iterator<Item = Value<'a>> + Clone {
        Value::decode(self.0)
    }

    /// Whether any key column is null. It steps over text without checking it, so it is cheaper
    /// than looking at [`Key::values`].
    #[inline]
    pub fn has_null(self) -> bool {
        let mut rest = self.0;
        while let Some((tag, value)) = rest.split_first() {
            let Some(index) = tag.checked_sub(1) else { return true };
            let length = match (DataType::from_index(index.into()), value.first_chunk()) {
                (Some(DataType::Bool), _) => 1,
                (Some(DataType::Date), _) => 4,
                (Some(DataType::Int | DataType::Float | DataType::Timestamp), _) => 8,
                (_, Some(length)) => (u32::from_le_bytes(*length) as usize).saturating_add(4),
                (_, None) => break,
            };
            rest = value.get(length..).unwrap_or_default();
        }
        false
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

/// A batch given to a [`Keyed`](crate::Keyed) plugin. That trait has an example.
pub struct KeyedInput {
    /// Which of the stage's inputs it comes from.
    pub port: usize,
    /// The rows.
    pub batch: Batch,
    pub(super) first_row: usize,
    keys: wit::Slices,
    times: Vec<i64>,
    origins: wit::keyed::Origins,
}

impl KeyedInput {
    pub(super) fn from_wit(input: wit::keyed::Input, schemas: &[Schema]) -> Result<Self> {
        let port = input.port as usize;
        let batch = Batch::from_wit(input.batch, &schemas[port])?;
        let wit::keyed::Input { keys, times, origins, .. } = input;
        Ok(Self { port, batch, first_row: 0, keys, times, origins })
    }

    /// The rows to process: all of them, or the rest after
    /// [`Emitter::pause_at`](crate::Emitter::pause_at).
    #[inline]
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.batch.rows()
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
        origin_at(&self.origins, row)
    }
}
