//! Checks what a guest returns, and makes Arrow columns of it with no further copy.
//!
//! An error is the rule that the guest broke.

use std::sync::Arc;

use deltalake::arrow::array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Date32Array, Float64Array, Int64Array, NullArray,
    PrimitiveArray, StringArray, TimestampMicrosecondArray,
};
use deltalake::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use deltalake::arrow::datatypes::ArrowPrimitiveType;

use super::bindings::types::{
    self, BatchResult, ColumnResult, SlicesResult, ValuesResult as Values,
};
use super::fault::MOST_MESSAGE_BYTES;
use crate::batch::{Batch, DataType, Field, Schema, TIMESTAMPS, UTC};
use crate::terminal::shorten;

const MOST_ROWS: usize = 1 << 22;
const MICROS_PER_DAY: i64 = 86_400_000_000;

/// An input row that a plugin turned down.
pub struct Refusal {
    pub row: usize,
    pub reason: String,
}

/// `forward` gives the input column with an index, for a field.
pub(super) fn batch(
    batch: BatchResult,
    schema: &Schema,
    mut forward: impl FnMut(usize, &Field) -> Result<ArrayRef, String>,
) -> Result<Batch, String> {
    let rows = batch.rows as usize;
    if rows > MOST_ROWS {
        return Err(format!("a batch has {rows} rows, and the most is {MOST_ROWS}"));
    }
    if batch.columns.len() != schema.fields.len() {
        let (given, declared) = (batch.columns.len(), schema.fields.len());
        return Err(format!("a batch has {given} columns, and its schema has {declared}"));
    }
    let deletes = batch.deletes.map(|bits| bitmap(bits, rows)).transpose()?;
    let deletes = deletes.filter(|deletes| deletes.count_set_bits() > 0);
    if deletes.is_some() && schema.change_key.is_none() {
        return Err("a batch has deletes, and its schema has no change key".to_owned());
    }
    let columns = batch.columns.into_iter().zip(&schema.fields).map(|(given, field)| {
        let lifted = match given.values {
            Values::Forwarded(index) => forward(index as usize, field),
            _ => column(given, field.data_type, rows),
        };
        lifted.map_err(|rule| format!("column {:?} {rule}", field.name))
    });
    Ok(Batch { rows, columns: columns.collect::<Result<_, _>>()?, deletes })
}

pub(super) fn nothing_to_forward(_: usize, _: &Field) -> Result<ArrayRef, String> {
    Err("is forwarded, which only a transform's output may be".to_owned())
}

pub(super) fn column(
    column: ColumnResult,
    data_type: DataType,
    rows: usize,
) -> Result<ArrayRef, String> {
    let nulls = column.validity.map(|bits| bitmap(bits, rows).map(NullBuffer::new)).transpose()?;
    Ok(match (column.values, data_type) {
        (Values::Nulls, _) => Arc::new(NullArray::new(rows)),
        (Values::Bits(bits), DataType::Bool) => {
            Arc::new(BooleanArray::new(bitmap(bits, rows)?, nulls))
        }
        (Values::Longs(ints), DataType::Int) => {
            Arc::new(Int64Array::new(sized(ints, rows)?.into(), nulls))
        }
        (Values::Doubles(floats), DataType::Float) => {
            Arc::new(Float64Array::new(sized(floats, rows)?.into(), nulls))
        }
        (Values::Longs(times), DataType::Timestamp) => {
            let times = TimestampMicrosecondArray::new(sized(times, rows)?.into(), nulls);
            in_calendar(times.with_timezone(UTC), |micros| micros)?
        }
        (Values::Days(days), DataType::Date) => {
            let days = Date32Array::new(sized(days, rows)?.into(), nulls);
            in_calendar(days, |day| i64::from(day).saturating_mul(MICROS_PER_DAY))?
        }
        (Values::Slices(given), DataType::Binary) => Arc::new(slices(given, nulls, rows)?),
        (Values::Slices(given), DataType::Text | DataType::Json) => {
            let text = StringArray::try_from_binary(slices(given, nulls, rows)?);
            Arc::new(text.map_err(|_| "is not UTF-8")?)
        }
        _ => return Err(format!("does not have the layout of its type, {data_type}")),
    })
}

