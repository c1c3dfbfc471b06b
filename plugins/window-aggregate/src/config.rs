//! The stage's `config`.

use std::fmt;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use weir_sdk::{Duration, Error, Result};

/// A row is added to every window that covers it, so this bounds the work and state for one row.
/// It allows a day that slides by the minute.
const MOST_WINDOWS_A_ROW: i64 = 1440;

/// Aggregates each key's rows over windows of event time. Set `size` or `gap`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// The length of a window. Windows align to the Unix epoch.
    size: Option<Duration>,
    /// How often a window starts: from `size` / 1440 up to `size`, which is the default.
    slide: Option<Duration>,
    /// Makes sessions: rows less than this far apart share a window.
    gap: Option<Duration>,
    /// When a window's row is emitted. The default is `final`.
    #[serde(default)]
    pub emit: Emit,
    /// The columns to compute, as name = `count()`, or `count`, `sum`, `avg`, `min`, `max`,
    /// `stddev`, `first` or `last` of a column, such as `sum(fare)`.
    pub aggregates: IndexMap<String, String>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Emit {
    /// Once, when the window closes.
    #[default]
    Final,
    /// In each epoch that changes the window, as a change keyed on `window_start` and the key.
    Updates,
}

#[derive(Clone, Copy)]
pub enum Shape {
    /// Tumbling if the two are equal, else hopping.
    Fixed {
        size: Duration,
        slide: Duration,
    },
    Session {
        gap: Duration,
    },
}

impl Config {
    pub fn shape(&self) -> Result<Shape> {
        let blame = |place: &str, message: &str| Err(Error::new(message).at([place]));
        for (name, length) in [("size", self.size), ("slide", self.slide), ("gap", self.gap)] {
            if length.is_some_and(|length| length.micros() == 0) {
                return blame(name, &format!("`{name}` must be longer than zero, such as \"1m\""));
            }
        }
        match (self.size, self.slide, self.gap) {
            (Some(size), slide, None) => fixed(size, slide.unwrap_or(size)),
            (None, None, Some(gap)) => Ok(Shape::Session { gap }),
            (Some(_), _, Some(_)) => {
                blame("gap", "`size` makes fixed windows and `gap` makes sessions; keep one")
            }
            (None, Some(_), Some(_)) => blame("slide", "sessions do not slide; remove `slide`"),
            (None, _, None) => Err(Error::new(
                "the config needs `size` for fixed windows, such as \"1h\", or `gap` for sessions",
            )),
        }
    }
}

fn fixed(size: Duration, slide: Duration) -> Result<Shape> {
    let windows = (size.micros() + slide.micros() - 1) / slide.micros();
    let problem = if slide > size {
        format!("a slide of {slide} leaves rows between windows of {size}; make it {size} or less")
    } else if windows > MOST_WINDOWS_A_ROW {
        format!(
            "a size of {size} that slides by {slide} puts each row in {windows} windows, and the \
             most is {MOST_WINDOWS_A_ROW}; lengthen `slide`"
        )
    } else {
        return Ok(Shape::Fixed { size, slide });
    };
    Err(Error::new(problem).at(["slide"]))
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed { size, slide } if size == slide => write!(formatter, "size = {size}"),
            Self::Fixed { size, slide } => write!(formatter, "size = {size}; slide = {slide}"),
            Self::Session { gap } => write!(formatter, "gap = {gap}"),
        }
    }
}

impl fmt::Display for Emit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Final => "final",
            Self::Updates => "updates",
        })
    }
}
