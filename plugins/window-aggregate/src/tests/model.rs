//! Every shape, aggregate and `emit`, against a model that keeps the rows and sorts them.

use std::collections::BTreeMap;

use proptest::option::weighted;
use proptest::prelude::*;
use weir_sdk::testing::Outcome;
use weir_sdk::{Origin, Row, Timestamp};

use super::{MS, Reading, open};

const AGGREGATES: &str = r#""aggregates": {
    "rows": "count()", "ints": "count(int)", "int_sum": "sum(int)", "int_avg": "avg(int)",
    "float_sum": "sum(float)", "float_avg": "avg(float)", "stddev": "stddev(float)",
    "min": "min(text)", "max": "max(float)", "first": "first(text)", "last": "last(int)"
}"#;

#[derive(Row, Clone, Debug, PartialEq)]
struct Summary {
    window_start: Timestamp,
    window_end: Timestamp,
    key: Option<i64>,
    rows: Option<i64>,
    ints: Option<i64>,
    int_sum: Option<i64>,
    int_avg: Option<f64>,
    float_sum: Option<f64>,
    float_avg: Option<f64>,
    stddev: Option<f64>,
    min: Option<String>,
    max: Option<f64>,
    first: Option<String>,
    last: Option<i64>,
}

type Table = BTreeMap<(i64, Option<i64>), (Summary, Origin)>;

#[derive(Clone, Debug)]
struct Event {
    time: i64,
    origin: Origin,
    reading: Reading,
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Fixed { size: i64, slide: i64 },
    Session { gap: i64 },
}

