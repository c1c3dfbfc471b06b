//! The granularity: time cut into numbered steps, from the Unix epoch.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Timelike};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de};
use weir_sdk::{Duration, Result, bail};

use crate::series::MOST_POINTS;

pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;
pub const WEEK: i64 = 7 * DAY;

/// The years 1 to 9999.
pub const CALENDAR: Range<i64> = -719_162 * DAY..2_932_897 * DAY;

/// The default history where cycles do not ask for more.
const PLAIN_HISTORY: usize = 512;

#[derive(Clone, Copy)]
pub enum Grid {
    Fixed(Duration),
    Months(i64),
}

impl Grid {
    /// The step that a time of the calendar falls in.
    pub fn step(self, time: i64) -> i64 {
        match self {
            Self::Fixed(length) => time.div_euclid(length.micros()),
            Self::Months(months) => {
                let date = DateTime::from_timestamp_micros(time).unwrap_or_default();
                (i64::from(date.year() - 1970) * 12 + i64::from(date.month0())).div_euclid(months)
            }
        }
    }

    /// When a step starts.
    pub fn start(self, step: i64) -> i64 {
        match self {
            Self::Fixed(length) => step * length.micros(),
            Self::Months(months) => {
                let (years, month) =
                    ((step * months).div_euclid(12), (step * months).rem_euclid(12));
                let date = NaiveDate::from_ymd_opt(1970 + years as i32, month as u32 + 1, 1);
                date.unwrap_or_default().and_time(NaiveTime::MIN).and_utc().timestamp_micros()
            }
        }
    }

    /// The cycles that people's activity has, in steps, shortest first.
    pub fn cycles(self) -> Vec<usize> {
        let (step, lengths) = match self {
            Self::Fixed(length) => (length.micros(), &[DAY, WEEK][..]),
            Self::Months(months) => (months, &[12][..]),
        };
        let whole = lengths.iter().filter(|length| **length % step == 0).map(|it| it / step);
        whole
            .filter(|steps| (2..=MOST_POINTS as i64 / 2).contains(steps))
            .map(|it| it as usize)
            .collect()
    }

    /// Five of the longest cycle, if that many points are allowed.
    pub fn default_history(self) -> usize {
        let longest = self.cycles().last().copied().unwrap_or(0);
        (5 * longest).clamp(PLAIN_HISTORY, MOST_POINTS)
    }

    fn parse(text: &str) -> Result<Self> {
        let count = |unit| text.strip_suffix(unit)?.trim_end().parse::<u8>().ok().map(i64::from);
        let months = count("mo").or_else(|| Some(12 * count("y")?));
        match (months, text.parse::<Duration>()) {
            (Some(months @ 1..=1200), _) => Ok(Self::Months(months)),
            (_, Ok(length)) if length.micros() > 0 => Ok(Self::Fixed(length)),
            _ => bail!(
                "{text:?} is not a granularity; write one like \"5m\", \"1h\", \"1d\", \"1mo\" or \
                 \"1y\""
            ),
        }
    }
}

/// A time in RFC 3339's form, in UTC.
pub struct Rfc3339(pub i64);

impl fmt::Display for Rfc3339 {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = DateTime::from_timestamp_micros(self.0).unwrap_or_default();
        let (date, hour, minute) = (time.date_naive(), time.hour(), time.minute());
        write!(formatter, "{date}T{hour:02}:{minute:02}:{:02}", time.second())?;
        match time.timestamp_subsec_micros() {
            0 => formatter.write_str("Z"),
            micros => write!(formatter, ".{micros:06}Z"),
        }
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(length) => length.fmt(formatter),
            Self::Months(months) => write!(formatter, "{months}mo"),
        }
    }
}

impl<'de> Deserialize<'de> for Grid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl JsonSchema for Grid {
    fn schema_name() -> Cow<'static, str> {
        "Granularity".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "pattern": "^[0-9]+ ?(ms|s|m|h|d|mo|y)$" })
    }
}
