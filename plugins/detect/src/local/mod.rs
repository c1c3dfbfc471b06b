//! `method = "local"`: the built-in detector.
//!
//! A few forecasters each predict the last [`BACKTEST`] points one step ahead. The simplest that is
//! not clearly beaten gives the expected value, and the tails of its own errors give the band. All
//! estimates are medians and quantiles, so past anomalies need not be known to be left out. Nothing
//! is fed back from a verdict, and `sensitivity` only scales the finished band.

mod band;
mod forecast;
mod order;

use crate::series::{Sample, Verdict};
use band::{Band, Errors};
use forecast::{Forecast, Forecaster};
use order::least;

/// How many earlier points the forecasters are tried on: two weeks of hours. This, and not the
/// length of the history, sets the cost of a verdict.
const BACKTEST: usize = 336;

/// A forecaster needs this many errors to be considered.
const FEWEST_ERRORS: usize = 24;
/// How much smaller a forecaster's errors must be, to replace the constant and to replace another.
/// The first is high, as in a spiky series a cycle narrows the band more than it explains spikes.
const BEATS_CONSTANT: f64 = 1.5;
const BEATS_OTHER: f64 = 1.05;
/// Divided by the number of errors and added to those, as a short backtest is won by luck.
const LUCK: f64 = 4.0;

const DEFAULT_SENSITIVITY: usize = 95;
/// Values are held to this size, so that sums of errors stay finite.
const LARGEST: f64 = 1e300;

pub struct Local {
    /// In steps, shortest first.
    cycles: Vec<usize>,
    width: f64,
    max_anomaly_ratio: Option<f64>,
}

impl Local {
    pub fn new(
        cycles: Vec<usize>,
        sensitivity: Option<usize>,
        max_anomaly_ratio: Option<f64>,
    ) -> Self {
        let slack = |sensitivity| 100.0 - sensitivity as f64;
        let ratio = slack(sensitivity.unwrap_or(DEFAULT_SENSITIVITY)) / slack(DEFAULT_SENSITIVITY);
        Self { cycles, width: ratio.cbrt(), max_anomaly_ratio }
    }

    /// Judges the last sample, of at least two.
    pub fn judge(&self, series: &[Sample]) -> Verdict {
        let (mut values, forecasts) = forecast::all(series, &self.cycles);
        let value = values.pop().unwrap_or_default();
        let band = self.band(&values, &forecasts);
        let (lower, upper) = (band.lower(), band.upper());
        let beyond = (value - upper).max(lower - value);
        Verdict {
            is_anomaly: beyond > 0.0,
            is_positive: value > upper,
            is_negative: value < lower,
            expected: band.expected,
            lower,
            upper,
            severity: Some(if beyond > 0.0 { beyond / (value - band.expected).abs() } else { 0.0 }),
            method: "local",
        }
    }

    fn band(&self, earlier: &[f64], forecasts: &[Forecast]) -> Band {
        let mut errors = Errors::new(earlier, &forecasts[0]);
        let usual_range = errors.band();
        let spread = errors.size_at(0.98);
        let best = choose(earlier, forecasts, spread);

        let mut band = usual_range;
        if best.by != Forecaster::Constant {
            errors = Errors::new(earlier, best);
            band = errors.band().within(usual_range);
        }
        // An event that comes once a cycle is too rare to win the backtest, but is no anomaly.
        let foreseen = forecasts.iter().filter(|it| match it.by {
            Forecaster::ShiftedCycle(steps) => steps > best.by.cycle(),
            _ => false,
        });
        band = foreseen.fold(band, |band, forecast| band.stretched_to(forecast.next()));

        let least_for_ratio = self.max_anomaly_ratio.map_or(0.0, |it| errors.size_at(1.0 - it));
        let rounding = 1e-9 * (band.expected.abs() + spread);
        band.at_least(least_for_counts(earlier))
            .scaled(self.width)
            .at_least(least_for_ratio.max(rounding))
    }
}

/// Lets each forecaster challenge the best so far, on the points that both predict. Errors count up
/// to `cap`, so that a spike that neither foresaw does not drown the difference.
fn choose<'a>(earlier: &[f64], forecasts: &'a [Forecast], cap: f64) -> &'a Forecast {
    let challengers = forecasts[1..].iter().filter(|forecast| !forecast.next().is_nan());
    challengers.fold(&forecasts[0], |best, challenger| {
        let (mut count, mut best_loss, mut loss) = (0, 0.0, 0.0);
        for ((value, old), new) in earlier.iter().zip(&best.values).zip(&challenger.values) {
            if !(old + new).is_nan() {
                count += 1;
                best_loss += least((value - old).abs(), cap);
                loss += least((value - new).abs(), cap);
            }
        }
        let lead = if best.by == Forecaster::Constant { BEATS_CONSTANT } else { BEATS_OTHER };
        let wins = count >= FEWEST_ERRORS && loss * (lead + LUCK / count as f64) < best_loss;
        if wins { challenger } else { best }
    })
}

/// A count that is nearly always the same has no spread to measure, yet one or two more events are
/// not news. A series that has never moved is another matter.
fn least_for_counts(earlier: &[f64]) -> f64 {
    let is_count = earlier.iter().all(|value| value.trunc() == *value);
    if is_count && earlier.iter().any(|value| *value != earlier[0]) { 2.0 } else { 0.0 }
}
