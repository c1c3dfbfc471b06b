//! Partition values: as the log spells them, and as folders.

use std::collections::HashMap;

use anyhow::Result;
use deltalake::arrow::array::{ArrayRef, RecordBatch, StringArray, UInt32Array, new_null_array};
use deltalake::arrow::compute::{CastOptions, cast_with_options, take, take_record_batch};
use deltalake::arrow::datatypes::DataType;
use deltalake::arrow::row::{RowConverter, SortField};
use deltalake::arrow::util::display::{ArrayFormatter, FormatOptions};
use indexmap::IndexMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Layout;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const NULL_FOLDER: &str = "__HIVE_DEFAULT_PARTITION__";

/// File systems allow 255 bytes. Readers take the values from the log, so a name may be cut short.
const MOST_ESCAPED_BYTES: usize = 100;

/// The value of each partition column, in the table's order.
pub(super) type Values = Vec<(String, Option<String>)>;

/// The rows of each partition.
pub(super) fn split(batch: &RecordBatch, layout: &Layout) -> Result<Vec<(Values, RecordBatch)>> {
    let columns = layout.partition_by.iter().filter_map(|name| batch.column_by_name(name));
    let columns: Vec<ArrayRef> = columns.cloned().collect();
    if columns.is_empty() {
        return Ok(vec![(Vec::new(), batch.clone())]);
    }
    let fields = columns.iter().map(|column| SortField::new(column.data_type().clone()));
    let keys = RowConverter::new(fields.collect())?.convert_columns(&columns)?;
    let mut groups: IndexMap<_, Vec<u32>> = IndexMap::new();
    for (key, row) in keys.iter().zip(0..) {
        groups.entry(key).or_default().push(row);
    }
    let options = FormatOptions::new()
        .with_timestamp_tz_format(Some("%Y-%m-%dT%H:%M:%S%.6fZ"))
        .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.6f"));
    let partition = |rows: Vec<u32>| {
        let value = |(name, column): (&String, &ArrayRef)| {
            let text = ArrayFormatter::try_new(column, &options)?
                .value(rows[0] as usize)
                .try_to_string()?;
            // The protocol reads an empty value as null.
            Ok((name.clone(), Some(text).filter(|text| !text.is_empty())))
        };
        let values = layout.partition_by.iter().zip(&columns).map(value).collect::<Result<_>>()?;
        Ok((values, take_record_batch(batch, &UInt32Array::from(rows))?))
    };
    groups.into_values().map(partition).collect()
}

/// `day=2026-01-31/hour=8/`.
pub(super) fn folder(values: &Values) -> String {
    let escape = |text: &str| {
        let mut escaped = String::new();
        for c in text.chars() {
            if escaped.len() < MOST_ESCAPED_BYTES {
                escaped.extend(utf8_percent_encode(c.encode_utf8(&mut [0; 4]), ESCAPED));
            }
        }
        escaped
    };
    let level = |(name, value): &(String, Option<String>)| {
        format!("{}={}/", escape(name), value.as_deref().map_or(NULL_FOLDER.to_owned(), escape))
    };
    values.iter().map(level).collect()
}

/// A file's value of one partition column, `rows` times.
pub(super) fn column(
    values: &HashMap<String, Option<String>>,
    name: &str,
    data_type: &DataType,
    rows: usize,
) -> Result<ArrayRef> {
    let Some(text) = values.get(name).and_then(Option::as_deref).filter(|text| !text.is_empty())
    else {
        return Ok(new_null_array(data_type, rows));
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let value = cast_with_options(&StringArray::from(vec![text]), data_type, &strict)?;
    Ok(take(&value, &UInt32Array::from(vec![0; rows]), None)?)
}
