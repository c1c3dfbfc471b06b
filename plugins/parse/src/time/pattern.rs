//! A column's `format`.

use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::{Offset, TimeZone};
use weir_sdk::{Result, bail};

use super::iso::Reading;
use super::{Fault, epoch_reading, wall_reading};
use crate::number;

/// Each unit, and the power of ten that makes microseconds of it.
const EPOCHS: [(&str, i64); 4] =
    [("epoch_s", 6), ("epoch_ms", 3), ("epoch_us", 0), ("epoch_ns", -3)];

const EXCEL_DAY_OF_EPOCH: f64 = 25_569.0;

pub enum Pattern {
    Epoch {
        power: i64,
    },
    /// Days since the end of 1899, in no zone, as spreadsheets keep times.
    ExcelDays,
    Strptime(String),
}

impl Pattern {
    pub fn new(format: &str) -> Result<Self> {
        if let Some((_, power)) = EPOCHS.iter().find(|(name, _)| *name == format) {
            return Ok(Self::Epoch { power: *power });
        } else if format == "excel_days" {
            return Ok(Self::ExcelDays);
        }
        let advice = "write a pattern such as \"%d/%m/%Y %H:%M:%S\", or \"epoch_s\", \"epoch_ms\", \
                      \"epoch_us\", \"epoch_ns\" or \"excel_days\"";
        if !format.contains('%') {
            bail!("{format:?} is not a time format; {advice}");
        }
        // A pattern that cannot read back what it writes would refuse every event.
        let pattern = Self::Strptime(format.to_owned());
        let sample = jiff::Timestamp::from_second(1_700_000_000)?.to_zoned_datetime(TimeZone::UTC);
        let read_back = match strtime::format(format, &sample) {
            Ok(written) => pattern.read(&written).map_err(|fault| fault.to_string()),
            Err(error) => Err(format!("is not a pattern: {error}")),
        };
        if let Err(why) = read_back {
            bail!("{format:?} cannot give a whole date, since even its own output {why}; {advice}");
        }
        if format.contains("%I") && !["%p", "%P"].iter().any(|half| format.contains(half)) {
            bail!("{format:?} has a 12-hour clock and no AM or PM; add %p, or use %H");
        }
        Ok(pattern)
    }

    pub fn read(&self, text: &str) -> Result<Reading, Fault> {
        match self {
            Self::Epoch { power } => epoch_reading(text, *power).ok_or(Fault::NotEpoch),
            Self::ExcelDays => excel_reading(text).ok_or(Fault::NotEpoch),
            Self::Strptime(format) => BrokenDownTime::parse(format, text)
                .and_then(|parts| assemble(&parts))
                .map_err(|error| Fault::Mismatch(error.to_string())),
        }
    }
}

/// To the millisecond, which is all that a spreadsheet means by its many decimals.
fn excel_reading(text: &str) -> Option<Reading> {
    // Before day 61 the count is off by one, for a 29 February that 1900 did not have.
    let days = number::float(text).filter(|days| *days >= 61.0)? - EXCEL_DAY_OF_EPOCH;
    Some(Reading {
        micros: ((days * 86_400_000.0).round() as i64).checked_mul(1000)?,
        offset: None,
    })
}

fn assemble(parts: &BrokenDownTime) -> Result<Reading, jiff::Error> {
    if let Some(instant) = parts.timestamp() {
        return Ok(Reading { micros: instant.as_microsecond(), offset: Some(0) });
    }
    let offset: Option<Offset> = match parts.iana_time_zone() {
        Some(_) => Some(parts.to_zoned_datetime()?.offset()),
        None => parts.offset(),
    };
    Ok(wall_reading(parts.to_datetime()?, offset))
}
