//! What a method is given, and what it gives.

use serde::{Deserialize, Serialize};

/// Anomaly Detector's limits on a series, which both methods keep to.
pub const FEWEST_POINTS: usize = 12;
pub const MOST_POINTS: usize = 8640;

/// A finite value at a step of the grid. In a series, steps ascend strictly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub step: i64,
    pub value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    pub is_anomaly: bool,
    pub is_positive: bool,
    pub is_negative: bool,
    pub expected: f64,
    pub lower: f64,
    pub upper: f64,
    /// From 0 to 1. A server may give none.
    pub severity: Option<f64>,
    /// `local` or `azure`.
    pub method: &'static str,
}

/// The samples that a verdict on `series[index]` may use, that one last, if there are enough.
pub fn ending_at(series: &[Sample], index: usize, history: usize) -> Option<&[Sample]> {
    let used = &series[(index + 1).saturating_sub(history)..=index];
    (used.len() >= FEWEST_POINTS).then_some(used)
}
