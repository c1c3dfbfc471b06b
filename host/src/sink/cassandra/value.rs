//! Which of CQL's types can take which of ours, and the bytes that the protocol gives a value.

use std::net::IpAddr;

use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::datatypes::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use uuid::Uuid;

use crate::batch::DataType;

/// Appends the value of a row that is not null, or gives `None` if it does not fit.
pub(super) type Encode = fn(&dyn Array, usize, &mut Vec<u8>) -> Option<()>;

/// `None` if a column of `cql_type` cannot take such values.
pub(super) fn encoder(given: DataType, cql_type: &str) -> Option<Encode> {
    macro_rules! each {
        ($read:ident, |$value:ident| $bytes:expr) => {
            |column, row, out| {
                let $value = $read(column, row)?;
                out.extend_from_slice(AsRef::<[u8]>::as_ref(&$bytes));
                Some(())
            }
        };
    }
    let encode: Encode = match (given, cql_type) {
        (DataType::Bool, "boolean") => each!(flag, |it| [u8::from(it)]),
        (DataType::Int, "tinyint") => each!(int, |it| i8::try_from(it).ok()?.to_be_bytes()),
        (DataType::Int, "smallint") => each!(int, |it| i16::try_from(it).ok()?.to_be_bytes()),
        (DataType::Int, "int") => each!(int, |it| i32::try_from(it).ok()?.to_be_bytes()),
        (DataType::Int, "bigint") => each!(int, |it| it.to_be_bytes()),
        (DataType::Int, "varint") => each!(int, |it| varint(it)),
        (DataType::Int, "decimal") => each!(int, |it| decimal(it, 0)),
        (DataType::Int, "double") => each!(int, |it| (it as f64).to_be_bytes()),
        (DataType::Float, "double") => each!(float, |it| it.to_be_bytes()),
        (DataType::Float, "float") => each!(float, |it| single(it)?.to_be_bytes()),
        (DataType::Float, "decimal") => each!(float, |it| decimal_of_digits(it)?),
        (DataType::Text | DataType::Json, "text" | "varchar") => each!(text, |it| it),
        (DataType::Text, "ascii") => each!(text, |it| it.is_ascii().then_some(it)?),
        (DataType::Text, "uuid") => each!(text, |it| Uuid::try_parse(it).ok()?),
        (DataType::Text, "timeuuid") => {
            each!(text, |it| Uuid::try_parse(it).ok().filter(|id| id.get_version_num() == 1)?)
        }
        (DataType::Text, "inet") => each!(text, |it| inet(it.parse().ok()?)),
        (DataType::Binary, "blob") => each!(binary, |it| it),
        (DataType::Timestamp, "timestamp") => each!(micros, |it| it.div_euclid(1000).to_be_bytes()),
        // Days, with 1970 in the middle of the range.
        (DataType::Date, "date") => {
            each!(days, |it| (it.cast_unsigned() ^ (1 << 31)).to_be_bytes())
        }
        _ => return None,
    };
    Some(encode)
}

fn flag(column: &dyn Array, row: usize) -> Option<bool> {
    Some(column.as_boolean_opt()?.value(row))
}

fn int(column: &dyn Array, row: usize) -> Option<i64> {
    Some(column.as_primitive_opt::<Int64Type>()?.value(row))
}

fn float(column: &dyn Array, row: usize) -> Option<f64> {
    Some(column.as_primitive_opt::<Float64Type>()?.value(row))
}

fn text(column: &dyn Array, row: usize) -> Option<&str> {
    Some(column.as_string_opt::<i32>()?.value(row))
}

fn binary(column: &dyn Array, row: usize) -> Option<&[u8]> {
    Some(column.as_binary_opt::<i32>()?.value(row))
}

fn micros(column: &dyn Array, row: usize) -> Option<i64> {
    Some(column.as_primitive_opt::<TimestampMicrosecondType>()?.value(row))
}

fn days(column: &dyn Array, row: usize) -> Option<i32> {
    Some(column.as_primitive_opt::<Date32Type>()?.value(row))
}

/// Rounded, unless that would make it infinite.
fn single(float: f64) -> Option<f32> {
    Some(float as f32).filter(|single| single.is_finite() == float.is_finite())
}

/// Two's complement, in as few bytes as hold the sign.
fn varint(int: i64) -> Vec<u8> {
    let sign_bits = if int < 0 { int.leading_ones() } else { int.leading_zeros() };
    int.to_be_bytes()[(sign_bits as usize - 1) / 8..].to_vec()
}

fn decimal(unscaled: i64, scale: i32) -> Vec<u8> {
    [scale.to_be_bytes().to_vec(), varint(unscaled)].concat()
}

/// By way of its digits: 12.34 is meant, though no float is exactly that.
fn decimal_of_digits(float: f64) -> Option<Vec<u8>> {
    let text = format!("{float:e}");
    let (digits, exponent) = text.split_once('e')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let scale = fraction.len() as i32 - exponent.parse::<i32>().ok()?;
    Some(decimal(format!("{whole}{fraction}").parse().ok()?, scale))
}

fn inet(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    }
}
