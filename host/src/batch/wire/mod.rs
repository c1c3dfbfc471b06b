//! Rows between processes.
//!
//! A byte costs several copies and its encryption on the way, so rows are made small for it.

mod column;
mod narrow;

use std::sync::Arc;

use anyhow::{Context, Result};
use deltalake::arrow::array::{ArrayRef, AsArray};
use deltalake::arrow::datatypes::TimestampMicrosecondType;
use serde::{Deserialize, Serialize};

use self::column::{Bits, Column};
use self::narrow::Narrow;
use super::{Batch, Origins, Rows};

/// Cloning copies no values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Packed {
    rows: usize,
    columns: Vec<Column>,
    /// Always sent, so that a count of rows which the bytes cannot hold allocates nothing.
    deletes: Bits,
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
        let columns = batch.columns.iter().map(Column::new).collect::<Result<_>>()?;
        let deletes = Bits::new(batch.delete_flags().values());
        Ok(Self { rows: batch.rows, columns, deletes, times, origins })
    }

    pub fn unpack(&self) -> Result<Rows> {
        self.sound_rows().context("another node sent rows that cannot be read")
    }

    fn sound_rows(&self) -> Option<Rows> {
        let rows = self.rows;
        let deletes = Some(self.deletes.unpack(rows)?).filter(|it| it.count_set_bits() > 0);
        let columns = self.columns.iter().map(|column| column.unpack(rows));
        let columns: Vec<_> = columns.collect::<Option<_>>()?;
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
        let batch = Batch { rows, columns, deletes };
        Some(Rows { batch, times: times.map(Arc::new), origins: Arc::new(origins) })
    }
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
        fn a_count_of_rows_beyond_the_bytes_is_refused(rows in samples::rows(), bits in 5..usize::BITS) {
            // One row has no spread, so its numbers take no bytes and would fit any count.
            let one = rows.take(&vec![0].into()).unwrap();
            let packed = Packed { rows: 1 << bits, ..Packed::new(&one).unwrap() };
            prop_assert!(packed.unpack().is_err());
        }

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
