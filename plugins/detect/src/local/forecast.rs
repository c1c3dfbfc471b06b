//! The forecasters. Each predicts the backtest and the judged point, and gives NaN where it cannot.

use std::hint::select_unpredictable;

use super::order::{self, VOTERS};
use super::{BACKTEST, LARGEST};
use crate::series::Sample;

#[derive(Clone, Copy, PartialEq)]
pub enum Forecaster {
    /// The median of the backtest.
    Constant,
    /// The median of the last five points. It follows trends and level shifts.
    Level,
    /// The median of the values at the same phase of earlier cycles of this many steps.
    Cycle(usize),
    /// The same, with each cycle first moved by how far the last five points lie from it. So a
    /// trend or a shift, now or in that cycle, leaves the shape intact.
    ShiftedCycle(usize),
}

impl Forecaster {
    /// The length of its cycle, or 0.
    pub fn cycle(self) -> usize {
        match self {
            Self::Constant | Self::Level => 0,
            Self::Cycle(steps) | Self::ShiftedCycle(steps) => steps,
        }
    }
}

pub struct Forecast {
    pub by: Forecaster,
    pub values: Vec<f64>,
}

impl Forecast {
    /// What it predicts for the judged point.
    pub fn next(&self) -> f64 {
        self.values.last().copied().unwrap_or(f64::NAN)
    }
}

/// The values of the backtest and the judged point, and their forecasts from simplest to richest.
pub fn all(series: &[Sample], cycles: &[usize]) -> (Vec<f64>, Vec<Forecast>) {
    let recent = &series[series.len().saturating_sub(BACKTEST + 1)..];
    let values: Vec<f64> = recent.iter().map(|sample| bounded(sample.value)).collect();
    let median = order::quantile(&mut values[..values.len() - 1].to_vec(), 0.5);
    let mut forecasts = vec![
        Forecast { by: Forecaster::Constant, values: vec![median; values.len()] },
        Forecast { by: Forecaster::Level, values: order::trailing_medians(&values) },
    ];
    for &steps in cycles {
        let lags = (1..=VOTERS).map(|cycles_back| (cycles_back * steps) as i64);
        let plain: Vec<_> = lags.map_while(|lag| lagged(series, recent, lag)).collect();
        let shifted: Vec<_> = plain.iter().map(|votes| shift(votes, &values)).collect();
        if plain.is_empty() {
            break;
        }
        // The two forecasts before these are their simpler kin, and break their ties.
        let kin = &forecasts[forecasts.len() - 2..];
        let plain = order::elect(&plain, &kin[0].values);
        let shifted = order::elect(&shifted, &kin[1].values);
        forecasts.push(Forecast { by: Forecaster::Cycle(steps), values: plain });
        forecasts.push(Forecast { by: Forecaster::ShiftedCycle(steps), values: shifted });
    }
    (values, forecasts)
}

/// A NaN stays one.
fn bounded(value: f64) -> f64 {
    order::least(order::greatest(value, -LARGEST), LARGEST)
}

/// The value `lag` steps before each recent sample, or NaN: gaps are not filled, they abstain. Gives
/// nothing if the series does not reach back that far.
fn lagged(series: &[Sample], recent: &[Sample], lag: i64) -> Option<Vec<f64>> {
    let (first, last) = (recent.first()?.step - lag, recent.last()?.step - lag);
    if last < series.first()?.step {
        return None;
    }
    let end = series.partition_point(|sample| sample.step <= last);
    let earlier = &series[series.partition_point(|sample| sample.step < first)..end];
    if earlier.len() == recent.len() && last - first + 1 == recent.len() as i64 {
        return Some(earlier.iter().map(|sample| bounded(sample.value)).collect());
    }
    // Gaps fall anywhere, so a branch on one would be mispredicted. A miss goes to a spare place.
    let mut values = vec![f64::NAN; recent.len() + 1];
    let (mut old, mut new) = (0, 0);
    while let (Some(then), Some(now)) = (earlier.get(old), recent.get(new)) {
        let (is_behind, is_ahead) = (then.step + lag < now.step, then.step + lag > now.step);
        values[select_unpredictable(is_behind | is_ahead, recent.len(), new)] = then.value;
        old += usize::from(!is_ahead);
        new += usize::from(!is_behind);
    }
    values.pop();
    values.iter_mut().for_each(|value| *value = bounded(*value));
    Some(values)
}

/// Moves each vote by the median of how far the five votes before it were off.
fn shift(votes: &[f64], values: &[f64]) -> Vec<f64> {
    let mut misses: Vec<f64> = values.iter().zip(votes).map(|(value, vote)| value - vote).collect();
    // Folding, unlike `any`, compiles to SIMD.
    if !misses.iter().fold(false, |found, miss| found | miss.is_nan()) {
        let mut shifted = order::trailing_medians(&misses);
        shifted.iter_mut().zip(votes).for_each(|(shift, vote)| *shift += vote);
        return shifted;
    }
    let mut cast = 0;
    for index in 0..misses.len() {
        misses[cast] = misses[index];
        cast += usize::from(!misses[index].is_nan());
    }
    let shifts = order::trailing_medians(&misses);
    let mut cast = 0;
    let shift = |vote: &f64| {
        let shifted = vote + shifts[cast];
        cast += usize::from(!vote.is_nan());
        shifted
    };
    votes.iter().map(shift).collect()
}
