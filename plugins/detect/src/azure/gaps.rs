//! Makes a series with gaps fit to send. The service is only sure of one that lacks under a tenth.

use crate::series::Sample;

/// Gives at most `history` samples to send, and the places among them of the last `asked` of
/// `series`, which must lie within `history` steps.
///
/// | Steps missing | What is sent |
/// |---|---|
/// | Under a tenth | The series as it is |
/// | Up to half | The last `history` steps, with gaps filled |
/// | More | The values at consecutive steps, as filling would make up most of the series |
pub fn mend(series: &[Sample], asked: usize, history: usize) -> (Vec<Sample>, Vec<usize>) {
    let (Some(first), Some(last)) = (series.first(), series.last()) else {
        return Default::default();
    };
    let steps = last.step - first.step + 1;
    let missing = steps - series.len() as i64;
    let first_asked = series.len() - asked;
    let in_place = (first_asked..series.len()).collect();
    if missing * 10 < steps && steps <= crate::series::MOST_POINTS as i64 {
        (series.to_vec(), in_place)
    } else if missing * 2 <= steps {
        let from = first.step.max(last.step + 1 - history as i64);
        let places = series[first_asked..].iter().map(|sample| (sample.step - from) as usize);
        (fill(series, from), places.collect())
    } else {
        let steps = last.step + 1 - series.len() as i64..;
        let moved = series.iter().zip(steps).map(|(sample, step)| Sample { step, ..*sample });
        (moved.collect(), in_place)
    }
}

/// Draws straight lines across gaps, but holds the value before the last sample: a ramp up to the
/// point under test would hide a spike.
fn fill(series: &[Sample], from: i64) -> Vec<Sample> {
    let mut filled = Vec::new();
    for (index, pair) in series.windows(2).enumerate() {
        let (before, after) = (pair[0], pair[1]);
        let is_last = index + 2 == series.len();
        filled.extend((before.step.max(from)..after.step).map(|step| {
            let along = (step - before.step) as f64 / (after.step - before.step) as f64;
            let along = if is_last { 0.0 } else { along };
            let value = before.value * (1.0 - along) + after.value * along;
            Sample { step, value: value.clamp(f64::MIN, f64::MAX) }
        }));
    }
    filled.extend(series.last());
    filled
}
