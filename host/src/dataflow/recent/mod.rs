//! A small sample of what a run gave lately, for people to look at. It may be ahead of the commits.

mod letters;
mod rows;
mod verdicts;

use deltalake::arrow::array::Array;

pub use letters::{Letter, RecentLetters};
pub use rows::{RecentRows, Row};
pub use verdicts::{Judge, Point, RecentVerdicts};

use crate::batch::render;
use crate::terminal::shorten;

/// A longer value is cut.
const MOST_VALUE_BYTES: usize = 256;

#[derive(Default)]
pub struct Recent {
    pub rows: RecentRows,
    pub letters: RecentLetters,
    pub verdicts: RecentVerdicts,
}

fn short_text(column: &dyn Array, row: usize) -> Option<String> {
    Some(shorten(&render::text(column, row)?, MOST_VALUE_BYTES).into_owned())
}
