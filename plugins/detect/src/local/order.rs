//! Medians and quantiles.
//!
//! A verdict takes some thousands of small medians. They are sorting networks over whole slices,
//! which have no branch to mispredict and compile to SIMD.

/// The most cycles that vote on a forecast.
pub const VOTERS: usize = 5;

/// The quantile of values that are not empty, between ranks by a straight line. It reorders them.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = (values.len() - 1) as f64 * share;
    let (_, below, rest) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let above = rest.iter().copied().reduce(least).unwrap_or(*below);
    *below + (above - *below) * rank.fract()
}

/// For each value, the median of the five before it, or NaN.
pub fn trailing_medians(values: &[f64]) -> Vec<f64> {
    let mut medians = vec![f64::NAN; values.len()];
    let Some(count) = values.len().checked_sub(5) else { return medians };
    let [a, b, c, d, e] = std::array::from_fn(|offset| &values[offset..][..count]);
    for (i, median) in medians[5..][..count].iter_mut().enumerate() {
        // Neither the least nor the greatest of four values can be the median of five.
        let low = greatest(least(a[i], b[i]), least(c[i], d[i]));
        let high = least(greatest(a[i], b[i]), greatest(c[i], d[i]));
        *median = greatest(least(low, high), least(greatest(low, high), e[i]));
    }
    medians
}

/// For each place, the median of the votes that are not NaN, or NaN if all are. Where their number
/// is even, `tie_breaker` votes too.
pub fn elect(votes: &[Vec<f64>], tie_breaker: &[f64]) -> Vec<f64> {
    let count = tie_breaker.len();
    let abstainer = vec![f64::NAN; count];
    let [a, b, c, d, e]: [&[f64]; VOTERS] =
        std::array::from_fn(|voter| &votes.get(voter).unwrap_or(&abstainer)[..count]);
    let mut elected = vec![0.0; count];
    for i in 0..count {
        // Abstentions go to the two ends in turn, which leaves the middle where it was.
        let mut end = f64::INFINITY;
        let mut ballot = [a[i], b[i], c[i], d[i], e[i]];
        for vote in &mut ballot {
            (*vote, end) = if vote.is_nan() { (end, -end) } else { (*vote, end) };
        }
        let [_, below, middle, ..] = sorted(ballot);
        let tie_broken = greatest(below, least(middle, tie_breaker[i]));
        let median = if end < 0.0 { tie_broken } else { middle };
        elected[i] = if middle == f64::INFINITY { f64::NAN } else { median };
    }
    elected
}

#[inline(always)]
fn sorted(mut values: [f64; VOTERS]) -> [f64; VOTERS] {
    macro_rules! exchange {
        ($($low:literal $high:literal),+) => {$(
            let (a, b) = (values[$low], values[$high]);
            (values[$low], values[$high]) = (least(a, b), greatest(a, b));
        )+};
    }
    // Batcher's odd-even merge sort.
    exchange!(0 1, 2 3, 0 2, 1 3, 1 2, 0 4, 2 4, 1 2, 3 4);
    values
}

/// Unlike `f64::min`, one SIMD instruction. If `b` is NaN, it gives `a`.
#[inline(always)]
pub fn least(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

#[inline(always)]
pub fn greatest(a: f64, b: f64) -> f64 {
    if a < b { b } else { a }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn median(mut values: Vec<f64>) -> f64 {
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    }

    proptest! {
        #[test]
        fn trailing_medians_agree_with_sorting(values in vec(-9.0..9.0, 0..30)) {
            for (index, found) in trailing_medians(&values).into_iter().enumerate() {
                let wanted = index.checked_sub(5).map(|from| median(values[from..index].to_vec()));
                prop_assert_eq!(Some(found).filter(|it| !it.is_nan()), wanted);
            }
        }

        #[test]
        fn an_election_agrees_with_sorting(
            votes in vec(proptest::option::of(-9.0..9.0), 0..=VOTERS),
            tie_breaker in -9.0..9.0,
        ) {
            let columns: Vec<_> = votes.iter().map(|vote| vec![vote.unwrap_or(f64::NAN)]).collect();
            let found = elect(&columns, &[tie_breaker])[0];
            let mut cast: Vec<f64> = votes.into_iter().flatten().collect();
            prop_assert_eq!(found.is_nan(), cast.is_empty());
            if !cast.is_empty() {
                cast.extend(cast.len().is_multiple_of(2).then_some(tie_breaker));
                prop_assert_eq!(found, median(cast));
            }
        }
    }

    #[test]
    fn the_network_sorts_every_sequence_of_zeros_and_ones() {
        for bits in 0..1 << VOTERS {
            assert!(sorted(std::array::from_fn(|place| f64::from(bits >> place & 1))).is_sorted());
        }
    }
}
