//! Every kind of window and aggregate, into every kind of sink.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Event, MIDNIGHT, Stream, assert_late_rows, assert_table};
use super::{run_in_pieces, run_with_some_workers, seeds, sink, timestamp};

const AGGREGATES: &str = "{ rows = 'count()', ints = 'count(int)', int_sum = 'sum(int)', \
    float_sum = 'sum(float)', avg = 'avg(int)', stddev = 'stddev(float)', min = 'min(int)', \
    max = 'max(float)', first = 'first(int)', last = 'last(float)' }";

#[derive(Clone, Copy)]
enum Shape {
    Fixed { size: i64, slide: i64 },
    Session { gap: i64 },
}

impl Shape {
    fn config(self) -> String {
        match self {
            Self::Fixed { size, slide } if size == slide => format!("size = '{size}s'"),
            Self::Fixed { size, slide } => format!("size = '{size}s', slide = '{slide}s'"),
            Self::Session { gap } => format!("gap = '{gap}s'"),
        }
    }

    /// The start and end of each window that one key's sorted rows fall in.
    fn windows(self, rows: &[&Event]) -> BTreeSet<(i64, i64)> {
        match self {
            Self::Fixed { size, slide } => (rows.iter())
                .flat_map(|row| row.time - size + 1..=row.time)
                .filter(|start| (MIDNIGHT + start) % slide == 0)
                .map(|start| (start, start + size))
                .collect(),
            Self::Session { gap } => (rows.chunk_by(|a, b| b.time - a.time < gap))
                .map(|run| (run[0].time, run[run.len() - 1].time + gap))
                .collect(),
        }
    }
}

/// The rows of the windows that end by `through`.
fn model(stream: &Stream, shape: Shape, through: i64) -> Vec<Value> {
    let mut rows = stream.on_time();
    // The sort is stable, so rows of one time stay in the order of their origins.
    rows.sort_by_key(|row| (row.key, row.time));
    let mut table = Vec::new();
    for rows in rows.chunk_by(|a, b| a.key == b.key) {
        for (start, end) in shape.windows(rows).into_iter().filter(|(_, end)| *end <= through) {
            let inside = rows.iter().filter(|row| (start..end).contains(&row.time));
            table.push(summarize(start, end, &inside.copied().collect::<Vec<_>>()));
        }
    }
    table
}

fn summarize(start: i64, end: i64, rows: &[&Event]) -> Value {
    let ints: Vec<i64> = rows.iter().filter_map(|row| row.int).collect();
    let floats: Vec<f64> = rows.iter().filter_map(|row| row.float).collect();
    let int_sum = ints.iter().copied().reduce(|a, b| a + b);
    let float_sum = floats.iter().copied().reduce(|a, b| a + b);
    let stddev = float_sum.filter(|_| floats.len() > 1).map(|sum| {
        let squares = floats.iter().map(|float| (float - sum / floats.len() as f64).powi(2));
        (squares.sum::<f64>() / (floats.len() - 1) as f64).sqrt()
    });
    json!({
        "window_start": timestamp(start),
        "window_end": timestamp(end),
        "key": rows[0].key,
        "rows": rows.len(),
        "ints": ints.len(),
        "int_sum": int_sum,
        "float_sum": float_sum,
        "avg": int_sum.map(|sum| sum as f64 / ints.len() as f64),
        "stddev": stddev,
        "min": ints.iter().min(),
        "max": floats.iter().copied().reduce(f64::max),
        "first": ints.first(),
        "last": floats.last(),
    })
}

fn agrees_with_the_model(pick: impl Fn(&mut Rng) -> Shape) {
    for seed in seeds() {
        let mut random = Rng::with_seed(seed);
        let (shape, stream) = (pick(&mut random), Stream::random("events", &mut random));
        let stage = |emit| {
            format!(
                "[stage.{emit}]\ninput = 'events'\nplugin = 'window-aggregate'\nkey = ['key']\n\
                 config = {{ {}, emit = '{emit}', aggregates = {AGGREGATES} }}\n",
                shape.config()
            )
        };
        let stages = [
            stage("final"),
            stage("updates"),
            sink("appended", "final", "append"),
            sink("updated", "updates", "update"),
            sink("completed", "updates", "complete"),
        ];
        let project = run_in_pieces(&[&stream], &stages.concat(), &mut random);
        let all = model(&stream, shape, i64::MAX);
        assert_table(&project, "appended", &model(&stream, shape, stream.watermark()), seed);
        assert_table(&project, "updated", &all, seed);

        run_with_some_workers(&project, "--drain", &mut random);
        for table in ["appended", "updated", "completed"] {
            assert_table(&project, table, &all, seed);
        }
        assert_late_rows(&project, &[&stream], seed);
    }
}

#[test]
fn tumbling_windows_agree_with_the_model() {
    agrees_with_the_model(|random| {
        let size = random.i64(1..30);
        Shape::Fixed { size, slide: size }
    });
}

#[test]
fn hopping_windows_agree_with_the_model() {
    agrees_with_the_model(|random| Shape::Fixed {
        size: random.i64(8..30),
        slide: random.i64(2..8),
    });
}

#[test]
fn sessions_agree_with_the_model() {
    agrees_with_the_model(|random| Shape::Session { gap: random.i64(2..9) });
}
