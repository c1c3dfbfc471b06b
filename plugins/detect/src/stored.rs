//! The entries of state, and their slots.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use weir_sdk::{Origin, Value};

use crate::grid::{CALENDAR, Grid};
use crate::series::Sample;

/// The slot of a key's [`Stored::JudgedThrough`] or [`Stored::Latest`].
pub const HEAD: i64 = i64::MIN;
/// The slots of a key's [`Stored::Page`]s, oldest first.
pub const PAGES: RangeInclusive<i64> = HEAD + 1..=CALENDAR.start - 1;
/// The slots of a key's [`Stored::Points`], which are their times.
pub const POINTS: RangeInclusive<i64> = CALENDAR.start..=CALENDAR.end;

/// Stored by the position of the variant: add new ones at the end.
#[derive(Serialize, Deserialize)]
pub enum Stored {
    /// Points that share a time, and may yet change.
    Points(Vec<Point>),
    /// With `judge = "final"`: part of the history.
    Page(Vec<Sample>),
    /// With `judge = "final"`: the time of the last point judged.
    JudgedThrough(i64),
    /// With `judge = "latest"`: what is known of the key as a whole.
    Latest(Latest),
}

#[derive(Serialize, Deserialize)]
pub struct Latest {
    /// How many points are stored.
    pub points: usize,
    /// The greatest event time so far, which the next verdict's row will have.
    pub event_time: i64,
    /// The point whose verdict is out.
    pub emitted: Option<Point>,
    /// A change to a point before this time cannot alter that verdict.
    pub oldest_used: i64,
    /// That verdict is stale.
    pub changed: bool,
}

/// A row of the input.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Point {
    pub time: i64,
    pub value: Number,
    pub event_time: i64,
    pub origin: Origin,
}

/// A value as it came, so that it goes out unchanged.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Number {
    Null,
    Int(i64),
    Float(f64),
}

impl Point {
    /// What a method sees of it. A null, infinite or NaN value is nothing to judge or learn from.
    pub fn sample(&self, grid: Grid) -> Option<Sample> {
        let value = self.value.get().number().filter(|value| value.is_finite())?;
        Some(Sample { step: grid.step(self.time), value })
    }

    /// Orders the points of one time, whatever order they came in.
    pub fn order(&self, other: &Self) -> Ordering {
        let by_place = (self.event_time, self.origin).cmp(&(other.event_time, other.origin));
        by_place.then_with(|| self.value.get().order(other.value.get()))
    }
}

impl Number {
    pub fn new(value: Value<'_>) -> Self {
        match value {
            Value::Int(int) => Self::Int(int),
            Value::Float(float) => Self::Float(float),
            _ => Self::Null,
        }
    }

    pub fn get(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Int(int) => Value::Int(int),
            Self::Float(float) => Value::Float(float),
        }
    }
}
