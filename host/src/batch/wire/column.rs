//! One column between processes. Arrow's own stream is a third larger for rows of ids and times.

use std::sync::Arc;

use anyhow::{Result, bail};
use bytes::Bytes;
use deltalake::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Date32Array, Float64Array,
    GenericByteArray, Int64Array, NullArray, StringArray, TimestampMicrosecondArray,
};
use deltalake::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use deltalake::arrow::datatypes::{
    ByteArrayType, DataType as Arrow, Date32Type, Float64Type, Int64Type, TimestampMicrosecondType,
};
use serde::{Deserialize, Serialize};

use super::narrow::Narrow;
use crate::batch::UTC;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Column {
    values: Values,
    validity: Option<Bits>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Values {
    Nulls,
    Bools(Bits),
    Ints(Narrow),
    /// By their bits.
    Floats(Narrow),
    Timestamps(Narrow),
    Dates(Narrow),
    Texts(Strings),
    Binaries(Strings),
}

impl Column {
    pub(super) fn new(column: &ArrayRef) -> Result<Self> {
        let values = match column.data_type() {
            Arrow::Null => Values::Nulls,
            Arrow::Boolean => Values::Bools(Bits::new(column.as_boolean().values())),
            Arrow::Int64 => Values::Ints(Narrow::new(column.as_primitive::<Int64Type>().values())),
            Arrow::Float64 => {
                let floats = column.as_primitive::<Float64Type>().values();
                Values::Floats(Narrow::new(floats.inner().typed_data::<i64>()))
            }
            Arrow::Timestamp(..) => Values::Timestamps(Narrow::new(
                column.as_primitive::<TimestampMicrosecondType>().values(),
            )),
            Arrow::Date32 => {
                Values::Dates(Narrow::new(column.as_primitive::<Date32Type>().values()))
            }
            Arrow::Utf8 => Values::Texts(Strings::new(column.as_string::<i32>())),
            Arrow::Binary => Values::Binaries(Strings::new(column.as_binary::<i32>())),
            other => bail!("a column of {other} cannot be sent, which is a bug in Weir"),
        };
        Ok(Self { values, validity: column.nulls().map(|nulls| Bits::new(nulls.inner())) })
    }

    /// `None` unless it holds `rows` sound values.
    pub(super) fn unpack(&self, rows: usize) -> Option<ArrayRef> {
        let nulls = match &self.validity {
            Some(validity) => Some(NullBuffer::new(validity.unpack(rows)?)),
            None => None,
        };
        Some(match &self.values {
            Values::Nulls => Arc::new(NullArray::new(rows)),
            Values::Bools(bools) => Arc::new(BooleanArray::new(bools.unpack(rows)?, nulls)),
            Values::Ints(ints) => {
                Arc::new(Int64Array::new(ints.widen(rows, |it| it)?.into(), nulls))
            }
            Values::Floats(bits) => {
                let floats = bits.widen(rows, |bits| f64::from_bits(bits.cast_unsigned()))?;
                Arc::new(Float64Array::new(floats.into(), nulls))
            }
            Values::Timestamps(times) => {
                let times = times.widen(rows, |time| time)?.into();
                Arc::new(TimestampMicrosecondArray::new(times, nulls).with_timezone(UTC))
            }
            Values::Dates(days) => {
                Arc::new(Date32Array::new(days.widen(rows, |day| day as i32)?.into(), nulls))
            }
            Values::Texts(texts) => Arc::<StringArray>::new(texts.unpack(rows, nulls)?),
            Values::Binaries(strings) => Arc::<BinaryArray>::new(strings.unpack(rows, nulls)?),
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bits(Bytes);

impl Bits {
    pub(super) fn new(bits: &BooleanBuffer) -> Self {
        Self(share(bits.sliced()).slice(..bits.len().div_ceil(8)))
    }

    pub(super) fn unpack(&self, rows: usize) -> Option<BooleanBuffer> {
        (self.0.len() == rows.div_ceil(8))
            .then(|| BooleanBuffer::new(self.0.clone().into(), 0, rows))
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Strings {
    lengths: Narrow,
    bytes: Bytes,
}

impl Strings {
    fn new<T: ByteArrayType<Offset = i32>>(strings: &GenericByteArray<T>) -> Self {
        let offsets = strings.value_offsets();
        let lengths: Vec<i32> = offsets.array_windows().map(|[start, end]| end - start).collect();
        let used = offsets[0] as usize..offsets[strings.len()] as usize;
        Self { lengths: Narrow::new(&lengths), bytes: share(strings.values().clone()).slice(used) }
    }

    fn unpack<T: ByteArrayType<Offset = i32>>(
        &self,
        rows: usize,
        nulls: Option<NullBuffer>,
    ) -> Option<GenericByteArray<T>> {
        let lengths = self.lengths.widen(rows, |length| length as u32)?;
        // Arrow would panic on an offset that overflows.
        i32::try_from(lengths.iter().copied().map(u64::from).sum::<u64>()).ok()?;
        let offsets = OffsetBuffer::from_lengths(lengths.into_iter().map(|length| length as usize));
        GenericByteArray::try_new(offsets, self.bytes.clone().into(), nulls).ok()
    }
}

fn share(buffer: Buffer) -> Bytes {
    Bytes::from_owner(ScalarBuffer::<u8>::from(buffer))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;

    use super::*;
    use crate::batch::samples;

    fn encode(column: &ArrayRef) -> Vec<u8> {
        bincode::serialize(&Column::new(column).unwrap()).unwrap()
    }

    #[test]
    fn ids_of_one_length_take_only_their_bytes_and_near_times_half_of_theirs() {
        let ids = StringArray::from_iter_values((0..1000).map(|id| format!("{id:010}")));
        let seconds = (0..1000).map(|second| (1_700_000_000 + second) * 1_000_000);
        let times = TimestampMicrosecondArray::from_iter_values(seconds);
        let columns: [ArrayRef; 2] = [Arc::new(ids), Arc::new(times)];
        assert_eq!(columns.map(|column| encode(&column).len() / 1000), [10, 4]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn arrow_finds_each_column_the_same_afterwards(rows in samples::rows()) {
            for column in &rows.batch.columns {
                let received: Column = bincode::deserialize(&encode(column)).unwrap();
                prop_assert_eq!(&received.unpack(column.len()).unwrap(), column);
            }
        }

        #[test]
        fn a_damaged_column_is_refused_or_sound(
            rows in samples::rows(),
            damage: (Index, u8),
            count in prop::option::of(0..30usize),
        ) {
            let count = count.unwrap_or(rows.batch.rows);
            for mut bytes in rows.batch.columns.iter().map(encode) {
                *damage.0.get_mut(&mut bytes) = damage.1;
                let received = bincode::deserialize::<Column>(&bytes).ok();
                if let Some(column) = received.and_then(|column| column.unpack(count)) {
                    prop_assert_eq!(column.len(), count);
                    prop_assert!(column.to_data().validate_full().is_ok());
                }
            }
        }
    }
}
