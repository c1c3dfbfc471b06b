//! Looking at many bytes at once.
//!
//! The sandbox checks its deadline on every turn of a loop, so a loop that takes one byte a turn
//! costs about twice what it does natively. The C-style `memcmp` of the target is such a loop.

use wide::u8x16;

pub const BLOCK: usize = 16;

/// The sixteen bytes at a position. Spaces stand in for those past the end.
#[inline(always)]
pub fn block_at(bytes: &[u8], position: usize) -> u8x16 {
    let rest = bytes.get(position..).unwrap_or_default();
    if let Some(block) = rest.first_chunk() {
        return u8x16::from_array(*block);
    }
    let spaces = u128::from_le_bytes([b' '; BLOCK]);
    let tail = match bytes.last_chunk() {
        Some(last) if !rest.is_empty() => u128::from_le_bytes(*last) >> (8 * (BLOCK - rest.len())),
        _ => rest.iter().rfold(0, |tail, byte| tail << 8 | u128::from(*byte)),
    };
    u8x16::from_array((tail | spaces << (8 * rest.len())).to_le_bytes())
}

/// All ones in the lanes that hold `byte`.
#[inline(always)]
pub fn lanes_of(block: u8x16, byte: u8) -> u8x16 {
    block.simd_eq(u8x16::splat(byte))
}

/// Whether `bytes` begins with `prefix`, compared a word at a time.
#[inline(always)]
pub fn starts_with(bytes: &[u8], prefix: &[u8]) -> bool {
    let Some(head) = bytes.get(..prefix.len()) else { return false };
    match prefix.len() {
        0..4 => head.iter().eq(prefix),
        4..8 => same_ends::<4>(head, prefix),
        8..=16 => same_ends::<8>(head, prefix),
        _ => {
            let mut blocks = head.as_chunks::<BLOCK>().0.iter().zip(prefix.as_chunks::<BLOCK>().0);
            blocks.all(|(a, b)| u8x16::from_array(*a) == u8x16::from_array(*b))
                && head.last_chunk().map(|a| u8x16::from_array(*a))
                    == prefix.last_chunk().map(|b| u8x16::from_array(*b))
        }
    }
}

#[inline(always)]
fn same_ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
    a.first_chunk::<N>() == b.first_chunk::<N>() && a.last_chunk::<N>() == b.last_chunk::<N>()
}
