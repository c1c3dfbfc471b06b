//! A batch in flight, with the time and origin of each row.

use std::sync::Arc;

use anyhow::Result;
use deltalake::arrow::array::{AsArray, RecordBatch, UInt32Array};
use deltalake::arrow::ipc::reader::StreamReader;
use deltalake::arrow::ipc::writer::StreamWriter;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Batch;

/// A source's partition, by the numbers that the checkpoint gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Origin {
    pub source: u32,
    pub partition: u32,
}

/// Where each row of a batch came from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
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
#[derive(Clone, Debug, Serialize, Deserialize)]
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
}

/// Between processes a batch is an Arrow stream whose last column is its deletes. Between threads
/// timely moves it as it is.
impl Serialize for Batch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let encode = || -> Result<Vec<u8>> {
            let columns = self.columns.iter().cloned().chain([Arc::new(self.delete_flags()) as _]);
            let batch = RecordBatch::try_from_iter(columns.map(|column| ("", column)))?;
            let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
            writer.write(&batch)?;
            Ok(writer.into_inner()?)
        };
        serializer.serialize_bytes(&encode().map_err(serde::ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Batch {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = bytes::Bytes::deserialize(deserializer)?;
        let decode = || {
            let batch = StreamReader::try_new(&bytes[..], None).ok()?.next()?.ok()?;
            let (deletes, columns) = batch.columns().split_last()?;
            let deletes = Some(deletes.as_boolean_opt()?.values().clone());
            let deletes = deletes.filter(|deletes| deletes.count_set_bits() > 0);
            Some(Self { rows: batch.num_rows(), columns: columns.to_vec(), deletes })
        };
        decode().ok_or_else(|| serde::de::Error::custom("not an Arrow stream"))
    }
}

#[cfg(test)]
mod tests {
    use deltalake::arrow::array::{NullArray, StringArray};

    use super::*;

    #[test]
    fn a_batch_survives_the_wire() {
        let texts = Arc::new(StringArray::from(vec![Some("a"), None]));
        let mut sent = Batch::new(2, vec![texts, Arc::new(NullArray::new(2))]);
        sent.deletes = Some([false, true].into_iter().collect());
        let received: Batch = bincode::deserialize(&bincode::serialize(&sent).unwrap()).unwrap();
        assert_eq!((received.rows, received.columns), (sent.rows, sent.columns));
        assert_eq!(received.deletes, sent.deletes);
    }
}
