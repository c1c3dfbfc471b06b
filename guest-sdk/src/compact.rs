//! Dropping rows from a column, with no second copy of it.

use std::ops::Range;

use crate::ColumnBuilder;
use crate::bindings::wit;
use crate::builder::Values;

impl ColumnBuilder {
    /// Keeps only these rows, which move to the front. The memory of the others is used again.
    ///
    /// ```
    /// use weir_sdk::{ColumnBuilder, Value};
    ///
    /// let mut times = ColumnBuilder::from(vec![10, 20, 30, 40, 50]);
    /// times.keep_ranges(&[1..2, 3..5]);
    /// assert_eq!((times.len(), times.get(1)), (3, Value::Int(40)));
    /// ```
    ///
    /// # Panics
    ///
    /// If the ranges overlap, are out of order, or go past the end.
    pub fn keep_ranges(&mut self, ranges: &[Range<usize>]) {
        let bounds = ranges.iter().flat_map(|range| [range.start, range.end]);
        assert!(bounds.chain([self.len()]).is_sorted(), "the ranges to keep are not in order");
        self.nulls.keep_ranges(ranges);
        match &mut self.values {
            Values::Bools(values) => keep(values, ranges),
            Values::Longs(values) => keep(values, ranges),
            Values::Doubles(values) => keep(values, ranges),
            Values::Days(values) => keep(values, ranges),
            Values::Slices(slices) => keep_slices(slices, ranges),
        }
    }
}

fn keep<T: Copy>(values: &mut Vec<T>, ranges: &[Range<usize>]) {
    let mut kept = 0;
    for range in ranges {
        values.copy_within(range.clone(), kept);
        kept += range.len();
    }
    values.truncate(kept);
}

fn keep_slices(wit::Slices { offsets, bytes }: &mut wit::Slices, ranges: &[Range<usize>]) {
    let mut kept = 0;
    for range in ranges {
        let (from, to) = (offsets[range.start], offsets[kept]);
        bytes.copy_within(from as usize..offsets[range.end] as usize, to as usize);
        let ends = kept + 1..kept + 1 + range.len();
        offsets.copy_within(range.start + 1..range.end + 1, ends.start);
        offsets[ends].iter_mut().for_each(|end| *end -= from - to);
        kept += range.len();
    }
    offsets.truncate(kept + 1);
    bytes.truncate(offsets[kept] as usize);
}
