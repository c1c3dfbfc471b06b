//! `judge = "final"`.

use proptest::prelude::*;
use serde_json::json;
use weir_sdk::{Origin, Timestamp};

use super::{
    HOUR, Judged, Reading, drain, judge_all, reading, send, stage, stage_on_changes, wobble,
};
use crate::local::Local;
use crate::series::Sample;

/// Sorts the readings, and judges each against the last value of each earlier hour.
fn model(
    readings: &[(Reading, Origin)],
    history: usize,
) -> Vec<(i64, i64, Option<f64>, Option<f64>)> {
    let mut sorted = readings.to_vec();
    sorted.sort_by_key(|(reading, origin)| (reading.key, reading.time, *origin));
    let mut rows = Vec::new();
    for readings in sorted.chunk_by(|a, b| a.0.key == b.0.key) {
        let mut series: Vec<Sample> = Vec::new();
        for (Reading { key, time, value }, _) in readings {
            let time = time.unwrap().0;
            let upper_bound = value.and_then(|value| {
                let step = time.div_euclid(HOUR);
                series.retain(|sample| sample.step != step);
                series.push(Sample { step, value });
                let used = &series[series.len().saturating_sub(history)..];
                (used.len() >= 12).then(|| Local::new(vec![24, 168], None, None).judge(used).upper)
            });
            rows.push((*key, time, *value, upper_bound));
        }
    }
    rows
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    /// Times are on and off the grid, out of order and repeated, and fill several pages of history.
    #[test]
    fn agrees_with_the_model(
        rows in prop::collection::vec((0..2_i64, 0..9_i64, prop::option::weighted(0.9, 0.0..9.0)), 0..700),
        history in prop::sample::select(&[12, 30, 140][..]),
        batch_rows in 1..40_usize,
        steps in prop::collection::vec(0..4, 700),
    ) {
        let readings: Vec<_> = rows.into_iter().zip(0..).map(|((key, delay, value), index)| {
            let time = Some(Timestamp((index * 2 - delay) * HOUR / 2));
            (Reading { key, time, value }, Origin { sequence: index * 7 % 701, ..Origin::default() })
        }).collect();
        let mut plugin = stage(json!({ "history": history })).keyed().unwrap();
        let (mut judged, mut sent) = (Vec::<Judged>::new(), 0);
        for (batch, step) in readings.chunks(batch_rows).zip(steps) {
            let (batch, origins): (Vec<_>, _) = batch.iter().cloned().unzip();
            plugin.origins = origins;
            prop_assert!(send(&mut plugin, &batch).refusals.is_empty());
            sent += batch.len();
            let outcome = match (step, readings[sent..].iter().filter_map(|it| it.0.time).min()) {
                (0 | 1, Some(earliest_to_come)) => plugin.advance(earliest_to_come.0),
                (2, _) => plugin.restart(),
                _ => continue,
            };
            judged.extend(outcome.unwrap().structs().unwrap());
        }
        judged.extend(drain(&mut plugin));
        // The sort is stable, so each key's rows must have come in order.
        judged.sort_by_key(|row| row.key);
        let rows = judged.iter().map(|row| (row.key, row.time.0, row.value, row.upper_bound));
        prop_assert_eq!(rows.collect::<Vec<_>>(), model(&readings, history));
    }
}

#[test]
fn a_point_waits_until_the_watermark_has_passed_it() {
    let mut plugin = stage(json!({})).keyed().unwrap();
    send(&mut plugin, &wobble(0, 0..3));
    assert_eq!(plugin.advance(HOUR).unwrap().times, [0]);
    assert_eq!(plugin.advance(HOUR + 1).unwrap().times, [HOUR]);
}

#[test]
fn with_no_event_time_a_long_backlog_is_judged_in_order_at_the_drain() {
    let mut plugin = stage(json!({ "history": 12 })).without_event_time().keyed().unwrap();
    send(&mut plugin, &[wobble(0, (0..9000).rev()), wobble(1, 0..20)].concat());
    assert!(plugin.advance(i64::MAX - 1).unwrap().times.is_empty());
    let judged = drain(&mut plugin);
    let hours = |key| judged.iter().filter(move |row| row.key == key).map(|row| row.time.0 / HOUR);
    assert!(hours(0).eq(0..9000) && hours(1).eq(0..20));
}

#[test]
fn a_point_that_cannot_take_its_place_is_refused() {
    let mut plugin = stage(json!({})).keyed().unwrap();
    send(&mut plugin, &wobble(0, 0..3));
    drain(&mut plugin);
    plugin.restart().unwrap();
    let timeless = Reading { time: None, ..reading(0, 0, 1.0) };
    let refusals = send(&mut plugin, &[reading(0, 2, 1.0), reading(1, 2, 1.0), timeless]).refusals;
    assert_eq!(refusals.iter().map(|refusal| refusal.0).collect::<Vec<_>>(), [0, 2]);
    assert!(refusals[0].1.ends_with("judged through 1970-01-01T02:00:00Z"));
    assert!(refusals[1].1.contains("is null"));
}

#[test]
fn a_value_that_is_not_finite_gets_no_verdict_and_teaches_nothing() {
    let mut readings = wobble(0, (0..30).filter(|hour| ![15, 16].contains(hour)));
    let plain = judge_all(json!({}), &readings);
    readings.extend([reading(0, 15, f64::NAN), reading(0, 16, f64::INFINITY)]);
    let mut judged = judge_all(json!({}), &readings);
    assert!(judged.drain(15..17).all(|row| row.is_anomaly.is_none()));
    assert_eq!(judged, plain);
    assert_eq!(judged.iter().position(|row| row.is_anomaly.is_some()), Some(11));
}

#[test]
fn changes_replace_and_delete_points_that_wait() {
    let mut plugin = stage_on_changes(json!({})).keyed().unwrap();
    send(&mut plugin, &wobble(0, 0..3));
    plugin.restart().unwrap();
    plugin.deletes = vec![1];
    send(&mut plugin, &[reading(0, 0, 42.0), reading(0, 1, 0.0)]);
    let values: Vec<_> = drain(&mut plugin).iter().map(|row| row.value.unwrap()).collect();
    assert_eq!(values, [42.0, 8.5]);
}

#[test]
fn state_is_bounded_and_a_new_point_rewrites_little_of_it() {
    let mut plugin = stage(json!({ "history": 300, "period": 0 })).keyed().unwrap();
    send(&mut plugin, &wobble(0, 0..2000));
    plugin.advance(2000 * HOUR).unwrap();
    plugin.restart().unwrap();
    assert!(plugin.stored_sizes().iter().sum::<usize>() < (300 + 128) * 11);
    send(&mut plugin, &wobble(0, [2000]));
    plugin.advance(2001 * HOUR).unwrap();
    plugin.end_epoch().unwrap();
    assert_eq!(plugin.last_snapshot_entries(), 2);
}
