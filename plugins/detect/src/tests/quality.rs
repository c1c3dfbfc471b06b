//! The local method on its default settings, held to planted anomalies in series of every shape.

use proptest::prelude::*;

use super::shapes::Shape;
use crate::grid::Grid;
use crate::local::Local;
use crate::series::{self, Sample, Verdict};

/// Two weeks, so that every cycle has been seen.
const WARM_UP: usize = 336;
const SEEDS: std::ops::Range<u64> = 0..4;

fn judge_at(local: &Local, series: &[Sample], index: usize) -> Verdict {
    let history = hourly().default_history();
    local.judge(series::ending_at(series, index, history).unwrap())
}

fn hourly() -> Grid {
    Grid::Fixed("1h".parse().unwrap())
}

fn default() -> Local {
    Local::new(hourly().cycles(), None, None)
}

/// Plants spikes and dips by turns. Nearly all must be found, with under 1% of other points flagged.
fn hold(shape: Shape) {
    let (mut planted, mut found, mut others, mut false_alarms) = (0, 0, 0, 0);
    for seed in SEEDS {
        let mut series = shape.series(seed);
        for index in WARM_UP..series.len() {
            let is_planted = index % 61 == 0;
            let is_spike = index % 2 == 0 || shape == Shape::MostlyZero;
            if is_planted {
                let jolt = shape.jolt(series[index].value);
                series[index].value += if is_spike { jolt } else { -jolt };
            }
            let verdict = judge_at(&default(), &series, index);
            if is_planted {
                planted += 1;
                found +=
                    usize::from(if is_spike { verdict.is_positive } else { verdict.is_negative });
            } else {
                others += 1;
                false_alarms += usize::from(verdict.is_anomaly);
            }
        }
    }
    let figures =
        format!("{shape:?}: {found} of {planted} found, {false_alarms} of {others} false");
    println!("{figures}");
    assert!(found * 10 >= planted * 9 && false_alarms * 100 < others, "{figures}");
}

macro_rules! shapes {
    ($($name:ident: $shape:ident),+) => {$(
        #[test]
        fn $name() {
            hold(Shape::$shape);
        }
    )+};
}

shapes!(
    noise: Noise, daily_cycle: Daily, weekly_cycle: Weekly, trend: Trend, gaps: Gaps, flat_line: Flat,
    mostly_zero: MostlyZero, wander: Wander, traffic: Traffic, nightly_job: NightlyJob
);

#[test]
fn a_level_shift_is_flagged_and_then_becomes_the_level() {
    for shape in [Shape::Noise, Shape::Daily, Shape::Weekly, Shape::Trend, Shape::Flat] {
        let mut series = shape.series(1);
        series[600..].iter_mut().for_each(|sample| sample.value -= 30.0);
        series[660].value += 12.0;
        let flagged = |index: &usize| judge_at(&default(), &series, *index).is_anomaly;
        assert!(flagged(&600) && flagged(&660), "{shape:?}");
        let later = (612..800).filter(flagged).count();
        assert!(later <= 3, "{shape:?}: {later} flagged once it should have adapted");
    }
}

#[test]
fn a_slow_climb_is_flagged_as_it_leaves_the_usual_range() {
    let mut series = Shape::Wander.series(2);
    series[600..].iter_mut().zip(0..).for_each(|(it, hours)| it.value += 0.7 * f64::from(hours));
    assert!((600..660).any(|index| judge_at(&default(), &series, index).is_positive));
}

#[test]
fn an_hour_that_is_busy_every_week_is_flagged_only_the_first_time() {
    let mut series = Shape::Daily.series(3);
    let busy = (100..series.len()).step_by(168);
    busy.clone().for_each(|index| series[index].value += 40.0);
    let flagged = busy.filter(|index| judge_at(&default(), &series, *index).is_anomaly);
    assert_eq!(flagged.collect::<Vec<_>>(), [100]);
}

#[test]
fn the_expected_value_follows_the_cycle() {
    let series = Shape::Weekly.series(4);
    let error =
        |index: usize| (judge_at(&default(), &series, index).expected - series[index].value).abs();
    assert!((800..968).map(error).sum::<f64>() / 168.0 < 1.2);
}

#[test]
fn a_small_max_anomaly_ratio_holds_the_alarms_down() {
    let series = Shape::Noise.series(5);
    let alarms = |ratio| {
        let local = Local::new(Vec::new(), Some(99), ratio);
        (WARM_UP..series.len()).filter(|at| judge_at(&local, &series, *at).is_anomaly).count()
    };
    assert!(alarms(None) > 20 && alarms(Some(0.01)) <= 12, "{:?}", [None, Some(0.01)].map(alarms));
}

fn any_series() -> impl Strategy<Value = Vec<Sample>> {
    let finite = prop::num::f64::ANY.prop_filter("finite", |value| value.is_finite());
    let value = prop_oneof![8 => -3.0..3.0, 8 => Just(0.0), 1 => finite, 1 => Just(f64::MIN)];
    let gap = prop_oneof![30 => Just(1_i64), 3 => 2..9_i64, 1 => Just(1 << 32)];
    let wild = prop::collection::vec((gap, value), 12..120).prop_map(|parts| {
        let place = |step: &mut i64, (gap, value)| {
            *step += gap;
            Some(Sample { step: *step, value })
        };
        parts.into_iter().scan(-50, place).collect::<Vec<_>>()
    });
    let shapes = prop::sample::select(&[Shape::Gaps, Shape::Wander, Shape::Traffic][..]);
    let tame = (shapes, any::<u64>(), 12..500_usize);
    prop_oneof![wild, tame.prop_map(|(shape, seed, length)| shape.series(seed)[..length].to_vec())]
}

proptest! {
    #[test]
    fn the_band_is_sound_and_narrows_as_sensitivity_rises(
        series in any_series(),
        sensitivity in 0..99_usize,
        ratio in prop::option::of(0.001..0.49),
    ) {
        let judge = |sensitivity| Local::new(vec![4, 24], Some(sensitivity), ratio).judge(&series);
        let (wide, narrow) = (judge(sensitivity), judge(sensitivity + 1));
        let nested = [wide.lower, narrow.lower, narrow.expected, narrow.upper, wide.upper];
        prop_assert!(nested.is_sorted() && nested.iter().all(|it| it.is_finite()), "{nested:?}");
        prop_assert!(narrow.is_anomaly || !wide.is_anomaly);
        prop_assert!([Some(0.0), wide.severity, narrow.severity, Some(1.0)].is_sorted());
    }
}
