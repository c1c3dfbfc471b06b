//! Finds every end of a line in one sweep. `memchr` starts afresh after each, which costs more than
//! the search itself when lines are short.

use wide::u8x16;

const BLOCK: usize = u64::BITS as usize;

/// Gives `goes_on` the place of each `\n` and `\r`, until it says no.
#[inline]
pub fn each(text: &[u8], mut goes_on: impl FnMut(usize) -> bool) {
    let (blocks, tail) = text.as_chunks();
    let mut last = [0; BLOCK];
    last[..tail.len()].copy_from_slice(tail);
    for (number, block) in blocks.iter().chain([&last]).enumerate() {
        let mut ends = ends_in(block);
        while ends != 0 {
            if !goes_on(number * BLOCK + ends.trailing_zeros() as usize) {
                return;
            }
            ends &= ends - 1;
        }
    }
}

/// A bit for each.
#[inline]
fn ends_in(block: &[u8; BLOCK]) -> u64 {
    block.as_chunks::<16>().0.iter().rfold(0, |ends, bytes| {
        let lanes_of = |end: u8| u8x16::from(*bytes).simd_eq(u8x16::splat(end));
        ends << 16 | u64::from((lanes_of(b'\n') | lanes_of(b'\r')).to_bitmask())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn they_are_those_that_the_library_finds(
            text in prop::collection::vec(prop_oneof![Just(b'\n'), Just(b'\r'), any::<u8>()], 0..300),
            most in 1..200usize,
        ) {
            let mut found = Vec::new();
            each(&text, |end| {
                found.push(end);
                found.len() < most
            });
            let expected: Vec<_> = memchr::memchr2_iter(b'\n', b'\r', &text).take(most).collect();
            prop_assert_eq!(found, expected);
        }
    }
}
