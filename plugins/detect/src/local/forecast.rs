//! The forecasters. Each predicts the backtest and the judged point, and gives NaN where it cannot.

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
    let values: Vec<f64> = recent.iter().map(bounded).collect();
    let median = order::quantile(&mut values[..values.len() - 1].to_vec(), 0.5);
    let mut forecasts = vec![
        Forecast { by: Forecaster::Constant, values: vec![median; values.len()] },
        Forecast { by: Forecaster::Level, values: order::trailing_medians(&values) },
    ];
    for &steps in cycles {
        let lags = (1..=VOTERS).map(|cycles_back| (cycles_back * steps) as i64);
        let (plain, shifted): (Vec<_>, Vec<_>) =
            lags.map_while(|lag| votes(series, recent, lag)).unzip();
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

fn bounded(sample: &Sample) -> f64 {
    sample.value.clamp(-LARGEST, LARGEST)
}

/// What the samples `lag` steps earlier say of each recent one: as they were, and shifted. Gives
/// nothing if the series does not reach back that far. Gaps are not filled; they abstain.
fn votes(series: &[Sample], recent: &[Sample], lag: i64) -> Option<(Vec<f64>, Vec<f64>)> {
    if recent.last()?.step - lag < series.first()?.step {
        return None;
    }
    let mut plain = vec![f64::NAN; recent.len()];
    let mut distances = Vec::with_capacity(recent.len());
    let mut earlier = series.partition_point(|sample| sample.step < recent[0].step - lag);
    for (vote, sample) in plain.iter_mut().zip(recent) {
        // This ends at `sample` itself at the latest.
        while series[earlier].step < sample.step - lag {
            earlier += 1;
        }
        if series[earlier].step == sample.step - lag {
            *vote = bounded(&series[earlier]);
            distances.push(bounded(sample) - *vote);
        }
    }
    let mut shifted = plain.clone();
    let cast = shifted.iter_mut().filter(|vote| !vote.is_nan());
    cast.zip(order::trailing_medians(&distances)).for_each(|(vote, shift)| *vote += shift);
    Some((plain, shifted))
}
