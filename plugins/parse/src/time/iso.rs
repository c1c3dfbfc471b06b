//! The usual spelling of ISO 8601, without a calendar library: nearly all events have it.

use super::MICROS_A_SECOND;

const DAYS_BEFORE_MONTH: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
/// From the first day of year 1 to the Unix epoch.
const DAYS_BEFORE_EPOCH: i64 = 719_162;

/// A time as a clock showed it.
#[derive(Debug, PartialEq)]
pub struct Reading {
    /// Microseconds since the clock showed the start of 1970.
    pub micros: i64,
    /// How many seconds the clock was ahead of UTC, if that was written.
    pub offset: Option<i32>,
}

/// Reads `YYYY-MM-DD[T ]hh:mm:ss[.fraction][Z|±hh:mm]`. Anything else is for the slower readers.
#[inline]
pub fn read(text: &[u8]) -> Option<Reading> {
    let (head, mut rest) = text.split_first_chunk::<19>()?;
    let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _] = head
    else {
        return None;
    };
    let pair = |at: usize| two_digits(head[at], head[at + 1]);
    let days = days_since_epoch(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?)?;
    let (hour, minute, second) = (pair(11)?, pair(14)?, pair(17)?);
    if hour > 23 || minute > 59 || second > 59 {
        return None;
    }
    let mut micros = (((days * 24 + hour) * 60 + minute) * 60 + second) * MICROS_A_SECOND;
    if let [b'.', fraction @ ..] = rest
        && let [b'0'..=b'9', ..] = fraction
    {
        let (fraction, after) = split_fraction(fraction);
        (micros, rest) = (micros + fraction, after);
    }
    let offset = match *rest {
        [] => None,
        [b'Z'] => Some(0),
        [sign @ (b'+' | b'-'), h1, h2, b':', m1, m2] => {
            let (hours, minutes) = (two_digits(h1, h2)?, two_digits(m1, m2)?);
            let seconds = (hours <= 23 && minutes <= 59).then_some((hours * 60 + minutes) * 60)?;
            Some(if sign == b'-' { -seconds } else { seconds } as i32)
        }
        _ => return None,
    };
    Some(Reading { micros, offset })
}

/// The microseconds in the digits after a decimal mark, and what follows the digits.
#[inline]
pub fn split_fraction(mut text: &[u8]) -> (i64, &[u8]) {
    let (mut micros, mut weights) = (0, [100_000, 10_000, 1000, 100, 10, 1].iter());
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        micros += u32::from(digit - b'0') * weights.next().unwrap_or(&0);
        text = rest;
    }
    (micros.into(), text)
}

#[inline(always)]
fn two_digits(tens: u8, ones: u8) -> Option<i64> {
    let (tens, ones) = (tens.wrapping_sub(b'0'), ones.wrapping_sub(b'0'));
    (tens < 10 && ones < 10).then(|| i64::from(tens * 10 + ones))
}

/// The day's number, if the calendar has such a day in the years 1 to 9999.
#[inline(always)]
pub fn days_since_epoch(year: i64, month: i64, day: i64) -> Option<i64> {
    if !(1..=9999).contains(&year) || !(1..=12).contains(&month) {
        return None;
    }
    // Unsigned and narrow, the divisions below are a few cheap instructions each.
    let year = year as u32;
    let is_leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let before =
        |month: i64| DAYS_BEFORE_MONTH[month as usize - 1] + i64::from(is_leap && month > 2);
    let years = year - 1;
    let first_of_year =
        i64::from(years * 365 + years / 4 - years / 100 + years / 400) - DAYS_BEFORE_EPOCH;
    let fits = day >= 1 && before(month) + day <= before(month + 1);
    fits.then(|| first_of_year + before(month) + day - 1)
}
