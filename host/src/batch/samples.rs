//! Rows of every type, for property tests.

use std::sync::Arc;

use deltalake::arrow::array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Date32Array, Float64Array, Int64Array, NullArray,
    StringArray, TimestampMicrosecondArray,
};
use proptest::collection::vec;
use proptest::option::of;
use proptest::prelude::*;

use super::{Batch, DataType, Field, Origins, Rows, Schema, UTC, render};

pub const WIDTH: usize = 8;

pub fn schema() -> Schema {
    use DataType::*;

    let types: [_; WIDTH] = [Bool, Int, Float, Text, Binary, Timestamp, Date, Json];
    Schema::appended(types.map(|data_type| Field::new("c", data_type)))
}

/// Of [`schema`]. Each column is a slice of a longer one, or else all null.
pub fn rows() -> impl Strategy<Value = Rows> {
    (1..20usize).prop_flat_map(|rows| {
        let texts = || values("[aé]{0,48}", rows).prop_map(StringArray::from);
        let columns = vec![
            column(values(any::<bool>(), rows).prop_map(BooleanArray::from)),
            column(values(any::<i64>(), rows).prop_map(Int64Array::from)),
            column(values(prop::num::f64::ANY, rows).prop_map(Float64Array::from)),
            column(texts()),
            column(values(vec(any::<u8>(), 0..80), rows).prop_map(BinaryArray::from_iter)),
            column(
                values(super::TIMESTAMPS, rows)
                    .prop_map(|times| TimestampMicrosecondArray::from(times).with_timezone(UTC)),
            ),
            column(values(-9999..9999, rows).prop_map(Date32Array::from)),
            column(texts()),
        ];
        let (small, large) = (|| vec(any::<u32>(), rows), || vec(any::<i64>(), rows));
        let origins = (small(), small(), large(), small()).prop_map(
            |(sources, partitions, sequences, ordinals)| {
                Arc::new(Origins { sources, partitions, sequences, ordinals })
            },
        );
        (columns, of(vec(any::<bool>(), rows)), large(), origins).prop_map(
            move |(columns, deletes, times, origins)| Rows {
                batch: Batch { rows, columns, deletes: deletes.map(Into::into) },
                times: Some(Arc::new(times)),
                origins,
            },
        )
    })
}

/// One more than `rows`. Half the time none is null.
fn values<T: Strategy>(value: T, rows: usize) -> impl Strategy<Value = Vec<Option<T::Value>>> {
    (vec((value, any::<bool>()), rows + 1), any::<bool>()).prop_map(|(values, is_full)| {
        values.into_iter().map(|(value, is_some)| (is_some || is_full).then_some(value)).collect()
    })
}

fn column(values: impl Strategy<Value: Array + 'static> + 'static) -> BoxedStrategy<ArrayRef> {
    let cut = |(values, is_null): (ArrayRef, bool)| match is_null {
        true => Arc::new(NullArray::new(values.len() - 1)),
        false => values.slice(1, values.len() - 1),
    };
    let values = values.prop_map(|values| Arc::new(values) as ArrayRef);
    (values, prop::bool::weighted(0.2)).prop_map(cut).boxed()
}

/// All that there is to each row, whatever its layout.
pub fn lines(Rows { batch, times, origins }: &Rows) -> Vec<String> {
    let line = |row: usize| {
        let values: Vec<_> = batch.columns.iter().map(|it| render::json(it, row)).collect();
        let origin = (origins.partition(row), origins.sequences[row], origins.ordinals[row]);
        let time = times.as_ref().map(|times| times[row]);
        format!("{values:?} {} {time:?} {origin:?}", batch.is_delete(row))
    };
    (0..batch.rows).map(line).collect()
}