pub(super) fn sized<T>(values: Vec<T>, rows: usize) -> Result<Vec<T>, String> {
    match values.len() {
        length if length == rows => Ok(values),
        length => Err(format!("has {length} values for {rows} rows")),
    }
}

fn bitmap(bits: Vec<u8>, rows: usize) -> Result<BooleanBuffer, String> {
    match bits.len() {
        length if length == rows.div_ceil(8) => {
            Ok(BooleanBuffer::new(Buffer::from_vec(bits), 0, rows))
        }
        length => Err(format!("has a bitmap of {length} bytes for {rows} rows")),
    }
}

pub(super) fn slices(
    given: SlicesResult,
    nulls: Option<NullBuffer>,
    rows: usize,
) -> Result<BinaryArray, String> {
    let SlicesResult { offsets, bytes } = given;
    if offsets.len() != rows + 1 || offsets[0] != 0 || !ascend(&offsets) {
        return Err(format!("needs {} offsets that ascend from 0", rows + 1));
    }
    BinaryArray::try_new(OffsetBuffer::new(offsets.into()), Buffer::from_vec(bytes), nulls)
        .map_err(|_| "has an offset past the end of its bytes".to_owned())
}

/// It has no early exit, so that it is vectorised.
fn ascend(offsets: &[i32]) -> bool {
    offsets.iter().zip(&offsets[1..]).fold(true, |all, (start, end)| all & (start <= end))
}

/// It goes by the signs of differences, so that it is vectorised. The two cannot both overflow.
fn are_timestamps(micros: impl Iterator<Item = i64>) -> bool {
    let (first, last) = TIMESTAMPS.into_inner();
    micros.fold(0, |signs, time| signs | time.wrapping_sub(first) | last.wrapping_sub(time)) >= 0
}

fn in_calendar<T: ArrowPrimitiveType>(
    column: PrimitiveArray<T>,
    micros: impl Fn(T::Native) -> i64,
) -> Result<ArrayRef, String> {
    let fits = |(row, value): (usize, &T::Native)| {
        TIMESTAMPS.contains(&micros(*value)) || column.is_null(row)
    };
    let values = column.values().iter();
    match are_timestamps(values.clone().map(|it| micros(*it))) || values.enumerate().all(fits) {
        true => Ok(Arc::new(column)),
        false => Err("has a value outside the years 1 to 9999".to_owned()),
    }
}

pub(super) fn refusals(
    given: Vec<types::Refusal>,
    input_rows: usize,
) -> Result<Vec<Refusal>, String> {
    let in_range = given.last().is_none_or(|last| (last.row as usize) < input_rows);
    if !in_range || !given.is_sorted_by(|a, b| a.row < b.row) {
        return Err("refusals must be of input rows, each once, in ascending order".to_owned());
    }
    let lift = |refusal: types::Refusal| Refusal {
        row: refusal.row as usize,
        reason: shorten(&refusal.reason, MOST_MESSAGE_BYTES).into_owned(),
    };
    Ok(given.into_iter().map(lift).collect())
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_vectorised_check_of_offsets_is_the_plain_one(steps in vec(-1..40, 1..70)) {
            let offsets: Vec<i32> = (1..=steps.len()).map(|n| steps[..n].iter().sum()).collect();
            prop_assert_eq!(ascend(&offsets), offsets.is_sorted());
        }

        #[test]
        fn the_vectorised_check_of_times_is_the_plain_one(good in vec(TIMESTAMPS, 0..40), any: i64) {
            let (first, last) = TIMESTAMPS.into_inner();
            for odd in [any, i64::MIN, first - 1, first, last, last + 1, i64::MAX] {
                let times = good.iter().chain([&odd]).chain(&good).copied();
                prop_assert_eq!(are_timestamps(times), TIMESTAMPS.contains(&odd));
            }
        }
    }
}
