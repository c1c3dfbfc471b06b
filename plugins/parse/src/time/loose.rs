//! Times as people, spreadsheets and older protocols write them.
//!
//! The time of day is the part with colons. It is taken out with its AM, PM and offset, and the
//! three words that remain are the date. A word that is not understood, such as `EST`, is a fault.

use super::iso::{Reading, days_since_epoch, split_fraction};
use super::{Fault, MICROS_A_DAY, MICROS_A_SECOND};
use crate::config::DateOrder;

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 7] = ["t", "at", "of", "st", "nd", "rd", "th"];

pub fn read(text: &str, order: Option<DateOrder>) -> Result<Reading, Fault> {
    // JavaScript ends a time with the zone's name in brackets, after the offset.
    let named = text.strip_suffix(')').and_then(|text| text.rsplit_once('('));
    let text = named.map_or(text, |(time, _)| time);
    let (before, clock, after) = match find_clock(text) {
        Some(start) => {
            let mut rest = &text[start..];
            let clock = Clock::take(&mut rest).ok_or(Fault::Unknown)?;
            (&text[..start], clock, rest)
        }
        None => (text, Clock::default(), ""),
    };
    if named.is_some() && clock.offset.is_none() {
        return Err(Fault::Unknown);
    }
    let days = read_date(before, after, order)?;
    Ok(Reading { micros: days * MICROS_A_DAY + clock.micros, offset: clock.offset })
}

/// The start of the first one or two digits that a colon follows, unless they are an offset's.
fn find_clock(text: &str) -> Option<usize> {
    text.match_indices(':').find_map(|(colon, _)| {
        let before = text[..colon].trim_end_matches(|it: char| it.is_ascii_digit());
        let is_hour = (1..=2).contains(&(colon - before.len())) && !before.ends_with(['+', '-']);
        is_hour.then_some(before.len())
    })
}

#[derive(Default)]
struct Clock {
    micros: i64,
    offset: Option<i32>,
}

impl Clock {
    fn take(text: &mut &str) -> Option<Self> {
        let mut hour = take_number(text, 1, 2)?;
        take_word(text, ":");
        let minute = take_number(text, 2, 2)?;
        let (mut second, mut fraction) = (0, 0);
        if take_word(text, ":") {
            second = take_number(text, 2, 2)?;
            if let [b'.' | b',', b'0'..=b'9', ..] = text.as_bytes() {
                let (micros, rest) = split_fraction(&text.as_bytes()[1..]);
                (fraction, *text) = (micros, &text[text.len() - rest.len()..]);
            }
        }
        let halves = [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)];
        if let Some((_, start)) = halves.into_iter().find(|(word, _)| take_word(text, word)) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + start)?;
        }
        let mut offset = ["utc", "gmt", "z"].iter().any(|utc| take_word(text, utc)).then_some(0);
        if text.trim_start().starts_with(['+', '-']) {
            offset = Some(take_offset(text)?);
        }
        let seconds = (hour * 60 + minute) * 60 + second;
        (hour <= 23 && minute <= 59 && second <= 59)
            .then_some(Self { micros: seconds * MICROS_A_SECOND + fraction, offset })
    }
}

/// Takes `+5`, `-0500` or `+05:30`, as seconds.
pub fn take_offset(text: &mut &str) -> Option<i32> {
    let sign = [("+", 1), ("-", -1)].into_iter().find(|(sign, _)| take_word(text, sign))?.1;
    let (hours, minutes) = match take_number(text, 4, 4) {
        Some(both) => (both / 100, both % 100),
        None => {
            let hours = take_number(text, 1, 2)?;
            (hours, if take_word(text, ":") { take_number(text, 2, 2)? } else { 0 })
        }
    };
    (hours <= 23 && minutes <= 59).then_some(sign * (hours * 60 + minutes) as i32 * 60)
}

fn take_number(text: &mut &str, shortest: usize, longest: usize) -> Option<i64> {
    let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    if !(shortest..=longest).contains(&digits.len()) {
        return None;
    }
    *text = rest;
    digits.parse().ok()
}

fn take_word(text: &mut &str, word: &str) -> bool {
    let split = text.trim_start().split_at_checked(word.len());
    let split = split.filter(|(head, _)| head.eq_ignore_ascii_case(word));
    split.inspect(|(_, rest)| *text = rest).is_some()
}

#[derive(Clone, Copy)]
enum Part {
    /// Of one or two digits.
    Short(i64),
    Year(i64),
    Month(i64),
}

fn read_date(before: &str, after: &str, order: Option<DateOrder>) -> Result<i64, Fault> {
    use Part::{Month, Short, Year};

    let mut parts = words(before).chain(words(after)).filter_map(|word| part(word).transpose());
    let mut next = || parts.next().transpose();
    let (Some(first), Some(second), Some(third), None) = (next()?, next()?, next()?, next()?)
    else {
        return Err(Fault::Unknown);
    };
    let third = match (first, third, order) {
        (Year(_), ..) | (_, Year(_) | Month(_), _) => third,
        // POSIX's rule for a year of two digits.
        (_, Short(year), Some(_)) => Year(year + if year < 69 { 2000 } else { 1900 }),
        (_, Short(_), None) => return Err(Fault::ShortYear),
    };
    let (year, month, day) = match (first, second, third) {
        (Year(year), Short(month) | Month(month), Short(day))
        | (Short(day), Month(month), Year(year))
        | (Month(month), Short(day), Year(year)) => (year, month, day),
        (Short(a), Short(b), Year(year)) => match order {
            Some(DateOrder::Dmy) => (year, b, a),
            Some(DateOrder::Mdy) => (year, a, b),
            None if a == b || a.max(b) > 12 => (year, a.min(b), a.max(b)),
            None => return Err(Fault::DayOrMonth),
        },
        _ => return Err(Fault::Unknown),
    };
    days_since_epoch(year, month, day).ok_or(Fault::NoSuchDay)
}

/// Runs of digits, and runs of anything else that is not a separator.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| it.is_whitespace() || "/-.,:".contains(it)).flat_map(|mut rest| {
        std::iter::from_fn(move || {
            let is_digit = rest.chars().next()?.is_ascii_digit();
            let end = rest.find(|it: char| it.is_ascii_digit() != is_digit).unwrap_or(rest.len());
            let word;
            (word, rest) = rest.split_at(end);
            Some(word)
        })
    })
}

/// What a word adds to a date, if anything.
fn part(word: &str) -> Result<Option<Part>, Fault> {
    let abbreviates = |name: &str| {
        word.len() >= 3 && name.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word))
    };
    match (word.parse(), word.len(), MONTHS.split(' ').position(abbreviates)) {
        (Ok(number), 1..=2, _) => Ok(Some(Part::Short(number))),
        (Ok(year), 4, _) => Ok(Some(Part::Year(year))),
        (_, _, Some(index)) => Ok(Some(Part::Month(index as i64 + 1))),
        _ if WEEKDAYS.split(' ').any(abbreviates) => Ok(None),
        _ if FILLERS.iter().any(|filler| filler.eq_ignore_ascii_case(word)) => Ok(None),
        _ => Err(Fault::Unknown),
    }
}
