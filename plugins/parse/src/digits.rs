//! Decimal digits, eight at a time in one word.
//!
//! Nothing here branches: each function gives a value, and whether that means anything. In the
//! sandbox an early return costs more than the work that it saves.

pub const ONES: u64 = 0x0101_0101_0101_0101;
const ZEROS: u64 = ONES * b'0' as u64;

const POWERS_OF_TEN: [u32; 9] =
    [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

/// A value, and whatever follows it.
pub type Window = [u8; 32];

/// `at` is at most 24.
#[inline(always)]
pub fn word_at(window: &Window, at: usize) -> u64 {
    window[at.min(24)..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word))
}

/// The top bit of the first byte that is over 9 is set, and none before it.
#[inline(always)]
fn over_nine(values: u64) -> u64 {
    (values.wrapping_add(ONES * (0x7F - 9)) | values) & (ONES * 0x80)
}

/// The number that the first `count` bytes spell, up to eight, and whether they are all digits.
#[inline(always)]
pub fn number(word: u64, count: usize) -> (i64, bool) {
    // In two steps, since a shift by all 64 bits is no shift.
    let half = 32 - 4 * count as u32;
    let values = (word ^ ZEROS) << half << half;
    (combine(values), over_nine(values) == 0)
}

/// The number that has these bytes as its digits, the lowest byte first.
#[inline(always)]
pub fn combine(values: u64) -> i64 {
    let pairs = values.wrapping_mul(10).wrapping_add(values >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    (fours.wrapping_mul(10_000).wrapping_add(fours >> 32) as u32).into()
}

/// The sign as 1 or -1, and the place and length of what follows it.
#[inline(always)]
fn split_sign(window: &Window, length: usize) -> (i64, usize, usize) {
    let minus = usize::from(window[0] == b'-');
    (1 - 2 * minus as i64, minus, length.saturating_sub(minus))
}

/// Up to 16 digits, with any minus sign.
#[inline(always)]
pub fn int(window: &Window, length: usize) -> (i64, bool) {
    let (sign, start, count) = split_sign(window, length);
    let (highs, lows) = (count.saturating_sub(8).min(8), count.min(8));
    let (high, high_is_digits) = number(word_at(window, start), highs);
    let (low, low_is_digits) = number(word_at(window, start + highs), lows);
    (sign * (high * 100_000_000 + low), high_is_digits & low_is_digits & (1..=16).contains(&count))
}

/// Up to 8 digits, with any minus sign.
#[inline(always)]
pub fn short_int(window: &Window, length: usize) -> (i64, bool) {
    let (sign, start, count) = split_sign(window, length);
    let (value, is_digits) = number(word_at(window, start), count.min(8));
    (sign * value, is_digits & (1..=8).contains(&count))
}

/// Up to 7 digits and then up to 8 decimals, with any minus sign. Both the digits and the power of
/// ten are exact as floats, so one division rounds correctly.
#[inline(always)]
pub fn float(window: &Window, length: usize) -> (f64, bool) {
    let (sign, start, count) = split_sign(window, length);
    let word = word_at(window, start);
    let wholes = count.min(over_nine(word ^ ZEROS).trailing_zeros() as usize / 8);
    let decimals = count.saturating_sub(wholes + 1);
    let has_point = (word >> (8 * wholes % 64)) as u8 == b'.';
    let has_form = (1..8).contains(&wholes) & ((wholes == count) | has_point) & (decimals <= 8);
    let scale = i64::from(POWERS_OF_TEN[decimals.min(8)]);
    let (fraction, is_digits) = number(word_at(window, start + wholes + 1), decimals.min(8));
    let mantissa = number(word, wholes).0 * scale + fraction;
    (mantissa as f64 / (scale * sign) as f64, has_form & is_digits)
}