impl Shape {
    fn config(self) -> String {
        match self {
            Self::Fixed { size, slide } => format!(r#""size": "{size}ms", "slide": "{slide}ms""#),
            Self::Session { gap } => format!(r#""gap": "{gap}ms""#),
        }
    }

    /// The windows that one key's times, which are sorted, may fall in.
    fn windows(self, times: &[i64]) -> Vec<(i64, i64)> {
        match self {
            Self::Fixed { size, slide } => {
                (-40..120).map(|n| (n * slide * MS, (n * slide + size) * MS)).collect()
            }
            Self::Session { gap } => (times.chunk_by(|a, b| b - a < gap * MS))
                .map(|run| (run[0], run[run.len() - 1] + gap * MS))
                .collect(),
        }
    }
}

fn model(events: &[Event], shape: Shape) -> Table {
    let mut table = Table::new();
    for key in [None, Some(0), Some(1)] {
        let of_key = || events.iter().filter(|event| event.reading.key == key);
        let mut times: Vec<i64> = of_key().map(|event| event.time).collect();
        times.sort_unstable();
        for (start, end) in shape.windows(&times) {
            let rows: Vec<_> = of_key().filter(|it| (start..end).contains(&it.time)).collect();
            if let Some(origin) = rows.iter().map(|event| event.origin).min() {
                table.insert((start, key), (summarize(start, end, &rows), origin));
            }
        }
    }
    table
}

fn summarize(start: i64, end: i64, rows: &[&Event]) -> Summary {
    let ints: Vec<i64> = rows.iter().filter_map(|event| event.reading.int).collect();
    let floats: Vec<f64> = rows.iter().filter_map(|event| event.reading.float).collect();
    let int_sum = ints.iter().copied().reduce(|a, b| a + b);
    let float_sum = floats.iter().copied().reduce(|a, b| a + b);
    let float_avg = float_sum.map(|sum| sum / floats.len() as f64);
    let squares = |mean: f64| floats.iter().map(|it| (it - mean).powi(2)).sum::<f64>();
    let stddev = |mean| (squares(mean) / (floats.len() - 1) as f64).sqrt();
    let texts = rows.iter().filter_map(|it| Some((it.time, it.origin, it.reading.text.clone()?)));
    let placed_ints = rows.iter().filter_map(|it| Some((it.time, it.origin, it.reading.int?)));
    Summary {
        window_start: Timestamp(start),
        window_end: Timestamp(end),
        key: rows[0].reading.key,
        rows: Some(rows.len() as i64),
        ints: Some(ints.len() as i64),
        int_sum,
        int_avg: int_sum.map(|sum| sum as f64 / ints.len() as f64),
        float_sum,
        float_avg,
        stddev: float_avg.filter(|_| floats.len() > 1).map(stddev),
        min: texts.clone().map(|text| text.2).min(),
        max: floats.iter().copied().reduce(f64::max),
        first: texts.min().map(|text| text.2),
        last: placed_ints.max().map(|int| int.2),
    }
}

/// Applies a plugin's rows to a table, as a sink would.
fn apply(table: &mut Table, outcome: &Outcome, origins: &[Origin], watermark: i64, updates: bool) {
    for (index, row) in outcome.structs::<Summary>().unwrap().into_iter().enumerate() {
        assert_eq!(outcome.times[index], row.window_end.0 - 1);
        let place = (row.window_start.0, row.key);
        let old = if outcome.deletes.contains(&index) {
            Some(table.remove(&place).expect("a delete follows its row"))
        } else {
            table.insert(place, (row, origins[index]))
        };
        assert!(old.is_none_or(|(old, _)| updates && old.window_end.0 > watermark), "it was final");
    }
}

/// Events that drift forward in time, out of order, with ties in time and in origin. Floats are
/// quarters, so that their sums are exact.
fn events() -> impl Strategy<Value = Vec<Event>> {
    let floats = (-40..40).prop_map(|quarters| f64::from(quarters) / 4.0);
    let parts = (weighted(0.8, 0..2_i64), weighted(0.7, -9..9_i64), weighted(0.7, floats));
    let reading = (parts, weighted(0.7, "[a-c]{0,2}"))
        .prop_map(|((key, int, float), text)| Reading { key, int, float, text });
    prop::collection::vec((0..12_i64, 0..3_u32, reading), 0..70).prop_map(|events| {
        let event = |((delay, partition, reading), index)| {
            let origin = Origin { partition, ..Origin::default() };
            Event { time: (index - delay) * MS, origin, reading }
        };
        events.into_iter().zip(0_i64..).map(event).collect()
    })
}

fn shapes() -> impl Strategy<Value = Shape> {
    prop_oneof![
        (1..9_i64).prop_map(|size| Shape::Fixed { size, slide: size }),
        (1..5_i64, 1..9_i64).prop_map(|(slide, more)| Shape::Fixed { size: slide + more, slide }),
        (1..7_i64).prop_map(|gap| Shape::Session { gap }),
    ]
}

proptest! {
    #[test]
    fn agrees_with_the_model(
        events in events(),
        shape in shapes(),
        updates: bool,
        batch_rows in 1..6_usize,
        steps in prop::collection::vec(0..5, 70),
    ) {
        let emit = if updates { "updates" } else { "final" };
        let config = format!(r#"{}, "emit": "{emit}", {AGGREGATES}"#, shape.config());
        let mut plugin = open(&config).unwrap();
        let (mut table, mut watermark, mut sent) = (Table::new(), i64::MIN, 0);
        for (batch, step) in events.chunks(batch_rows).zip(steps) {
            plugin.origins = batch.iter().map(|event| event.origin).collect();
            let outcome = plugin.process(0, batch.iter().map(|it| (it.time, it.reading.values())));
            apply(&mut table, &outcome.unwrap(), plugin.emitted_origins(), watermark, updates);
            sent += batch.len();

            let passed = watermark;
            let outcome = match (step, events[sent..].iter().map(|event| event.time).min()) {
                (0 | 1, Some(earliest_to_come)) => {
                    watermark = earliest_to_come;
                    plugin.advance(watermark)
                }
                (2, _) => plugin.end_epoch(),
                (3, _) => plugin.restart(),
                _ => continue,
            };
            apply(&mut table, &outcome.unwrap(), plugin.emitted_origins(), passed, updates);

            // An epoch's end shows all that is known, or else exactly the windows that closed.
            if step >= 2 {
                let mut wanted = model(&events[..sent], shape);
                wanted.retain(|_, (row, _)| updates || row.window_end.0 <= watermark);
                assert_same(&table, wanted);
            }
        }
        let outcome = plugin.advance(i64::MAX).unwrap();
        apply(&mut table, &outcome, plugin.emitted_origins(), watermark, updates);
        assert_same(&table, model(&events, shape));
        prop_assert!(plugin.end_epoch().unwrap().times.is_empty());
        prop_assert!(plugin.stored_sizes().is_empty());
    }
}

fn assert_same(found: &Table, mut wanted: Table) {
    for ((found, _), (wanted, _)) in found.values().zip(wanted.values_mut()) {
        if found.stddev.zip(wanted.stddev).is_some_and(|(a, b)| (a - b).abs() < 1e-9) {
            wanted.stddev = found.stddev;
        }
    }
    assert_eq!(*found, wanted);
}
