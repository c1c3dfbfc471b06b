//! From a forecaster's past errors to a band around its next forecast.

use super::forecast::{Forecast, Forecaster};
use super::order::{greatest, least, quantile};

/// A side of the band lies `REACH` times as far out as the `TAIL` share of errors on that side. For
/// normal errors that is 3.2 deviations; for heavy tails it is as much further as they are heavy.
const TAIL: f64 = 0.03;
const REACH: f64 = 1.7;
/// A side leans this much on the errors of both, which steadies an estimate made from ten or so.
const POOLED: f64 = 0.2;
/// In a short backtest the tail still holds this many errors, so that one spike cannot be all of it.
const FEWEST_IN_TAIL: f64 = 2.0;
/// Divided by the number of errors, the share by which a short backtest widens the band.
const CAUTION: f64 = 8.0;

/// Large errors come in bursts. The band covers the last error times this, the one before it times
/// its square, and so on; an error that persists or grows is still flagged.
const ECHO: f64 = 0.9;
const ECHO_POINTS: usize = 24;

/// The narrowest that a cycle's trough, or the series' usual range, may make a side.
const NARROWEST: f64 = 0.3;
/// With this many errors, half of their apparent growth with the forecast is believed.
const HALF_BELIEVED: f64 = 48.0;

#[derive(Clone, Copy)]
pub struct Band {
    pub expected: f64,
    below: f64,
    above: f64,
}

impl Band {
    pub fn lower(self) -> f64 {
        self.expected - self.below
    }

    pub fn upper(self) -> f64 {
        self.expected + self.above
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { below: self.below * factor, above: self.above * factor, ..self }
    }

    pub fn at_least(self, margin: f64) -> Self {
        Self { below: self.below.max(margin), above: self.above.max(margin), ..self }
    }

    /// Ends the band where `range` ends, while the forecast is inside that. A forecast that follows
    /// the series would otherwise let it creep to anywhere.
    pub fn within(self, range: Self) -> Self {
        let (below, above) = (self.expected - range.lower(), range.upper() - self.expected);
        if below <= 0.0 || above <= 0.0 {
            return self;
        }
        let narrow = |margin: f64, room: f64| margin.min(room).max(NARROWEST * margin);
        Self { below: narrow(self.below, below), above: narrow(self.above, above), ..self }
    }

    /// Takes in another forecast with the same margin, if it lies outside.
    pub fn stretched_to(mut self, forecast: f64) -> Self {
        if forecast > self.upper() {
            self.above += forecast - self.expected;
        } else if forecast < self.lower() {
            self.below += self.expected - forecast;
        }
        self
    }
}

/// A forecaster's errors, less their median, at the scale that its next error will have.
pub struct Errors {
    expected: f64,
    errors: Vec<f64>,
    sizes: Vec<f64>,
    echo: f64,
}

impl Errors {
    /// The forecast must cover at least one of `earlier`.
    pub fn new(earlier: &[f64], forecast: &Forecast) -> Self {
        let mut levels = forecast.values[..earlier.len()].to_vec();
        let mut errors: Vec<f64> =
            earlier.iter().zip(&levels).map(|(it, level)| it - level).collect();
        let mut bias = 0.0;
        if forecast.by != Forecaster::Constant {
            errors.retain(|error| !error.is_nan());
            // A forecast that lags a trend is wrong by a steady amount.
            bias = quantile(&mut errors.clone(), 0.5);
            errors.iter_mut().for_each(|error| *error -= bias);
        }
        if forecast.by.cycle() > 0 {
            if levels.len() > errors.len() {
                levels.retain(|level| !level.is_nan());
            }
            rescale(&mut errors, &levels, forecast.next());
        }
        let sizes: Vec<f64> = errors.iter().map(|error| error.abs()).collect();
        let latest = &sizes[sizes.len().saturating_sub(ECHO_POINTS)..];
        let echo = latest.iter().fold(0.0, |echo, size| ECHO * size.max(echo));
        Self { expected: forecast.next() + bias, errors, sizes, echo }
    }

    /// The size that this share of errors is within.
    pub fn size_at(&mut self, share: f64) -> f64 {
        quantile(&mut self.sizes, share)
    }

    pub fn band(&mut self) -> Band {
        let count = self.errors.len() as f64;
        let tail = (FEWEST_IN_TAIL / count).clamp(TAIL, 0.2);
        let pooled = self.size_at(1.0 - 2.0 * tail);
        let sides = [-quantile(&mut self.errors, tail), quantile(&mut self.errors, 1.0 - tail)];
        let [below, above] = sides.map(|side| {
            REACH * (1.0 + CAUTION / count) * ((1.0 - POOLED) * side + POOLED * pooled)
        });
        Band { expected: self.expected, below, above }.at_least(self.echo)
    }
}

/// Traffic is noisier at its peak than at night. This fits the errors' size as a straight line in
/// the forecast, and restates each error as if it had been made at the level of `next`.
fn rescale(errors: &mut [f64], levels: &[f64], next: f64) {
    let count = errors.len() as f64;
    let cap = quantile(&mut errors.iter().map(|error| error.abs()).collect::<Vec<_>>(), 0.9);
    let mean_level = levels.iter().sum::<f64>() / count;
    let (mut total_size, mut covariance, mut variance) = (0.0, 0.0, 0.0);
    for (error, level) in errors.iter().zip(levels) {
        let (size, level) = (least(error.abs(), cap), level - mean_level);
        total_size += size;
        covariance += size * level;
        variance += level * level;
    }
    let growth = covariance / variance / (total_size / count) * count / (count + HALF_BELIEVED);
    if !(growth.is_finite() && growth > 0.0) {
        return;
    }
    let scale = |level: f64| {
        least(greatest(1.0 + growth * (level - mean_level), NARROWEST), 1.0 / NARROWEST)
    };
    let next_scale = scale(next);
    errors.iter_mut().zip(levels).for_each(|(error, level)| *error *= next_scale / scale(*level));
}
