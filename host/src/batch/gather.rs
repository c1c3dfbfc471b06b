//! Makes one batch of chosen rows of several.

use std::sync::Arc;

use anyhow::Result;
use deltalake::arrow::array::{
    Array, ArrayRef, AsArray, NullArray, PrimitiveArray, StringArray, new_null_array,
};
use deltalake::arrow::buffer::OffsetBuffer;
use deltalake::arrow::compute::interleave;
use deltalake::arrow::datatypes::{
    ArrowPrimitiveType, DataType as Arrow, Float64Type, Int64Type, TimestampMicrosecondType,
};

use super::{Batch, Origins, Rows, Slices};

/// Some of the rows of a batch, by their places in it.
#[derive(Clone, Copy)]
pub struct Picked<'a> {
    pub from: &'a Rows,
    pub rows: &'a [u32],
}

/// The parts must have one schema. A column that is not `wanted` comes out null.
pub fn gather(parts: &[Picked<'_>], wanted: &[bool]) -> Result<Rows> {
    let rows = count(parts);
    let skipped: ArrayRef = Arc::new(NullArray::new(rows));
    let columns = wanted.iter().enumerate().map(|(index, is_wanted)| match is_wanted {
        true => column(parts, index),
        false => Ok(skipped.clone()),
    });
    let has_deletes = parts.iter().any(|part| part.from.batch.deletes.is_some());
    let deletes = places(parts).map(|(part, row)| parts[part].from.batch.is_delete(row));
    let has_times = parts.iter().all(|part| part.from.times.is_some());
    let times = || values(parts, |from| from.times.as_deref().map_or(&[], Vec::as_slice));
    let origins = Origins {
        sources: values(parts, |from| &from.origins.sources),
        partitions: values(parts, |from| &from.origins.partitions),
        sequences: values(parts, |from| &from.origins.sequences),
        ordinals: values(parts, |from| &from.origins.ordinals),
    };
    let deletes = has_deletes.then(|| deletes.collect());
    Ok(Rows {
        batch: Batch { rows, columns: columns.collect::<Result<_>>()?, deletes },
        times: has_times.then(|| Arc::new(times())),
        origins: Arc::new(origins),
    })
}

fn count(parts: &[Picked<'_>]) -> usize {
    parts.iter().map(|part| part.rows.len()).sum()
}

/// Each row's part, and its place in that part's batch.
fn places(parts: &[Picked<'_>]) -> impl Iterator<Item = (usize, usize)> {
    let parts = parts.iter().enumerate();
    parts.flat_map(|(index, part)| part.rows.iter().map(move |row| (index, *row as usize)))
}

/// The usual columns have loops of their own, which need no list of places and no call for a string.
fn column(parts: &[Picked<'_>], index: usize) -> Result<ArrayRef> {
    let given = || parts.iter().map(|part| &part.from.batch.columns[index]);
    let Some(data_type) = given().map(|it| it.data_type()).find(|it| !it.is_null()) else {
        return Ok(Arc::new(NullArray::new(count(parts))));
    };
    let is_full = given().all(|it| it.data_type() == data_type && it.null_count() == 0);
    Ok(match data_type {
        Arrow::Int64 if is_full => numbers::<Int64Type>(parts, index, data_type),
        Arrow::Float64 if is_full => numbers::<Float64Type>(parts, index, data_type),
        Arrow::Timestamp(..) if is_full => {
            numbers::<TimestampMicrosecondType>(parts, index, data_type)
        }
        Arrow::Utf8 if is_full => {
            let texts = given().map(|column| column.as_string::<i32>()).zip(parts);
            let texts = texts.map(|(it, part)| (it.value_offsets(), it.value_data(), part.rows));
            let Slices { offsets, bytes } = Slices::gather(texts);
            Arc::new(StringArray::try_new(OffsetBuffer::new(offsets.into()), bytes.into(), None)?)
        }
        _ => {
            let typed = |column: &ArrayRef| match column.data_type().is_null() {
                true => new_null_array(data_type, column.len()),
                false => column.clone(),
            };
            let typed: Vec<ArrayRef> = given().map(typed).collect();
            let typed: Vec<&dyn Array> = typed.iter().map(AsRef::as_ref).collect();
            interleave(&typed, &places(parts).collect::<Vec<_>>())?
        }
    })
}

fn numbers<T: ArrowPrimitiveType>(
    parts: &[Picked<'_>],
    index: usize,
    data_type: &Arrow,
) -> ArrayRef {
    let values = values(parts, |from| from.batch.columns[index].as_primitive::<T>().values());
    Arc::new(PrimitiveArray::<T>::new(values.into(), None).with_data_type(data_type.clone()))
}

fn values<T: Copy>(parts: &[Picked<'_>], of: impl Fn(&Rows) -> &[T]) -> Vec<T> {
    let mut gathered = Vec::with_capacity(count(parts));
    for part in parts {
        let all = of(part.from);
        gathered.extend(part.rows.iter().map(|row| all[*row as usize]));
    }
    gathered
}

#[cfg(test)]
mod tests {
    use deltalake::arrow::array::UInt32Array;
    use proptest::prelude::*;

    use super::*;
    use crate::batch::samples::{self, WIDTH};

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn it_gives_what_taking_from_each_part_does(
            given in prop::collection::vec((samples::rows(), any::<u32>()), 1..5),
            wanted in any::<[bool; WIDTH]>(),
        ) {
            let picks = |(from, mask): &(Rows, u32)| {
                (0..from.batch.rows as u32).filter(|row| mask >> row & 1 == 1).collect()
            };
            let picks: Vec<Vec<u32>> = given.iter().map(picks).collect();
            let parts = given.iter().zip(&picks).map(|((from, _), rows)| Picked { from, rows });
            let parts: Vec<_> = parts.collect();
            let expected = parts.iter().flat_map(|part| {
                let mut taken = part.from.take(&UInt32Array::from(part.rows.to_vec())).unwrap();
                for (column, _) in taken.batch.columns.iter_mut().zip(wanted).filter(|it| !it.1) {
                    *column = Arc::new(NullArray::new(part.rows.len()));
                }
                samples::lines(&taken)
            });
            let gathered = gather(&parts, &wanted).unwrap();
            prop_assert_eq!(samples::lines(&gathered), expected.collect::<Vec<_>>());
        }
    }
}
