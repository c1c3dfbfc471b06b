//! Rows between processes.
//!
//! A byte costs several copies and its encryption on the way, so what travels beside the columns is
//! made small.

use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use deltalake::arrow::array::{ArrayRef, AsArray, RecordBatch};
use deltalake::arrow::buffer::Buffer;
use deltalake::arrow::datatypes::TimestampMicrosecondType;
use deltalake::arrow::ipc::reader::StreamDecoder;
use deltalake::arrow::ipc::writer::StreamWriter;
use serde::{Deserialize, Serialize};

use super::narrow::Narrow;
use super::{Batch, Origins, Rows};

/// About what a column's description and padding take.
const COLUMN_BYTES: usize = 256;

/// Cloning copies no values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Packed {
    /// An Arrow stream of one batch, whose last column is the deletes.
    batch: Bytes,
    times: Option<Times>,
    origins: [Narrow; 4],
}

#[derive(Clone, Serialize, Deserialize)]
enum Times {
    AsColumn(usize),
    Own(Narrow),
}

impl Packed {
    pub fn new(Rows { batch, times, origins }: &Rows) -> Result<Self> {
        let times = times.as_deref().map(|times| {
            let same = batch.columns.iter().position(|it| timestamps(it) == Some(times));
            same.map_or_else(|| Times::Own(Narrow::new(times)), Times::AsColumn)
        });
        let origins = [
            Narrow::new(&origins.sources),
            Narrow::new(&origins.partitions),
            Narrow::new(&origins.sequences),
            Narrow::new(&origins.ordinals),
        ];
        Ok(Self { batch: encode(batch)?, times, origins })
    }

    pub fn unpack(self) -> Result<Rows> {
        let batch = StreamDecoder::new().decode(&mut Buffer::from(self.batch.clone()))?;
        let rows = batch.and_then(|batch| self.with_columns(&batch));
        rows.context("another node sent rows that cannot be read")
    }

    fn with_columns(&self, batch: &RecordBatch) -> Option<Rows> {
        let (rows, (deletes, columns)) = (batch.num_rows(), batch.columns().split_last()?);
        let deletes = Some(deletes.as_boolean_opt()?.values().clone());
        let deletes = deletes.filter(|deletes| deletes.count_set_bits() > 0);
        let times = match &self.times {
            Some(Times::AsColumn(index)) => Some(timestamps(columns.get(*index)?)?.to_vec()),
            Some(Times::Own(times)) => Some(times.widen(rows, |time| time)?),
            None => None,
        };
        let [sources, partitions, sequences, ordinals] = &self.origins;
        let small = |numbers: &Narrow| numbers.widen(rows, |number| number as u32);
        let origins = Origins {
            sources: small(sources)?,
            partitions: small(partitions)?,
            sequences: sequences.widen(rows, |sequence| sequence)?,
            ordinals: small(ordinals)?,
        };
        let batch = Batch { rows, columns: columns.to_vec(), deletes };
        Some(Rows { batch, times: times.map(Arc::new), origins: Arc::new(origins) })
    }
}

fn encode(batch: &Batch) -> Result<Bytes> {
    let columns = batch.columns.iter().cloned().chain([Arc::new(batch.delete_flags()) as _]);
    let whole = RecordBatch::try_from_iter(columns.map(|column| ("", column)))?;
    let stream = Vec::with_capacity(batch.bytes() + whole.num_columns() * COLUMN_BYTES);
    let mut writer = StreamWriter::try_new(stream, &whole.schema())?;
    writer.write(&whole)?;
    Ok(writer.into_inner()?.into())
}

fn timestamps(column: &ArrayRef) -> Option<&[i64]> {
    Some(column.as_primitive_opt::<TimestampMicrosecondType>()?.values())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::batch::samples;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn rows_survive_the_wire(rows in samples::rows()) {
            let of_column = rows.batch.columns.iter().find_map(timestamps).map(<[i64]>::to_vec);
            for times in [None, rows.times.clone(), of_column.map(Arc::new)] {
                let sent = Rows { times, ..rows.clone() };
                let bytes = bincode::serialize(&Packed::new(&sent).unwrap()).unwrap();
                let received = bincode::deserialize::<Packed>(&bytes).unwrap().unpack().unwrap();
                prop_assert_eq!(samples::lines(&received), samples::lines(&sent));
            }
        }
    }
}
