//! Lends Arrow columns to a guest.

use deltalake::arrow::array::{Array, ArrayRef, AsArray};
use deltalake::arrow::buffer::{Buffer, OffsetBuffer, ScalarBuffer};
use deltalake::arrow::datatypes::{
    DataType as Arrow, Date32Type, Float64Type, Int64Type, TimestampMicrosecondType,
};

use super::bindings::types::{BatchParam, ColumnParam, SlicesParam, ValuesParam};
use crate::batch::Batch;

/// A batch's buffers, each starting at its first row. Only a sliced column needs a copy for that.
pub(super) struct Lent {
    rows: u32,
    columns: Vec<(Values, Option<Buffer>)>,
    deletes: Option<Buffer>,
}

enum Values {
    Bits(Buffer),
    Longs(ScalarBuffer<i64>),
    Doubles(ScalarBuffer<f64>),
    Days(ScalarBuffer<i32>),
    Slices(ScalarBuffer<i32>, Buffer),
    Nulls,
}

impl Lent {
    /// Columns that the plugin does not read stay on this side.
    pub(super) fn new(batch: &Batch, reads: &[bool]) -> Self {
        let lend = |(column, is_read): (&ArrayRef, &bool)| {
            let nulls = column.nulls().filter(|nulls| nulls.null_count() > 0);
            match is_read {
                true => (values(column), nulls.map(|nulls| nulls.inner().sliced())),
                false => (Values::Nulls, None),
            }
        };
        Self {
            rows: batch.rows as u32,
            columns: batch.columns.iter().zip(reads).map(lend).collect(),
            deletes: batch.deletes.as_ref().map(|deletes| deletes.sliced()),
        }
    }

    pub(super) fn with<T>(&self, call: impl FnOnce(BatchParam<'_>) -> T) -> T {
        let columns = self.columns.iter().map(|(values, validity)| ColumnParam {
            values: match values {
                Values::Bits(bits) => ValuesParam::Bits(self.bitmap(bits)),
                Values::Longs(longs) => ValuesParam::Longs(longs),
                Values::Doubles(doubles) => ValuesParam::Doubles(doubles),
                Values::Days(days) => ValuesParam::Days(days),
                Values::Slices(offsets, bytes) => {
                    ValuesParam::Slices(SlicesParam { offsets, bytes })
                }
                Values::Nulls => ValuesParam::Nulls,
            },
            validity: validity.as_ref().map(|bits| self.bitmap(bits)),
        });
        let deletes = self.deletes.as_ref().map(|bits| self.bitmap(bits));
        call(BatchParam { rows: self.rows, columns: &columns.collect::<Vec<_>>(), deletes })
    }

    fn bitmap<'a>(&self, bits: &'a Buffer) -> &'a [u8] {
        &bits[..self.rows.div_ceil(8) as usize]
    }
}

fn values(column: &ArrayRef) -> Values {
    match column.data_type() {
        Arrow::Boolean => Values::Bits(column.as_boolean().values().sliced()),
        Arrow::Int64 => Values::Longs(column.as_primitive::<Int64Type>().values().clone()),
        Arrow::Timestamp(..) => {
            Values::Longs(column.as_primitive::<TimestampMicrosecondType>().values().clone())
        }
        Arrow::Float64 => Values::Doubles(column.as_primitive::<Float64Type>().values().clone()),
        Arrow::Date32 => Values::Days(column.as_primitive::<Date32Type>().values().clone()),
        Arrow::Utf8 => slices(column.as_string().offsets(), column.as_string::<i32>().values()),
        Arrow::Binary => slices(column.as_binary().offsets(), column.as_binary::<i32>().values()),
        _ => Values::Nulls,
    }
}

fn slices(offsets: &OffsetBuffer<i32>, bytes: &Buffer) -> Values {
    let (start, end) = (offsets[0], offsets[offsets.len() - 1]);
    let offsets = match start {
        0 => offsets.inner().clone(),
        _ => offsets.iter().map(|offset| offset - start).collect(),
    };
    Values::Slices(offsets, bytes.slice_with_length(start as usize, (end - start) as usize))
}
