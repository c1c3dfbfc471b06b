//! `cast`, from one type to another.

use jiff::civil::Time;
use jiff::fmt::temporal::Pieces;
use serde::de::IgnoredAny;
use weir_sdk::{DataType, Error, Value};

use crate::expr::Datum;
use crate::functions::time::{self, MICROS_A_DAY};

const MOST_QUOTED_CHARS: usize = 60;

/// The type that SQL, or Weir, calls by this name.
pub fn type_named(name: &str) -> Option<DataType> {
    Some(match name.to_lowercase().as_str() {
        "bool" | "boolean" => DataType::Bool,
        "int" | "integer" | "bigint" | "long" => DataType::Int,
        "float" | "double" | "double precision" | "real" => DataType::Float,
        "text" | "string" | "varchar" => DataType::Text,
        "binary" | "bytea" => DataType::Binary,
        "timestamp" | "timestamptz" | "datetime" => DataType::Timestamp,
        "date" => DataType::Date,
        "json" => DataType::Json,
        _ => return None,
    })
}

/// Whether any value of the one type can become the other.
pub fn is_possible(from: DataType, to: DataType) -> bool {
    use DataType::{Bool, Date, Float, Int, Text, Timestamp};
    matches!(
        (from, to),
        (Text, _)
            | (_, Text)
            | (Int, Float | Bool)
            | (Float | Bool, Int)
            | (Date, Timestamp)
            | (Timestamp, Date)
    )
}

pub fn convert(value: Value<'_>, to: DataType) -> Option<Datum> {
    match (value, to) {
        (Value::Null, _) => Some(Value::Null.into()),
        (Value::Text(text), _) => from_text(text, to),
        (_, DataType::Text) => to_text(value).map(Datum::text),
        _ => between_numbers(value, to).map(Datum::from),
    }
}

pub fn failure(value: Value<'_>, to: DataType) -> Error {
    Error::new(format!("cannot cast {} to {to}; try_cast gives null instead", show(value)))
}

/// A value in a message, cut short.
pub fn show(value: Value<'_>) -> String {
    let text = to_text(value).unwrap_or_else(|| "the value".to_owned());
    let head: String = text.chars().take(MOST_QUOTED_CHARS).collect();
    let rest = if head.len() < text.len() { "..." } else { "" };
    if let Value::Text(_) = value { format!("{head:?}{rest}") } else { format!("{head}{rest}") }
}

fn between_numbers(value: Value<'_>, to: DataType) -> Option<Value<'static>> {
    Some(match (value, to) {
        (Value::Int(int), DataType::Float) => Value::Float(int as f64),
        (Value::Int(int), DataType::Bool) => Value::Bool(int != 0),
        (Value::Bool(truth), DataType::Int) => Value::Int(truth.into()),
        (Value::Float(float), DataType::Int) => Value::Int(truncate(float)?),
        (Value::Date(day), _) => Value::Timestamp(i64::from(day).checked_mul(MICROS_A_DAY)?),
        (Value::Timestamp(micros), _) => Value::Date(micros.div_euclid(MICROS_A_DAY) as i32),
        _ => return None,
    })
}

/// The whole part of a float, if it fits.
pub fn truncate(float: f64) -> Option<i64> {
    (i64::MIN as f64..-(i64::MIN as f64)).contains(&float).then_some(float as i64)
}

fn from_text(text: &str, to: DataType) -> Option<Datum> {
    let trimmed = text.trim();
    let value = match to {
        DataType::Text | DataType::Binary => return Some(Datum::Owned(to, text.to_owned())),
        DataType::Json => {
            serde_json::from_str::<IgnoredAny>(trimmed).ok()?;
            return Some(Datum::Owned(to, trimmed.to_owned()));
        }
        DataType::Bool => Value::Bool(match trimmed.to_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => true,
            "false" | "f" | "no" | "n" | "0" => false,
            _ => return None,
        }),
        DataType::Int => Value::Int(trimmed.parse().ok()?),
        DataType::Float => Value::Float(trimmed.parse().ok().filter(|it: &f64| it.is_finite())?),
        DataType::Date => {
            let midnight = Pieces::parse(trimmed).ok()?.date().to_datetime(Time::midnight());
            Value::Date((time::micros_of(midnight) / MICROS_A_DAY) as i32)
        }
        DataType::Timestamp => {
            let pieces = Pieces::parse(trimmed).ok()?;
            let wall = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
            let seconds_ahead = match (pieces.to_numeric_offset(), pieces.time_zone_annotation()) {
                (None, Some(_)) => return None,
                (offset, _) => offset.map_or(0, |offset| i64::from(offset.seconds())),
            };
            Value::Timestamp(time::micros_of(wall) - seconds_ahead * 1_000_000)
        }
    };
    Some(value.into())
}

fn to_text(value: Value<'_>) -> Option<String> {
    Some(match value {
        Value::Null => return None,
        Value::Bool(truth) => truth.to_string(),
        Value::Int(int) => int.to_string(),
        Value::Float(float) => format!("{float:?}"),
        Value::Text(text) | Value::Json(text) => text.to_owned(),
        Value::Binary(bytes) => str::from_utf8(bytes).ok()?.to_owned(),
        Value::Timestamp(micros) => format!("{}Z", time::civil(micros).ok()?),
        Value::Date(day) => {
            time::civil(i64::from(day).checked_mul(MICROS_A_DAY)?).ok()?.date().to_string()
        }
    })
}
