//! Reads ISO 8601 times that are spelt like one that was read before: with as many decimals, and in
//! the same zone.

use wide::u8x16;

use super::{MICROS_A_SECOND, iso};
use crate::digits::{self, ONES, Window, word_at};
use crate::scan;

const CLOCK_AT: usize = "2024-01-01T".len();
const DECIMALS_AT: usize = "2024-01-01T00:00:00.".len();

#[derive(Clone, Copy)]
pub struct Form {
    /// For each byte of a window, the least that it may be, and by how much it may exceed that.
    least: [u8x16; 2],
    spread: [u8x16; 2],
    length: usize,
    /// The values of the decimals that count, in a word whose last six bytes are the microseconds.
    decimals: u64,
    offset_seconds: i64,
    /// The text of the last date, and the second at which its day began in UTC.
    date: (u64, u16),
    midnight: i64,
}

impl Form {
    /// `usual_offset` is that of a time that gives none, if it is always the same.
    pub fn of(text: &[u8], usual_offset: Option<i32>) -> Option<Self> {
        let offset_seconds = iso::read(text)?.offset.or(usual_offset)?.into();
        let (mut least, mut spread): (Window, Window) = ([0; _], [u8::MAX; _]);
        least.get_mut(..text.len())?.copy_from_slice(text);
        let after_point = text.get(DECIMALS_AT..).filter(|_| text[DECIMALS_AT - 1] == b'.');
        let decimals =
            after_point.unwrap_or_default().iter().take_while(|it| it.is_ascii_digit()).count();
        for (place, byte) in text.iter().enumerate() {
            let is_digit = byte.is_ascii_digit() && place < DECIMALS_AT + decimals;
            let is_tens_of_sixty = [CLOCK_AT + 3, CLOCK_AT + 6].contains(&place);
            (least[place], spread[place]) = match is_digit {
                true => (b'0', if is_tens_of_sixty { 5 } else { 9 }),
                false => (*byte, 0),
            };
        }
        Some(Self {
            least: scan::halves(&least),
            spread: scan::halves(&spread),
            length: text.len(),
            decimals: ((ONES * 0x0F) & !(u64::MAX << (8 * decimals.min(6)))) << 16,
            offset_seconds,
            date: (0, 0),
            midnight: 0,
        })
    }

    /// Microseconds since the Unix epoch, and whether the text has this form.
    #[inline(always)]
    pub fn read(&mut self, window: &Window, length: usize) -> (i64, bool) {
        let date = (word_at(window, 0), word_at(window, 8) as u16);
        if date != self.date {
            let Some(days) = days_of(window) else { return (0, false) };
            (self.date, self.midnight) = (date, days * 86_400 - self.offset_seconds);
        }
        // Before the halves are loaded, or it would be picked out of one, which is slower.
        let fraction = digits::combine(word_at(window, DECIMALS_AT - 2) & self.decimals);
        let [low, high] = scan::halves(window);
        let excess = (low - self.least[0]).saturating_sub(self.spread[0])
            | (high - self.least[1]).saturating_sub(self.spread[1]);
        let values = word_at(window, CLOCK_AT) & (ONES * 0x0F);
        let pairs = values.wrapping_mul(10) + (values >> 8);
        let pair = |at: u32| i64::from((pairs >> (8 * at)) as u8);
        let (hour, minute, second) = (pair(0), pair(3), pair(6));
        let seconds = self.midnight + hour * 3600 + minute * 60 + second;
        let micros = seconds * MICROS_A_SECOND + fraction;
        (micros, (excess == u8x16::ZERO) & (length == self.length) & (hour <= 23))
    }
}

/// The calendar's first and last years are left out, as an offset could take a time beyond it.
#[inline(always)]
fn days_of(window: &Window) -> Option<i64> {
    let number = |at, count| digits::number(word_at(window, at), count).0;
    let year = Some(number(0, 4)).filter(|year| (2..9999).contains(year))?;
    iso::days_since_epoch(year, number(5, 2), number(8, 2))
}
