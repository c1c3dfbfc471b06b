//! Rows in memory: Arrow columns, and what travels beside them.

mod gather;
mod key;
pub mod render;
mod rows;
#[cfg(test)]
mod samples;
mod schema;
mod slices;
mod wire;

use anyhow::Result;
use deltalake::arrow::array::{Array, ArrayRef, BooleanArray, UInt32Array};
use deltalake::arrow::buffer::BooleanBuffer;
use deltalake::arrow::compute::take;

pub use gather::{Picked, gather};
pub use key::{KEY_GROUPS, encode_keys, worker_of};
pub use rows::{Origin, Origins, Rows};
pub use schema::{DataType, Field, Schema, UTC};
pub use slices::Slices;
pub use wire::Packed;

/// The timestamps of years 1 to 9999, which every reader of our tables can hold.
pub const TIMESTAMPS: std::ops::RangeInclusive<i64> =
    -62_135_596_800_000_000..=253_402_300_799_999_999;

/// Some rows of a [`Schema`]. A column that is all null, or that nothing reads, may be a
/// `NullArray` whatever its type. Cloning copies no values.
#[derive(Clone, Debug)]
pub struct Batch {
    pub rows: usize,
    pub columns: Vec<ArrayRef>,
    /// Which rows of changes are deletes, if any is.
    pub deletes: Option<BooleanBuffer>,
}

impl Batch {
    pub fn new(rows: usize, columns: Vec<ArrayRef>) -> Self {
        Self { rows, columns, deletes: None }
    }

    pub fn is_delete(&self, row: usize) -> bool {
        self.deletes.as_ref().is_some_and(|deletes| deletes.value(row))
    }

    /// The rows at `indices`, which must be in range.
    pub fn take(&self, indices: &UInt32Array) -> Result<Self> {
        let columns = self.columns.iter().map(|column| take(column, indices, None));
        let deletes = self.deletes.as_ref().map(|deletes| {
            indices.values().iter().map(|row| deletes.value(*row as usize)).collect()
        });
        Ok(Self { rows: indices.len(), columns: columns.collect::<Result<_, _>>()?, deletes })
    }

    /// These rows, which must be in range. They keep the memory of all the others alive.
    pub fn slice(&self, first: usize, rows: usize) -> Self {
        Self {
            rows,
            columns: self.columns.iter().map(|column| column.slice(first, rows)).collect(),
            deletes: self.deletes.as_ref().map(|deletes| deletes.slice(first, rows)),
        }
    }

    /// The deletes as a column.
    pub fn delete_flags(&self) -> BooleanArray {
        self.deletes.clone().unwrap_or_else(|| BooleanBuffer::new_unset(self.rows)).into()
    }

    /// The memory that it keeps alive.
    pub fn bytes(&self) -> usize {
        self.columns.iter().map(|column| column.get_array_memory_size()).sum()
    }
}
