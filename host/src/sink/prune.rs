//! Rules files out of an upsert by what the log says of them, without opening them.

use anyhow::Result;
use chrono::{DateTime, NaiveDate};
use deltalake::arrow::array::{Array, AsArray, RecordBatch};
use deltalake::arrow::compute::{cast, max, max_string, min, min_string};
use deltalake::arrow::datatypes::{DataType, Int64Type};
use deltalake::kernel::Add;
use serde_json::Value;

/// Spark rounds the statistics of timestamps down to milliseconds.
const TIMESTAMP_SLACK: i64 = 1000;

/// The least and greatest changed value of each key column that has no nulls among the changes.
pub(super) struct KeyRanges(Vec<(String, Range)>);

enum Range {
    Ints(i64, i64),
    Timestamps(i64, i64),
    Dates(i64, i64),
    Texts(String, String),
}

impl KeyRanges {
    pub(super) fn of(keys: &RecordBatch) -> Result<Self> {
        let mut ranges = Vec::new();
        for (field, column) in keys.schema().fields().iter().zip(keys.columns()) {
            let numbers = |range: fn(i64, i64) -> Range| {
                let numbers = cast(column, &DataType::Int64)?;
                let numbers = numbers.as_primitive::<Int64Type>();
                anyhow::Ok(min(numbers).zip(max(numbers)).map(|(least, most)| range(least, most)))
            };
            let range = match column.data_type() {
                _ if column.null_count() > 0 => None,
                DataType::Timestamp(..) => numbers(Range::Timestamps)?,
                DataType::Date32 => numbers(Range::Dates)?,
                DataType::Utf8 => {
                    let texts = column.as_string::<i32>();
                    min_string(texts)
                        .zip(max_string(texts))
                        .map(|(least, most)| Range::Texts(least.into(), most.into()))
                }
                other if other.is_integer() => numbers(Range::Ints)?,
                _ => None,
            };
            ranges.extend(range.map(|range| (field.name().clone(), range)));
        }
        Ok(Self(ranges))
    }

    /// False only if the file surely has no changed key.
    pub(super) fn may_overlap(&self, file: &Add) -> bool {
        let stats: Value = file
            .stats
            .as_deref()
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default();
        self.0.iter().all(|(name, range)| {
            let bound = |which: &str| match (file.partition_values.get(name), &stats[which][name]) {
                (Some(value), _) => value.clone(),
                (None, Value::String(text)) => Some(text.clone()),
                (None, Value::Number(number)) => Some(number.to_string()),
                _ => None,
            };
            let bounds = bound("minValues").zip(bound("maxValues"));
            bounds.and_then(|(least, most)| range.overlaps(&least, &most)).unwrap_or(true)
        })
    }
}

impl Range {
    /// `None` if the bounds cannot be read.
    fn overlaps(&self, least: &str, most: &str) -> Option<bool> {
        let micros = |text| Some(DateTime::parse_from_rfc3339(text).ok()?.timestamp_micros());
        let day = |text: &str| Some(i64::from(text.parse::<NaiveDate>().ok()?.to_epoch_days()));
        Some(match self {
            Self::Ints(from, to) => {
                least.parse::<i64>().ok()? <= *to && *from <= most.parse().ok()?
            }
            Self::Timestamps(from, to) => {
                micros(least)? <= *to && *from < micros(most)? + TIMESTAMP_SLACK
            }
            Self::Dates(from, to) => day(least)? <= *to && *from <= day(most)?,
            // A writer may have cut the greatest text short.
            Self::Texts(from, to) => {
                least <= to.as_str() && (from.as_str() <= most || from.starts_with(most))
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_that_were_rounded_or_cut_still_overlap() {
        let second = "1970-01-01T00:00:01.000Z";
        assert_eq!(Range::Timestamps(1_000_999, 2_000_000).overlaps(second, second), Some(true));
        assert_eq!(Range::Timestamps(1_001_000, 2_000_000).overlaps(second, second), Some(false));
        assert_eq!(Range::Texts("abcd".into(), "b".into()).overlaps("a", "abc"), Some(true));
        assert_eq!(Range::Texts("abd".into(), "b".into()).overlaps("a", "abc"), Some(false));
        assert_eq!(Range::Ints(1, 2).overlaps("3", "4"), Some(false));
        assert_eq!(Range::Dates(0, 0).overlaps("yesterday", "today"), None);
    }
}
