//! The file of an epoch's rows. Users' state has these, so the layout never changes.
//!
//! A row is one byte, 0 for an upsert and 1 for a delete, and then a value for each of the table's
//! columns; a delete has only those of the key. A value is as the CQL protocol sends it: a
//! big-endian 32-bit length, which is -1 for null, and that many bytes.

use anyhow::{Context, Result};
use indexmap::IndexMap;
use scylla::serialize::SerializationError;
use scylla::serialize::row::{RowSerializationContext, SerializeRow};
use scylla::serialize::writers::RowWriter;

use super::table::Table;
use crate::budget::Held;

const NULL: i32 = -1;
const LENGTH_BYTES: usize = size_of::<i32>();

/// About what [`last_of_each_key`] needs for a row, beside the file.
const INDEX_BYTES: usize = 128;

pub(super) fn begin_row(file: &mut Vec<u8>, is_delete: bool) {
    file.push(is_delete.into());
}

pub(super) fn add_null(file: &mut Vec<u8>) {
    file.extend(NULL.to_be_bytes());
}

/// Adds the value that `encode` appends, and gives its length.
pub(super) fn add_value(
    file: &mut Vec<u8>,
    encode: impl FnOnce(&mut Vec<u8>) -> Option<()>,
) -> Option<usize> {
    add_null(file);
    let start = file.len();
    encode(file)?;
    let length = file.len() - start;
    file[start - LENGTH_BYTES..start].copy_from_slice(&i32::try_from(length).ok()?.to_be_bytes());
    Some(length)
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub is_delete: bool,
    values: &'a [u8],
}

/// Rows of one key have one timestamp, so only the last may be sent. `held` pays for the list.
pub(super) fn last_of_each_key<'a>(
    mut file: &'a [u8],
    table: &Table,
    held: &mut Held,
) -> Result<Vec<Row<'a>>> {
    let (key_columns, mut last) = (table.key().len(), IndexMap::new());
    while let Some((&kind, rest)) = file.split_first() {
        let is_delete = kind != 0;
        let columns = if is_delete { key_columns } else { table.columns.len() };
        let split = split_values(rest, key_columns).zip(split_values(rest, columns));
        let ((key, _), (values, rest)) = split.context("its staged rows are damaged")?;
        if last.insert(key, Row { is_delete, values }).is_none() {
            held.grow(INDEX_BYTES)?;
        }
        file = rest;
    }
    Ok(last.into_values().collect())
}

fn split_values(bytes: &[u8], count: usize) -> Option<(&[u8], &[u8])> {
    let rest = (0..count).try_fold(bytes, |rest, _| Some(first_value(rest)?.1))?;
    Some(bytes.split_at(bytes.len() - rest.len()))
}

/// The value, and the bytes after it.
fn first_value(bytes: &[u8]) -> Option<(Option<&[u8]>, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    match i32::from_be_bytes(*length) {
        NULL => Some((None, rest)),
        length => {
            let (value, rest) = rest.split_at_checked(length.try_into().ok()?)?;
            Some((Some(value), rest))
        }
    }
}

impl SerializeRow for Row<'_> {
    fn serialize(
        &self,
        _: &RowSerializationContext<'_>,
        writer: &mut RowWriter<'_>,
    ) -> Result<(), SerializationError> {
        let mut bytes = self.values;
        while let Some((value, rest)) = first_value(bytes) {
            let cell = writer.make_cell_writer();
            match value {
                Some(value) => cell.set_value(value).map_err(SerializationError::new)?,
                None => cell.set_null(),
            };
            bytes = rest;
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.values.is_empty()
    }
}
