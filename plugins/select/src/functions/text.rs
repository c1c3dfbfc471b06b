//! Functions of text. Lengths and positions count characters, from 1.

use weir_sdk::DataType::{Binary, Bool, Int, Text};
use weir_sdk::Value;

use super::{Arguments, Failure, Function, Outcome, boolean, function, int};
use crate::expr::Datum;
use crate::like;

const LONGEST_TEXT: usize = 32 << 20;
const TOO_LONG: Failure = "gives over 32 MiB of text";

pub const FUNCTIONS: &[Function] = &[
    function(&["||"], &[Text, Text], Text, |a| {
        within_limit(a.text(0).len() + a.text(1).len())?;
        text([a.text(0), a.text(1)].concat())
    }),
    function(&["length", "char_length"], &[Text], Int, |a| int(count(a.text(0)))),
    function(&["length"], &[Binary], Int, |a| match a.0[0] {
        Value::Binary(bytes) => int(bytes.len() as i64),
        _ => int(0),
    }),
    function(&["lower"], &[Text], Text, |a| text(a.text(0).to_lowercase())),
    function(&["upper"], &[Text], Text, |a| text(a.text(0).to_uppercase())),
    function(&["trim"], &[Text], Text, |a| text(a.text(0).trim())),
    function(&["ltrim"], &[Text], Text, |a| text(a.text(0).trim_start())),
    function(&["rtrim"], &[Text], Text, |a| text(a.text(0).trim_end())),
    function(&["trim"], &[Text, Text], Text, |a| text(a.text(0).trim_matches(among(a)))),
    function(&["ltrim"], &[Text, Text], Text, |a| text(a.text(0).trim_start_matches(among(a)))),
    function(&["rtrim"], &[Text, Text], Text, |a| text(a.text(0).trim_end_matches(among(a)))),
    function(&["substring"], &[Text, Int], Text, |a| substring(a.text(0), a.int(1), i64::MAX)),
    function(&["substring"], &[Text, Int, Int], Text, |a| substring(a.text(0), a.int(1), a.int(2))),
    function(&["left"], &[Text, Int], Text, |a| substring(a.text(0), 1, a.int(1))),
    function(&["right"], &[Text, Int], Text, |a| {
        let length = a.int(1).clamp(0, count(a.text(0)));
        substring(a.text(0), -length, length)
    }),
    function(&["strpos", "instr"], &[Text, Text], Int, |a| {
        int(a.text(0).split_once(a.text(1)).map_or(0, |(before, _)| count(before) + 1))
    }),
    function(&["replace"], &[Text, Text, Text], Text, replace),
    function(&["split_part"], &[Text, Text, Int], Text, split_part),
    function(&["lpad"], &[Text, Int, Text], Text, |a| pad(a, |kept, padding| padding + kept)),
    function(&["rpad"], &[Text, Int, Text], Text, |a| pad(a, |kept, it| format!("{kept}{it}"))),
    function(&["contains"], &[Text, Text], Bool, |a| boolean(a.text(0).contains(a.text(1)))),
    function(&["starts_with"], &[Text, Text], Bool, |a| boolean(a.text(0).starts_with(a.text(1)))),
    function(&["ends_with"], &[Text, Text], Bool, |a| boolean(a.text(0).ends_with(a.text(1)))),
    function(&["like"], &[Text, Text, Text], Bool, |a| {
        boolean(like::matches(a.text(0), a.text(1), a.text(2).chars().next()))
    }),
];

fn text(text: impl Into<String>) -> Outcome {
    Ok(Datum::text(text))
}

fn count(text: &str) -> i64 {
    text.chars().count() as i64
}

/// Negative counts are none, and those past the address space are all.
fn as_count(number: i64) -> usize {
    usize::try_from(number.max(0)).unwrap_or(usize::MAX)
}

fn within_limit(bytes: usize) -> Result<(), Failure> {
    if bytes <= LONGEST_TEXT { Ok(()) } else { Err(TOO_LONG) }
}

fn among(arguments: &Arguments<'_>) -> impl Fn(char) -> bool {
    |character| arguments.text(1).contains(character)
}

/// As in Spark, a negative start counts from the end, and 0 is taken as 1.
fn substring(whole: &str, start: i64, length: i64) -> Outcome {
    let first = if start < 0 { count(whole) + start } else { (start - 1).max(0) };
    let characters = whole.chars().take(as_count(first.saturating_add(length)));
    text(characters.skip(as_count(first)).collect::<String>())
}

fn replace(arguments: &Arguments<'_>) -> Outcome {
    let [whole, old, new] = [0, 1, 2].map(|index| arguments.text(index));
    if old.is_empty() {
        return text(whole);
    }
    let growth = whole.matches(old).count().saturating_mul(new.len().saturating_sub(old.len()));
    within_limit(whole.len().saturating_add(growth))?;
    text(whole.replace(old, new))
}

/// A negative number counts from the end. A part that is not there is empty.
fn split_part(arguments: &Arguments<'_>) -> Outcome {
    let (whole, separator, number) = (arguments.text(0), arguments.text(1), arguments.int(2));
    let part = match number {
        0 => return Err("asks for part 0, but parts count from 1"),
        _ if separator.is_empty() => Some(whole).filter(|_| number.unsigned_abs() == 1),
        1.. => whole.split(separator).nth(as_count(number - 1)),
        _ => whole.rsplit(separator).nth(as_count(-(number + 1))),
    };
    text(part.unwrap_or_default())
}

fn pad(arguments: &Arguments<'_>, join: fn(&str, String) -> String) -> Outcome {
    let (length, filler) = (as_count(arguments.int(1)), arguments.text(2));
    within_limit(length.saturating_mul(filler.chars().map(char::len_utf8).max().unwrap_or(0)))?;
    let kept: String = arguments.text(0).chars().take(length).collect();
    let padding = filler.chars().cycle().take(length - kept.chars().count());
    text(join(&kept, padding.collect()))
}
