//! The forecasters. Each predicts the backtest and the judged point, and gives NaN where it cannot.

use super::order::{self, VOTERS};
use super::{BACKTEST, LARGEST};
use crate::series::Sample;

/// Cycles forecast only the points within this many steps, however sparse the backtest is.
const WIDEST_BACKTEST: i64 = 4096;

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
    let places = Places::of(recent);
    for &steps in cycles {
        let lags = (1..=VOTERS).map(|cycles_back| (cycles_back * steps) as i64);
        let both = |votes: Votes| (votes.shifted(&values), votes.values);
        let (shifted, plain): (Vec<_>, Vec<_>) =
            lags.map_while(|lag| places.votes(series, lag)).map(both).unzip();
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

fn bounded(value: f64) -> f64 {
    order::least(order::greatest(value, -LARGEST), LARGEST)
}

/// Finds a recent sample by its step.
struct Places {
    count: usize,
    first_step: i64,
    /// For each step, its sample's place, or `count` at a gap.
    by_step: Vec<u16>,
}

impl Places {
    fn of(recent: &[Sample]) -> Self {
        let (count, last_step) = (recent.len(), recent[recent.len() - 1].step);
        let first_step = recent[0].step.max(last_step + 1 - WIDEST_BACKTEST);
        let mut by_step = vec![count as u16; (last_step + 1 - first_step) as usize];
        for (sample, place) in recent.iter().zip(0..).filter(|(it, _)| it.step >= first_step) {
            by_step[(sample.step - first_step) as usize] = place;
        }
        Self { count, first_step, by_step }
    }

    /// The value `lag` steps before each recent sample, unless the series is not that long.
    fn votes(&self, series: &[Sample], lag: i64) -> Option<Votes> {
        let (first, steps) = (self.first_step - lag, self.by_step.len());
        let index_of = |step| series.partition_point(|sample| sample.step < step);
        let (start, end) = (index_of(first), index_of(first + steps as i64));
        if end == 0 {
            return None;
        }
        let earlier = &series[start..end];
        if earlier.len() == steps && self.count == steps {
            let values = earlier.iter().map(|sample| bounded(sample.value)).collect();
            return Some(Votes { values, are_all_cast: true });
        }
        // Gaps fall anywhere, so a branch on one would be mispredicted. They share a spare place.
        let mut values = vec![f64::NAN; self.count + 1];
        for sample in earlier {
            values[usize::from(self.by_step[(sample.step - first) as usize])] =
                bounded(sample.value);
        }
        values.pop();
        Some(Votes { values, are_all_cast: false })
    }
}

/// What one earlier cycle says of each recent sample. Its gaps are not filled: they are NaN.
struct Votes {
    values: Vec<f64>,
    are_all_cast: bool,
}

impl Votes {
    /// Each vote, moved by the median of how far the five cast before it were from the `actual`.
    fn shifted(&self, actual: &[f64]) -> Vec<f64> {
        let mut misses: Vec<f64> =
            actual.iter().zip(&self.values).map(|(it, vote)| it - vote).collect();
        if self.are_all_cast {
            let mut shifted = order::trailing_medians(&misses);
            shifted.iter_mut().zip(&self.values).for_each(|(shift, vote)| *shift += vote);
            return shifted;
        }
        let mut cast = 0;
        for index in 0..misses.len() {
            let miss = misses[index];
            misses[cast] = miss;
            cast += usize::from(!miss.is_nan());
        }
        let shifts = order::trailing_medians(&misses);
        let mut cast = 0;
        let shift = |vote: &f64| {
            let shifted = vote + shifts[cast];
            cast += usize::from(!vote.is_nan());
            shifted
        };
        self.values.iter().map(shift).collect()
    }
}
