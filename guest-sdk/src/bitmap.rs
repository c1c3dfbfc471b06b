//! One bit a row, the least significant first.

use std::ops::Range;

#[inline]
pub(crate) fn get(bits: &[u8], row: usize) -> bool {
    bits[row / 8] >> (row % 8) & 1 == 1
}

/// The rows whose bit differs from the usual one. Most batches have none, and then pay nothing.
#[derive(Default)]
pub(crate) struct Exceptions(Vec<u32>);

impl Exceptions {
    pub(crate) fn add(&mut self, row: usize) {
        self.0.push(row as u32);
    }

    pub(crate) fn rows(&self) -> &[u32] {
        &self.0
    }

    pub(crate) fn truncate(&mut self, rows: usize) {
        self.0.truncate(self.0.partition_point(|row| (*row as usize) < rows));
    }

    /// Numbers the rows as if there were none but these.
    pub(crate) fn keep_ranges(&mut self, ranges: &[Range<usize>]) {
        let (mut ranges, mut kept) = (ranges.iter().peekable(), 0);
        self.0.retain_mut(|row| {
            let old = *row as usize;
            while let Some(passed) = ranges.next_if(|range| range.end <= old) {
                kept += passed.len();
            }
            let place = ranges.peek().and_then(|range| old.checked_sub(range.start));
            place.inspect(|place| *row = (kept + place) as u32).is_some()
        });
    }

    pub(crate) fn into_bitmap(self, rows: usize, usual: bool) -> Option<Vec<u8>> {
        if self.0.is_empty() {
            return None;
        }
        let mut bits = vec![if usual { u8::MAX } else { 0 }; rows.div_ceil(8)];
        for row in self.0 {
            bits[row as usize / 8] ^= 1 << (row % 8);
        }
        Some(bits)
    }
}
