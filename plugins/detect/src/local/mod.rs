//! `method = "local"`: the built-in detector.

use crate::series::{Sample, Verdict};

pub struct Local {
    width: f64,
}

impl Local {
    pub fn new(_: Vec<usize>, sensitivity: Option<usize>, _: Option<f64>) -> Self {
        Self { width: 1.5 * ((100 - sensitivity.unwrap_or(95)) as f64 / 5.0).powf(0.4) }
    }

    /// Judges the last sample by its distance from the median, against the 2% and 98% quantiles.
    pub fn judge(&mut self, series: &[Sample]) -> Verdict {
        let value = series[series.len() - 1].value;
        let mut earlier: Vec<f64> =
            series.iter().rev().skip(1).take(336).map(|it| it.value).collect();
        earlier.sort_by(f64::total_cmp);
        let quantile = |share: f64| earlier[((earlier.len() - 1) as f64 * share).round() as usize];
        let expected = quantile(0.5);
        let [lower, upper] =
            [0.02, 0.98].map(|it| expected + self.width * (quantile(it) - expected));
        let (is_positive, is_negative) = (value > upper, value < lower);
        let is_anomaly = is_positive || is_negative;
        let bound = if is_positive { upper } else { lower };
        let severity = Some(if is_anomaly { (value - bound) / (value - expected) } else { 0.0 });
        Verdict {
            is_anomaly,
            is_positive,
            is_negative,
            expected,
            lower,
            upper,
            severity,
            method: "local",
        }
    }
}
