//! A batch in flight, with the time and origin of each row.

use std::sync::Arc;

use anyhow::Result;
use deltalake::arrow::array::UInt32Array;
use serde::{Deserialize, Serialize};

use super::Batch;

/// A source's partition, by the numbers that the checkpoint gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Origin {
    pub source: u32,
    pub partition: u32,
}

/// Where each row of a batch came from.
#[derive(Clone, Debug, Default)]
pub struct Origins {
    pub sources: Vec<u32>,
    pub partitions: Vec<u32>,
    pub sequences: Vec<i64>,
    pub ordinals: Vec<u32>,
}

impl Origins {
    pub fn of_events(origin: Origin, sequences: Vec<i64>) -> Self {
        let rows = sequences.len();
        let (sources, partitions) = (vec![origin.source; rows], vec![origin.partition; rows]);
        Self { sources, partitions, sequences, ordinals: vec![0; rows] }
    }

    pub fn partition(&self, row: usize) -> Origin {
        Origin { source: self.sources[row], partition: self.partitions[row] }
    }

    pub fn take(&self, rows: &[u32]) -> Self {
        Self {
            sources: pick(&self.sources, rows),
            partitions: pick(&self.partitions, rows),
            sequences: pick(&self.sequences, rows),
            ordinals: pick(&self.ordinals, rows),
        }
    }

    /// Counts the rows of each event from 0, in a batch that has all the rows of its events.
    pub fn renumber(&mut self) {
        for row in 0..self.ordinals.len() {
            let continues = row > 0 && self.sequences[row] == self.sequences[row - 1];
            self.ordinals[row] = if continues { self.ordinals[row - 1] + 1 } else { 0 };
        }
    }
}

fn pick<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|row| values[*row as usize]).collect()
}

/// What flows between stages. Cloning copies no values.
#[derive(Clone, Debug)]
pub struct Rows {
    pub batch: Batch,
    /// Set from the stage that declares event time onwards.
    pub times: Option<Arc<Vec<i64>>>,
    pub origins: Arc<Origins>,
}

impl Rows {
    /// The rows at `indices`, which must be in range.
    pub fn take(&self, indices: &UInt32Array) -> Result<Self> {
        Ok(self.descend(self.batch.take(indices)?, indices.values()))
    }

    /// `batch`, each row of which has the time and origin of its parent among these rows.
    pub fn descend(&self, batch: Batch, parents: &[u32]) -> Self {
        let times = self.times.as_ref().map(|times| Arc::new(pick(times, parents)));
        Self { batch, times, origins: Arc::new(self.origins.take(parents)) }
    }

    /// The memory that they keep alive.
    pub fn bytes(&self) -> usize {
        const TIME_AND_ORIGIN_BYTES: usize = 28;
        self.batch.bytes() + self.batch.rows * TIME_AND_ORIGIN_BYTES
    }
}
