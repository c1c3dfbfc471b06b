use proptest::prelude::*;
use weir_sdk::testing::{KeyedTest, Outcome, Stage};
use weir_sdk::{DataType, Field, Row, Schema, Value};

use crate::Join;

const MS: i64 = 1000;

#[derive(Row)]
struct Left {
    left: i64,
    key: Option<String>,
    shared: String,
}

#[derive(Row)]
struct Right {
    key: Option<String>,
    shared: i64,
    right: i64,
}

#[derive(Row, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Pair {
    left: i64,
    key: Option<String>,
    shared: String,
    right: Option<i64>,
}

fn stage(config: &str) -> Stage {
    let stage = Stage::new(config).input("left", Schema::of::<Left>());
    stage.input("right", Schema::of::<Right>()).key(&["key"])
}

#[derive(Clone, Debug)]
struct Event {
    id: i64,
    port: usize,
    key: Option<&'static str>,
    time: i64,
}

/// Gives the plugin events of one port as one batch.
fn send(plugin: &mut KeyedTest<Join>, events: &[Event]) -> Outcome {
    let rows = events.iter().map(|event| {
        let (id, key) = (Value::Int(event.id), event.key.map_or(Value::Null, Value::Text));
        (event.time, if event.port == 0 { [id, key, Value::Text("left")] } else { [key, id, id] })
    });
    plugin.process(events[0].port, rows).unwrap()
}

/// Each pair with its time, and the count of unmatched rows, by comparing every two events.
fn model(events: &[Event], within: i64, is_left: bool) -> (Vec<(Pair, i64)>, u64) {
    let (mut pairs, mut unmatched) = (Vec::new(), 0);
    for event in events {
        let joins = |other: &&Event| {
            let same_key = event.key.is_some() && other.key == event.key;
            other.port != event.port && same_key && (other.time - event.time).abs() <= within
        };
        let mut partners: Vec<_> = events.iter().filter(joins).map(|it| Some(it.id)).collect();
        match (partners.is_empty(), is_left && event.port == 0) {
            (true, true) => partners.push(None),
            (true, false) => unmatched += 1,
            (false, _) => {}
        }
        for right in partners.into_iter().filter(|_| event.port == 0) {
            let (key, shared) = (event.key.map(str::to_owned), "left".to_owned());
            pairs.push((Pair { left: event.id, key, shared, right }, event.time));
        }
    }
    pairs.sort();
    (pairs, unmatched)
}

/// Events that drift forward in time, out of order, across the Unix epoch.
fn events() -> impl Strategy<Value = Vec<Event>> {
    let keys = prop::sample::select(&[None, Some("a"), Some("a"), Some("b")][..]);
    prop::collection::vec((0..2_usize, keys, 0..8_i64), 0..80).prop_map(|events| {
        let event = |((port, key, delay), id)| Event { id, port, key, time: (id / 2 - delay) * MS };
        events.into_iter().zip(0_i64..).map(event).collect()
    })
}

