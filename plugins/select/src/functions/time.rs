//! Functions of timestamps and dates, in UTC.

use std::ops::Range;

use jiff::civil::DateTime;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;
use jiff::{SignedDuration, Span};
use weir_sdk::DataType::{Date, Float, Int, Text, Timestamp};
use weir_sdk::Value;

use super::{Arguments, Failure, Function, Outcome, float, function, int};
use crate::cast;
use crate::expr::Datum;

const SECOND: i64 = 1_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
pub const MICROS_A_DAY: i64 = 24 * HOUR;

const EPOCH: DateTime = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);
const CALENDAR_DAYS: Range<i64> = -719_162..2_932_897;
const OFF_CALENDAR: Failure = "is outside the years 1 to 9999";

pub const FUNCTIONS: &[Function] = &[
    function(&["date", "to_date"], &[Timestamp], Date, |a| {
        date(Some(a.int(0).div_euclid(MICROS_A_DAY)))
    }),
    function(&["year"], &[Timestamp], Int, |a| int(civil(a.int(0))?.year())),
    function(&["quarter"], &[Timestamp], Int, |a| int((civil(a.int(0))?.month() + 2) / 3)),
    function(&["month"], &[Timestamp], Int, |a| int(civil(a.int(0))?.month())),
    function(&["week"], &[Timestamp], Int, |a| int(civil(a.int(0))?.iso_week_date().week())),
    function(&["day"], &[Timestamp], Int, |a| int(civil(a.int(0))?.day())),
    function(&["dayofyear", "doy"], &[Timestamp], Int, |a| int(civil(a.int(0))?.day_of_year())),
    function(&["isodow"], &[Timestamp], Int, |a| int(days_since_monday(a.int(0)) + 1)),
    function(&["hour"], &[Timestamp], Int, |a| int(a.int(0).rem_euclid(MICROS_A_DAY) / HOUR)),
    function(&["minute"], &[Timestamp], Int, |a| int(a.int(0).rem_euclid(HOUR) / MINUTE)),
    function(&["second"], &[Timestamp], Int, |a| int(a.int(0).rem_euclid(MINUTE) / SECOND)),
    function(&["epoch"], &[Timestamp], Float, |a| float(a.int(0) as f64 / 1e6)),
    function(&["epoch_ms"], &[Timestamp], Int, |a| int(a.int(0).div_euclid(1000))),
    function(&["epoch_us"], &[Timestamp], Int, |a| int(a.int(0))),
    function(&["to_timestamp"], &[Int], Timestamp, |a| timestamp(a.int(0).checked_mul(SECOND))),
    function(&["to_timestamp"], &[Float], Timestamp, |a| {
        timestamp(cast::truncate((a.float(0) * 1e6).round()))
    }),
    function(&["date_trunc"], &[Text, Timestamp], Timestamp, truncate),
    function(&["strftime"], &[Timestamp, Text], Text, |a| {
        let mut time = BrokenDownTime::from(civil(a.int(0))?);
        time.set_offset(Some(Offset::UTC));
        let text = time.to_string(a.text(1));
        text.map(Datum::text).or(Err("has a bad pattern; write one like '%Y-%m-%d %H:%M'"))
    }),
    function(&["add_microseconds"], &[Timestamp, Int], Timestamp, |a| {
        timestamp(a.int(0).checked_add(a.int(1)))
    }),
    function(&["add_months"], &[Timestamp, Int], Timestamp, |a| {
        let (start, months) = (civil(a.int(0))?, Span::new().try_months(a.int(1)));
        timestamp(months.and_then(|months| start.checked_add(months)).ok().map(micros_of))
    }),
    function(&["+"], &[Date, Int], Date, |a| date(a.int(0).checked_add(a.int(1)))),
    function(&["-"], &[Date, Int], Date, |a| date(a.int(0).checked_sub(a.int(1)))),
    function(&["-"], &[Date, Date], Int, |a| int(a.int(0) - a.int(1))),
];

/// A unit's length: in months, or else in microseconds.
#[derive(Clone, Copy)]
pub enum Unit {
    Months(i64),
    Micros(i64),
}

impl Unit {
    pub const NAMES: &str = "year, quarter, month, week, day, hour, minute, second, millisecond";

    pub fn named(name: &str) -> Option<Self> {
        let units = [
            ("year", Self::Months(12)),
            ("quarter", Self::Months(3)),
            ("month", Self::Months(1)),
            ("week", Self::Micros(7 * MICROS_A_DAY)),
            ("day", Self::Micros(MICROS_A_DAY)),
            ("hour", Self::Micros(HOUR)),
            ("minute", Self::Micros(MINUTE)),
            ("second", Self::Micros(SECOND)),
            ("millisecond", Self::Micros(1000)),
            ("microsecond", Self::Micros(1)),
        ];
        let singular = name.strip_suffix(['s', 'S']).unwrap_or(name);
        units.iter().find(|(known, _)| known.eq_ignore_ascii_case(singular)).map(|(_, unit)| *unit)
    }
}

pub fn civil(micros: i64) -> Result<DateTime, Failure> {
    EPOCH.checked_add(SignedDuration::from_micros(micros)).or(Err(OFF_CALENDAR))
}

pub fn micros_of(time: DateTime) -> i64 {
    time.duration_since(EPOCH).as_nanos().div_euclid(1000) as i64
}

fn timestamp(micros: Option<i64>) -> Outcome {
    let micros = micros.filter(|micros| CALENDAR_DAYS.contains(&micros.div_euclid(MICROS_A_DAY)));
    Ok(Value::Timestamp(micros.ok_or(OFF_CALENDAR)?).into())
}

fn date(day: Option<i64>) -> Outcome {
    let day = day.filter(|day| CALENDAR_DAYS.contains(day)).ok_or(OFF_CALENDAR)?;
    Ok(Value::Date(day as i32).into())
}

/// The epoch was a Thursday.
fn days_since_monday(micros: i64) -> i64 {
    (micros.div_euclid(MICROS_A_DAY) + 3).rem_euclid(7)
}

fn truncate(arguments: &Arguments<'_>) -> Outcome {
    let micros = arguments.int(1);
    timestamp(match Unit::named(arguments.text(0)) {
        None => return Err("has no such unit; write one like 'hour', 'day' or 'month'"),
        Some(Unit::Micros(length)) if length > MICROS_A_DAY => micros.checked_sub(
            days_since_monday(micros) * MICROS_A_DAY + micros.rem_euclid(MICROS_A_DAY),
        ),
        Some(Unit::Micros(length)) => micros.checked_sub(micros.rem_euclid(length)),
        Some(Unit::Months(length)) => {
            let time = civil(micros)?;
            let month = time.month() - (time.month() - 1) % length as i8;
            DateTime::new(time.year(), month, 1, 0, 0, 0, 0).ok().map(micros_of)
        }
    })
}
