//! Values as people and JSON read them.

use chrono::{DateTime, SecondsFormat};
use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::datatypes::{DataType, Float64Type, TimeUnit, TimestampMicrosecondType};
use deltalake::arrow::util::display::array_value_to_string;
use serde_json::Value;

/// RFC 3339 in UTC, with only as much fraction as it needs.
pub fn time(micros: i64) -> String {
    match DateTime::from_timestamp_micros(micros) {
        Some(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
        None => format!("{micros} µs"),
    }
}

/// A value as text, or `None` for null. Bytes read as the text that they are, or else as `\xNN`.
pub fn text(column: &dyn Array, row: usize) -> Option<String> {
    if column.data_type().is_null() || column.is_null(row) {
        return None;
    }
    Some(match column.data_type() {
        DataType::Binary => {
            let mut text = String::new();
            for chunk in column.as_binary::<i32>().value(row).utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
            }
            text
        }
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => {
            time(column.as_primitive::<TimestampMicrosecondType>().value(row))
        }
        nested if nested.is_nested() => json(column, row).to_string(),
        _ => array_value_to_string(column, row).unwrap_or_else(|error| error.to_string()),
    })
}

/// A value as JSON. What JSON has no form for, such as a time or NaN, is a string.
pub fn json(column: &dyn Array, row: usize) -> Value {
    if column.data_type().is_null() || column.is_null(row) {
        return Value::Null;
    }
    let all =
        |items: &dyn Array| (0..items.len()).map(|item| json(items, item)).collect::<Vec<_>>();
    match column.data_type() {
        DataType::Boolean => column.as_boolean().value(row).into(),
        DataType::Float64 if column.as_primitive::<Float64Type>().value(row).is_finite() => {
            column.as_primitive::<Float64Type>().value(row).into()
        }
        DataType::List(_) => all(&column.as_list::<i32>().value(row)).into(),
        DataType::Struct(fields) => {
            let names = fields.iter().map(|field| field.name().as_str());
            object(names.zip(column.as_struct().columns().iter().map(|child| json(child, row))))
        }
        DataType::Map(..) => {
            let entries = column.as_map().value(row);
            let keys =
                (0..entries.len()).map(|entry| text(entries.column(0), entry).unwrap_or_default());
            Value::Object(keys.zip(all(entries.column(1))).collect())
        }
        other => {
            let text = match other.is_nested() {
                true => array_value_to_string(column, row).ok(),
                false => text(column, row),
            };
            let text = text.unwrap_or_default();
            let number = text.parse().ok().filter(|_| other.is_numeric());
            number.map_or(Value::String(text), Value::Number)
        }
    }
}

pub fn object<'a>(fields: impl Iterator<Item = (&'a str, Value)>) -> Value {
    Value::Object(fields.map(|(name, value)| (name.to_owned(), value)).collect())
}
