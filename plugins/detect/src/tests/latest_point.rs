//! `judge = "latest"`.

use std::collections::BTreeMap;

use proptest::prelude::*;
use serde_json::json;
use weir_sdk::testing::Outcome;

use super::{HOUR, Judged, judge_all, reading, send, stage, stage_on_changes, wobble};

type Table = BTreeMap<(i64, i64), Judged>;

fn apply(table: &mut Table, outcome: &Outcome) {
    for (index, row) in outcome.structs::<Judged>().unwrap().into_iter().enumerate() {
        let place = (row.key, row.time.0);
        if outcome.deletes.contains(&index) {
            table.remove(&place).expect("a delete follows its row");
        } else {
            table.insert(place, row);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn each_epoch_shows_what_final_would_say_of_the_newest_point(
        changes in prop::collection::vec((0..2_i64, 0..28_i64, prop::option::weighted(0.8, 0.0..9.0)), 0..200),
        batch_rows in 1..30_usize,
    ) {
        let settings = json!({ "judge": "latest", "history": 14 });
        let mut plugin = stage_on_changes(settings).keyed().unwrap();
        let (mut table, mut points) = (Table::new(), BTreeMap::new());
        for batch in changes.chunks(batch_rows) {
            let mut readings = Vec::new();
            for (index, &(key, hour, value)) in batch.iter().enumerate() {
                readings.push(reading(key, hour, value.unwrap_or_default()));
                points.insert((key, hour), value);
                plugin.deletes.extend(value.is_none().then_some(index));
            }
            send(&mut plugin, &readings);
            apply(&mut table, &plugin.restart().unwrap());

            let live = points.iter().filter_map(|(&(key, hour), it)| Some(reading(key, hour, (*it)?)));
            let judged = judge_all(json!({ "history": 14 }), &live.collect::<Vec<_>>());
            let newest: BTreeMap<_, _> = judged.into_iter().map(|row| (row.key, row)).collect();
            prop_assert!(table.values().eq(newest.values()), "{table:?} is not {newest:?}");
        }
    }
}

#[test]
fn points_that_come_newest_first_change_the_verdict_until_its_history_is_full() {
    let mut plugin = stage(json!({ "judge": "latest", "history": 20 })).keyed().unwrap();
    assert_eq!(plugin.schema().change_key.as_deref().unwrap(), ["key", "time"]);
    let mut verdicts = Vec::new();
    for hour in (0..100).rev() {
        send(&mut plugin, &wobble(0, [hour]));
        verdicts.extend(plugin.end_epoch().unwrap().structs::<Judged>().unwrap());
    }
    assert_eq!(verdicts.len(), 20);
    assert!(verdicts.iter().all(|row| row.time.0 == 99 * HOUR));
    assert_eq!(verdicts.last(), judge_all(json!({ "history": 20 }), &wobble(0, 0..100)).last());
    assert_eq!(plugin.stored_sizes().len(), 2 * 20 + 1);
}

#[test]
fn a_verdict_leaves_before_the_watermark_passes_it() {
    let mut plugin = stage(json!({ "judge": "latest" })).keyed().unwrap();
    send(&mut plugin, &wobble(0, 0..2));
    assert_eq!(plugin.advance(2 * HOUR).unwrap().times, [HOUR]);
    send(&mut plugin, &wobble(0, [2]));
    let outcome = plugin.end_epoch().unwrap();
    assert_eq!((outcome.times, outcome.deletes), (vec![2 * HOUR; 2], vec![0]));
}

#[test]
fn of_appended_rows_with_one_time_the_last_by_origin_stands() {
    for order in [[0, 1], [1, 0]] {
        let mut plugin = stage(json!({ "judge": "latest" })).keyed().unwrap();
        plugin.origins =
            order.map(|sequence| weir_sdk::Origin { sequence, ..Default::default() }).into();
        send(&mut plugin, &order.map(|sequence| reading(0, 0, 5.0 - sequence as f64)));
        assert_eq!(plugin.end_epoch().unwrap().structs::<Judged>().unwrap()[0].value, Some(4.0));
    }
}
