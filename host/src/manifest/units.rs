//! Durations, sizes, counts and times, as a manifest writes them.

use std::str::FromStr;
use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};

/// Reads a value by `FromStr`. A bare number is read as its digits, so that it gets the same
/// message, and so that a number can come from a variable.
macro_rules! deserialize_by_parsing {
    ($type:ty) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = match serde_json::Value::deserialize(deserializer)? {
                    serde_json::Value::String(text) => text,
                    other => other.to_string(),
                };
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(super) use deserialize_by_parsing;

/// A whole number times the worth of the unit that follows it.
fn scaled(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let (_, worth) = units.iter().find(|(name, _)| *name == unit.trim())?;
    digits.parse::<u64>().ok()?.checked_mul(*worth)
}

const DAY: u64 = 86_400_000;
const MILLIS: [(&str, u64); 5] =
    [("d", DAY), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1)];

/// The amount in the first unit that it is a whole number of.
fn in_largest_unit(amount: u64, units: &[(&str, u64)]) -> String {
    let fitting = units
        .iter()
        .find(|(_, worth)| amount.is_multiple_of(*worth) && (amount > 0 || *worth <= 1024));
    fitting.map_or(amount.to_string(), |(unit, worth)| format!("{}{unit}", amount / worth))
}

/// `500ms`, `30s`, `3m`, `1h` or `2d`, up to a century.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

impl Span {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    pub fn micros(self) -> i64 {
        self.0.as_micros() as i64
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match scaled(text, &MILLIS) {
            Some(millis) if millis <= 36_500 * DAY => Ok(Self(Duration::from_millis(millis))),
            Some(_) => Err(format!("{text:?} is too long; the most is \"36500d\"")),
            None => Err(format!(
                "{text:?} is not a duration; write one like \"500ms\", \"3m\", \"1h\" or \"2d\""
            )),
        }
    }
}

impl std::fmt::Display for Span {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&in_largest_unit(self.0.as_millis() as u64, &MILLIS))
    }
}

/// A duration, or `never`.
#[derive(Clone, Copy, Debug)]
pub struct SpanOrNever(pub Option<Span>);

impl FromStr for SpanOrNever {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "never" => Ok(Self(None)),
            _ => Ok(Self(Some(text.parse().map_err(|why| format!("{why}, or \"never\""))?))),
        }
    }
}

const BYTES: [(&str, u64); 4] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("B", 1)];

/// `64KiB`, `512MiB` or `2GiB`; or `KB`, `MB` and `GB`, in powers of ten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub usize);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let decimal = [("KB", 1000), ("MB", 1_000_000), ("GB", 1_000_000_000)];
        let bytes = scaled(text, &BYTES).or_else(|| scaled(text, &decimal));
        bytes.and_then(|bytes| bytes.try_into().ok()).map(Self).ok_or_else(|| {
            format!("{text:?} is not a size; write one like \"64KiB\", \"512MiB\" or \"2GiB\"")
        })
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&in_largest_unit(self.0 as u64, &BYTES))
    }
}

/// A whole number above zero.
#[derive(Clone, Copy, Debug)]
pub struct Count(pub usize);

impl FromStr for Count {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = text.parse().ok().filter(|count| *count > 0);
        count.map(Self).ok_or_else(|| format!("{text:?} is not a whole number above zero"))
    }
}

/// Calls a second: `10`, `"10/s"`, `"600/m"` or `"1000/h"`. It is kept as the time between calls.
#[derive(Clone, Copy, Debug)]
pub struct Rate(pub Duration);

impl Rate {
    pub fn per_second(calls: u32) -> Self {
        Self(Duration::from_secs(1) / calls)
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (calls, unit) = text.split_once('/').unwrap_or((text, "s"));
        let period = scaled(&format!("1{unit}"), &[("s", 1), ("m", 60), ("h", 3600)]);
        let calls = calls.trim().parse::<f64>().ok().filter(|calls| (1e-3..=1e9).contains(calls));
        match (calls, period) {
            (Some(calls), Some(period)) => Ok(Self(Duration::from_secs_f64(period as f64 / calls))),
            _ => Err(format!("{text:?} is not a rate; write one like \"10/s\" or \"600/m\"")),
        }
    }
}

deserialize_by_parsing!(Span);
deserialize_by_parsing!(SpanOrNever);
deserialize_by_parsing!(Size);
deserialize_by_parsing!(Count);
deserialize_by_parsing!(Rate);

/// RFC 3339. A time with no zone is in UTC, and a bare date is its midnight.
pub(super) fn parse_time(text: &str) -> Option<DateTime<Utc>> {
    let text = text.replacen(' ', "T", 1);
    let zoned = DateTime::parse_from_rfc3339(&text).map(|time| time.to_utc());
    let plain = || text.parse::<NaiveDateTime>();
    let date = || text.parse::<NaiveDate>().map(|date| date.and_time(NaiveTime::MIN));
    zoned.ok().or_else(|| Some(plain().or_else(|_| date()).ok()?.and_utc()))
}