proptest! {
    #[test]
    fn agrees_with_the_model(
        events in events(),
        within in prop::sample::select(&[0, 1, 3, 50][..]),
        is_left: bool,
        steps in prop::collection::vec(0..6, 80),
    ) {
        let kind = if is_left { "left" } else { "inner" };
        let config = format!(r#"{{"kind": "{kind}", "within": "{within}ms"}}"#);
        let mut plugin = stage(&config).keyed::<Join>().unwrap();
        let (mut outcomes, mut sent) = (Vec::new(), 0);
        for (batch, step) in events.chunk_by(|a, b| a.port == b.port).zip(steps) {
            outcomes.push(send(&mut plugin, batch));
            sent += batch.len();
            let earliest_to_come = events[sent..].iter().map(|event| event.time).min();
            match (step, earliest_to_come) {
                (0 | 1, Some(watermark)) => outcomes.push(plugin.advance(watermark).unwrap()),
                (2, _) => outcomes.push(plugin.end_epoch().unwrap()),
                (3, _) => outcomes.push(plugin.restart().unwrap()),
                _ => {}
            }
        }
        outcomes.extend([plugin.advance(i64::MAX).unwrap(), plugin.end_epoch().unwrap()]);

        let timed = |it: &Outcome| it.structs().unwrap().into_iter().zip(it.times.clone());
        let mut pairs: Vec<(Pair, i64)> = outcomes.iter().flat_map(timed).collect();
        pairs.sort();
        let unmatched = outcomes.iter().map(|outcome| outcome.unmatched).sum();
        prop_assert_eq!((pairs, unmatched), model(&events, within * MS, is_left));
        prop_assert!(plugin.stored_sizes().is_empty());
    }
}

fn burst(port: usize, times: impl Iterator<Item = i64>) -> Vec<Event> {
    times.zip(0..).map(|(time, id)| Event { id, port, key: Some("hot"), time }).collect()
}

#[test]
fn a_long_epoch_loses_no_row_to_a_sweep_or_to_a_move_into_state() {
    // The right side trails by so many rows, and lacks every tenth. A batch is out of order, so a
    // sweep keeps many short runs of rows.
    for (lag, moves_watermark) in [(3000, true), (140_000, false)] {
        let mut plugin = stage(r#"{"kind": "left"}"#).keyed::<Join>().unwrap();
        let (rows, mut pairs) = (150_000, Vec::new());
        let batch = |port, start: i64| -> Vec<Event> {
            let ids = (0..5000).map(|at| start + at * 7 % 5000).filter(|id| (0..rows).contains(id));
            let ids = ids.filter(|id| port == 0 || id % 10 != 0);
            ids.map(|id| Event { id, port, key: Some("a"), time: id }).collect()
        };
        let mut take = |outcome: Outcome| pairs.extend(outcome.structs::<Pair>().unwrap());
        for start in (0..rows + lag).step_by(5000) {
            for events in [batch(0, start), batch(1, start - lag)] {
                if !events.is_empty() {
                    take(send(&mut plugin, &events));
                }
            }
            if moves_watermark {
                take(plugin.advance(start - lag).unwrap());
            }
        }
        take(plugin.restart().unwrap());
        take(plugin.advance(i64::MAX).unwrap());
        pairs.sort();
        let expected = (0..rows).map(|id| (id, Some(id).filter(|id| id % 10 != 0)));
        assert!(pairs.iter().map(|pair| (pair.left, pair.right)).eq(expected), "{lag}");
    }
}

#[test]
fn a_pair_leaves_at_once_with_the_left_origin() {
    let mut plugin = stage("{}").keyed::<Join>().unwrap();
    send(&mut plugin, &burst(0, [5, 7].into_iter()));
    assert_eq!(send(&mut plugin, &burst(1, [7].into_iter())).times, [7]);
    assert_eq!(plugin.emitted_origins()[0].sequence, 1);
}

#[test]
fn a_batch_with_many_pairs_spans_pages() {
    let mut plugin = stage("{}").keyed::<Join>().unwrap();
    send(&mut plugin, &burst(0, std::iter::repeat_n(0, 300)));
    let mut pairs = send(&mut plugin, &burst(1, std::iter::repeat_n(0, 100))).structs().unwrap();
    pairs.sort();
    pairs.dedup_by(|a: &mut Pair, b| a == b);
    assert_eq!(pairs.len(), 30_000);
}

#[test]
fn a_hot_key_rewrites_only_the_rows_that_it_touches() {
    let mut plugin = stage(r#"{"within": "1s"}"#).keyed::<Join>().unwrap();
    send(&mut plugin, &burst(0, (0..20_000).map(|second| second * 1000 * MS)));
    plugin.restart().unwrap();
    assert_eq!(send(&mut plugin, &burst(1, [5000 * MS].into_iter())).times.len(), 3);
    plugin.end_epoch().unwrap();
    assert_eq!(plugin.last_snapshot_entries(), 4);
    assert!(plugin.stored_sizes().iter().all(|size| *size < 64));
}

#[test]
fn the_ends_of_the_calendar_join_within_a_century() {
    let ends = [-62_135_596_800_000_000, 253_402_300_799_999_999];
    let mut plugin = stage(r#"{"within": "36500d"}"#).keyed::<Join>().unwrap();
    send(&mut plugin, &burst(0, ends.into_iter()));
    assert_eq!(send(&mut plugin, &burst(1, ends.into_iter())).times, ends);
}

#[test]
fn a_right_column_that_differs_only_by_case_is_already_named() {
    let schema = |name| Schema::new([Field::new(name, DataType::Int)]);
    let stage = Stage::new("{}").input("left", schema("id")).input("right", schema("ID"));
    assert_eq!(stage.keyed::<Join>().unwrap().schema(), &schema("id"));
}

#[test]
fn the_signature_names_what_is_stored() {
    let plugin = stage(r#"{"kind": "left", "within": "60s"}"#).keyed::<Join>().unwrap();
    assert_eq!(
        plugin.state_signature(),
        "within = 1m; key = (key text); left = (left int, shared text); right = (right int)"
    );
}

#[test]
fn a_bad_stage_says_how_to_mend_it() {
    let problem = |stage: Stage| stage.keyed::<Join>().err().unwrap().to_string();
    let alone = Stage::new("{}").input("left", Schema::of::<Left>());
    assert!(problem(alone).contains("two inputs, not 1"));
    assert!(problem(stage("{}").without_event_time()).contains("no event time"));
    assert!(problem(stage(r#"{"kind": "outer"}"#)).contains(r#""inner", "left""#));
}
