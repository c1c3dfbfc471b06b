//! A row's key as bytes, and the worker that it belongs to.
//!
//! Stored state depends on the encoding, which `wit/keyed.wit` states, so it never changes.

use std::borrow::Cow;

use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::buffer::NullBuffer;
use deltalake::arrow::datatypes::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use twox_hash::XxHash3_64;

use super::slices::{SLACK, copy_roughly};
use super::{Batch, DataType, Schema, Slices};

/// Keys are dealt to workers in this many groups, which is also the most workers.
pub const KEY_GROUPS: usize = 1024;

fn key_group(key: &[u8]) -> usize {
    (XxHash3_64::oneshot(key) % KEY_GROUPS as u64) as usize
}

pub fn worker_of(key: &[u8], workers: usize) -> usize {
    let group = key_group(key);
    // A division takes as long as the hash.
    if workers.is_power_of_two() { group & (workers - 1) } else { group % workers }
}

/// The key of each row, made of the columns at `key`.
pub fn encode_keys(batch: &Batch, schema: &Schema, key: &[usize]) -> Slices {
    let part = |column: &usize| Part::of(&batch.columns[*column], schema.fields[*column].data_type);
    let parts: Vec<_> = key.iter().map(part).collect();
    let most: usize = parts.iter().map(|part| part.most_bytes(batch.rows)).sum();
    let (mut bytes, mut end) = (vec![0; most + SLACK], 0);
    let mut offsets = Vec::with_capacity(batch.rows + 1);
    offsets.push(0);
    offsets.extend((0..batch.rows).map(|row| {
        for part in &parts {
            end += part.write(row, &mut bytes[end..]);
        }
        end as i32
    }));
    bytes.truncate(end);
    Slices { offsets, bytes }
}

/// One column of a key.
struct Part<'a> {
    tag: u8,
    nulls: Option<NullBuffer>,
    values: Values<'a>,
}

/// There are only two kinds, since choosing among more would cost as much as the copy.
enum Values<'a> {
    /// With how many of their low bytes count.
    Numbers(Cow<'a, [i64]>, usize),
    Strings(&'a [i32], &'a [u8]),
}

impl<'a> Part<'a> {
    fn of(column: &'a dyn Array, data_type: DataType) -> Self {
        let longs = |longs: &'a [i64]| Values::Numbers(longs.into(), 8);
        let values = match data_type {
            _ if column.data_type().is_null() => longs(&[]),
            DataType::Int => longs(column.as_primitive::<Int64Type>().values()),
            DataType::Timestamp => {
                longs(column.as_primitive::<TimestampMicrosecondType>().values())
            }
            DataType::Bool => {
                Values::Numbers(column.as_boolean().values().iter().map(i64::from).collect(), 1)
            }
            DataType::Date => {
                let days = column.as_primitive::<Date32Type>().values().iter();
                Values::Numbers(days.map(|day| i64::from(*day)).collect(), 4)
            }
            DataType::Float => {
                // Adding zero turns -0 into 0.
                let usual = |float: &f64| if float.is_nan() { f64::NAN } else { float + 0.0 };
                let floats = column.as_primitive::<Float64Type>().values().iter().map(usual);
                Values::Numbers(floats.map(|float| float.to_bits().cast_signed()).collect(), 8)
            }
            DataType::Text | DataType::Json => {
                let texts = column.as_string::<i32>();
                Values::Strings(texts.value_offsets(), texts.value_data())
            }
            DataType::Binary => {
                let strings = column.as_binary::<i32>();
                Values::Strings(strings.value_offsets(), strings.value_data())
            }
        };
        Self { tag: data_type as u8 + 1, nulls: column.logical_nulls(), values }
    }

    fn most_bytes(&self, rows: usize) -> usize {
        match self.values {
            Values::Numbers(_, width) => (1 + width) * rows,
            Values::Strings(offsets, _) => 5 * rows + (offsets[rows] - offsets[0]) as usize,
        }
    }

    /// Gives how many bytes the value took. Up to [`SLACK`] more may be overwritten.
    #[inline(always)]
    fn write(&self, row: usize, key: &mut [u8]) -> usize {
        let head = &mut key[..9];
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            head[0] = 0;
            return 1;
        }
        head[0] = self.tag;
        match &self.values {
            Values::Numbers(numbers, width) => {
                head[1..].copy_from_slice(&numbers[row].to_le_bytes());
                1 + width
            }
            Values::Strings(offsets, bytes) => {
                let (start, length) = (offsets[row], offsets[row + 1] - offsets[row]);
                head[1..5].copy_from_slice(&length.to_le_bytes());
                copy_roughly(&bytes[start as usize..], &mut key[5..], length as usize);
                5 + length as usize
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use deltalake::arrow::array::{Float64Array, Int64Array, NullArray, StringArray};

    use proptest::prelude::*;

    use super::*;
    use crate::batch::{Field, samples};

    fn plainly(column: &dyn Array, data_type: DataType, row: usize) -> Vec<u8> {
        if column.logical_nulls().is_some_and(|nulls| nulls.is_null(row)) {
            return vec![0];
        }
        let string = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
        let value = match data_type {
            DataType::Bool => vec![column.as_boolean().value(row).into()],
            DataType::Int => column.as_primitive::<Int64Type>().value(row).to_le_bytes().into(),
            DataType::Date => column.as_primitive::<Date32Type>().value(row).to_le_bytes().into(),
            DataType::Timestamp => {
                column.as_primitive::<TimestampMicrosecondType>().value(row).to_le_bytes().into()
            }
            DataType::Float => match column.as_primitive::<Float64Type>().value(row) {
                float if float.is_nan() => f64::NAN.to_le_bytes().into(),
                0.0 => vec![0; 8],
                float => float.to_le_bytes().into(),
            },
            DataType::Text | DataType::Json => {
                string(column.as_string::<i32>().value(row).as_ref())
            }
            DataType::Binary => string(column.as_binary::<i32>().value(row)),
        };
        [vec![data_type as u8 + 1], value].concat()
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_key_is_its_values_end_to_end(
            rows in samples::rows(),
            key in prop::collection::vec(0..samples::WIDTH, 0..5),
        ) {
            let (batch, schema) = (rows.batch, samples::schema());
            let expected = (0..batch.rows).map(|row| {
                let part = |it: &usize| plainly(&batch.columns[*it], schema.fields[*it].data_type, row);
                key.iter().flat_map(part).collect::<Vec<u8>>()
            });
            let keys = encode_keys(&batch, &schema, &key);
            prop_assert_eq!(keys.iter().collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    }

    #[test]
    fn keys_have_the_bytes_that_the_interface_states() {
        let types = [DataType::Int, DataType::Text, DataType::Float, DataType::Date];
        let schema = Schema::appended(types.map(|data_type| Field::new("c", data_type)));
        let batch = Batch::new(
            1,
            vec![
                Arc::new(Int64Array::from(vec![258])),
                Arc::new(StringArray::from(vec!["ab"])),
                Arc::new(Float64Array::from(vec![-0.0])),
                Arc::new(NullArray::new(1)),
            ],
        );
        let expected =
            [&[2, 2, 1, 0, 0, 0, 0, 0, 0][..], &[4, 2, 0, 0, 0, b'a', b'b'], &[3], &[0; 8], &[0]];
        assert_eq!(encode_keys(&batch, &schema, &[0, 1, 2, 3]).bytes, expected.concat());
    }

    #[test]
    fn the_hash_is_xxh3() {
        assert_eq!(key_group(b""), 0x2d06_8005_38d3_94c2 % KEY_GROUPS);
    }
}
