//! One value of a row, between TOML and Arrow.

use std::fmt;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate};
use deltalake::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Date32Array, Float64Array, Int64Array,
    StringArray, TimestampMicrosecondArray,
};
use deltalake::arrow::datatypes::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use toml::Value;

use crate::batch::{DataType, UTC, render};

/// Set to `true` in a row of changes that deletes its key.
pub(super) const DELETE: &str = "_delete";

/// Sums differ in their last digits with the order of their terms, and so between languages.
const FLOAT_DIGITS: usize = 12;

/// Values that count as equal are displayed alike, as TOML.
#[derive(Clone)]
pub(super) enum Cell {
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    Binary(Vec<u8>),
    Timestamp(i64),
    Date(i32),
    Json(String),
}

impl Cell {
    /// The document has made strings of TOML's dates and times. An error follows a column's name.
    pub fn parse(value: &Value, data_type: DataType) -> Result<Self, String> {
        let text = value.as_str();
        let (cell, form) = match data_type {
            DataType::Bool => (value.as_bool().map(Self::Bool), "true or false"),
            DataType::Int => (value.as_integer().map(Self::Int), "a whole number"),
            DataType::Float => {
                let float = value.as_float().or(value.as_integer().map(|int| int as f64));
                (float.map(Self::Float), "a number")
            }
            DataType::Text => (text.map(|text| Self::Text(text.to_owned())), "a string"),
            DataType::Binary => {
                (parse_bytes(value).map(Self::Binary), "a string or a list of bytes")
            }
            DataType::Timestamp => {
                (text.and_then(parse_time).map(Self::Timestamp), "a time like 2026-01-01T12:00:00Z")
            }
            DataType::Date => {
                let date = text.and_then(|text| text.parse::<NaiveDate>().ok());
                (date.map(|date| Self::Date(date.to_epoch_days())), "a date like 2026-01-01")
            }
            DataType::Json => {
                let json = text.filter(|text| plain_json(text).is_some());
                (json.map(|text| Self::Json(text.to_owned())), "a string of JSON")
            }
        };
        cell.ok_or_else(|| format!("is {data_type}; give {form}, or leave it out for null"))
    }

    /// `None` for null.
    pub fn of(column: &dyn Array, data_type: DataType, row: usize) -> Option<Self> {
        if column.data_type().is_null() || column.is_null(row) {
            return None;
        }
        Some(match data_type {
            DataType::Bool => Self::Bool(column.as_boolean().value(row)),
            DataType::Int => Self::Int(column.as_primitive::<Int64Type>().value(row)),
            DataType::Float => Self::Float(column.as_primitive::<Float64Type>().value(row)),
            DataType::Text => Self::Text(column.as_string::<i32>().value(row).to_owned()),
            DataType::Binary => Self::Binary(column.as_binary::<i32>().value(row).to_vec()),
            DataType::Timestamp => {
                Self::Timestamp(column.as_primitive::<TimestampMicrosecondType>().value(row))
            }
            DataType::Date => Self::Date(column.as_primitive::<Date32Type>().value(row)),
            DataType::Json => Self::Json(column.as_string::<i32>().value(row).to_owned()),
        })
    }
}

/// A column of cells that were parsed as `data_type`.
pub(super) fn column<'a>(
    data_type: DataType,
    cells: impl Iterator<Item = Option<&'a Cell>>,
) -> ArrayRef {
    macro_rules! gather {
        ($variant:ident, $array:ty) => {
            <$array>::from_iter(cells.map(|cell| match cell {
                Some(Cell::$variant(value)) => Some(value.to_owned()),
                _ => None,
            }))
        };
    }
    match data_type {
        DataType::Bool => Arc::new(gather!(Bool, BooleanArray)),
        DataType::Int => Arc::new(gather!(Int, Int64Array)),
        DataType::Float => Arc::new(gather!(Float, Float64Array)),
        DataType::Text => Arc::new(gather!(Text, StringArray)),
        DataType::Binary => Arc::new(gather!(Binary, BinaryArray)),
        DataType::Timestamp => {
            Arc::new(gather!(Timestamp, TimestampMicrosecondArray).with_timezone(UTC))
        }
        DataType::Date => Arc::new(gather!(Date, Date32Array)),
        DataType::Json => Arc::new(gather!(Json, StringArray)),
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Bool(flag) => flag.to_string(),
            Self::Int(int) => int.to_string(),
            Self::Float(float) => {
                let rounded = format!("{float:.*e}", FLOAT_DIGITS - 1).parse().unwrap_or(*float);
                // Adding zero turns -0 into 0.
                format!("{:?}", rounded + 0.0).to_lowercase()
            }
            Self::Text(text) => quote(text),
            Self::Binary(bytes) => {
                str::from_utf8(bytes).map_or_else(|_| format!("{bytes:?}"), quote)
            }
            Self::Timestamp(micros) => bare_if_time(render::time(*micros)),
            Self::Date(days) => bare_if_time(match NaiveDate::from_epoch_days(*days) {
                Some(date) => date.to_string(),
                None => format!("day {days}"),
            }),
            Self::Json(text) => quote(&plain_json(text).unwrap_or_else(|| text.clone())),
        };
        out.write_str(&text)
    }
}

/// A TOML string on one line.
pub(super) fn quote(text: &str) -> String {
    if text.contains(['"', '\\']) && !text.contains(|c: char| c == '\'' || c.is_control()) {
        return format!("'{text}'");
    }
    // TOML has all of JSON's escapes, and needs one more.
    serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f")
}

pub(super) fn parse_time(text: &str) -> Option<i64> {
    DateTime::parse_from_rfc3339(text).ok().map(|time| time.timestamp_micros())
}

pub(super) fn parse_bytes(value: &Value) -> Option<Vec<u8>> {
    match value {
        Value::String(text) => Some(text.as_bytes().to_vec()),
        _ => value.as_array()?.iter().map(|byte| byte.as_integer()?.try_into().ok()).collect(),
    }
}

/// TOML has no form for a time outside the years 0 to 9999.
fn bare_if_time(text: String) -> String {
    if text.parse::<toml_edit::Datetime>().is_ok() { text } else { quote(&text) }
}

/// With no spaces, and its keys in order.
fn plain_json(text: &str) -> Option<String> {
    let mut json: serde_json::Value = serde_json::from_str(text).ok()?;
    json.sort_all_objects();
    Some(json.to_string())
}
