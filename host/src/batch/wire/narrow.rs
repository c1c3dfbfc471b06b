//! Integers as their rises over the least of them, each in as few bytes as the largest rise needs.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// A rise is written and read as a whole word, which overlaps the next.
const WORD: usize = size_of::<u64>();

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Narrow {
    least: i64,
    width: u8,
    rises: Bytes,
}

impl Narrow {
    pub(super) fn new<T: Copy + Ord + Default + Into<i64>>(numbers: &[T]) -> Self {
        let [least, most] =
            [numbers.iter().copied().reduce(T::min), numbers.iter().copied().reduce(T::max)]
                .map(|number| number.unwrap_or_default().into());
        let width = (u64::BITS - most.abs_diff(least).leading_zeros()).div_ceil(8) as usize;
        let mut rises = vec![0; numbers.len() * width + WORD];
        if width > 0 {
            for (index, number) in numbers.iter().enumerate() {
                let rise = (*number).into().wrapping_sub(least);
                rises[index * width..][..WORD].copy_from_slice(&rise.to_le_bytes());
            }
        }
        Self { least, width: width as u8, rises: rises.into() }
    }

    /// `None` unless it holds `count` numbers.
    pub(super) fn widen<T: Copy>(&self, count: usize, cast: impl Fn(i64) -> T) -> Option<Vec<T>> {
        let (width, rises) = (usize::from(self.width), &self.rises[..]);
        if width > WORD || rises.len().checked_sub(WORD)? != count.checked_mul(width)? {
            return None;
        }
        if width == 0 {
            return Some(vec![cast(self.least); count]);
        }
        let mask = u64::MAX >> (8 * (WORD - width));
        let number = |index: usize| {
            let word = rises[index * width..].first_chunk().map_or(0, |it| u64::from_le_bytes(*it));
            cast(self.least.wrapping_add_unsigned(word & mask))
        };
        Some((0..count).map(number).collect())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn numbers_of_any_spread_come_back(
            least: i64,
            rises in prop::collection::vec(any::<u64>(), 0..9),
            bits in 0..=64u32,
        ) {
            let rise = |rise: &u64| least.saturating_add_unsigned(rise.unbounded_shr(64 - bits));
            let numbers: Vec<i64> = rises.iter().map(rise).collect();
            let narrow = Narrow::new(&numbers);
            prop_assert!(u32::from(narrow.width) <= bits.div_ceil(8));
            prop_assert_eq!(narrow.widen(numbers.len(), |it| it), Some(numbers));
        }
    }
}
