//! Windows and joins through the real binary, against naive models that also predict the late rows.
//!
//! Each seed picks its own disorder, partitions, batch sizes, worker counts and restarts. Set
//! `WEIR_MODEL_SEEDS` to try more of them.

mod joins;
mod windows;

use chrono::{DateTime, SecondsFormat};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::Project;

/// Times are seconds from this midnight.
const MIDNIGHT: i64 = 1_356_998_400;

/// Rows fall up to twice this far behind, so some are late.
const LATENESS: i64 = 6;

/// The files grow this many times, and the pipeline runs after each.
const RUNS: usize = 3;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("WEIR_MODEL_SEEDS").map_or(3, |count| count.parse().unwrap())
}

fn timestamp(time: i64) -> String {
    DateTime::from_timestamp(MIDNIGHT + time, 0).unwrap().to_rfc3339_opts(SecondsFormat::Secs, true)
}

#[derive(Clone)]
struct Event {
    id: usize,
    time: i64,
    key: Option<&'static str>,
    int: Option<i64>,
    /// Quarters, so that sums are exact in any order.
    float: Option<f64>,
    is_late: bool,
}

/// A source, whose partitions are files, and the stage that parses it.
struct Stream {
    name: &'static str,
    partitions: Vec<Vec<Event>>,
}

impl Stream {
    fn random(name: &'static str, random: &mut Rng) -> Self {
        let count = random.usize(1..=4);
        let partition = |partition| {
            let (mut clock, mut newest) = (random.i64(-20..20), None);
            let event = |line| {
                clock += if random.u8(..12) == 0 { 15 } else { random.i64(0..=count as i64) };
                let time = clock - if random.bool() { 0 } else { random.i64(0..=2 * LATENESS) };
                let is_late = newest.is_some_and(|newest| time < newest - LATENESS);
                newest = newest.max(Some(time));
                Event {
                    id: partition * 1000 + line,
                    time,
                    key: random.choice([None, Some("a"), Some("a"), Some("b"), Some("c")]).unwrap(),
                    int: random.bool().then(|| random.i64(-99..99)),
                    float: random.bool().then(|| f64::from(random.i8(..)) / 4.0),
                    is_late,
                }
            };
            (0..180 / count).map(event).collect()
        };
        Self { name, partitions: (0..count).map(partition).collect() }
    }

    fn manifest(&self) -> String {
        let name = self.name;
        format!(
            r#"
            [source.{name}_files]
            type = "file"
            path = "{name}/*.jsonl"

            [stage.{name}]
            input = "{name}_files"
            plugin = "parse"
            event_time = {{ column = "time", lateness = "{LATENESS}s", idle = "never" }}
            config.format = "json"
            config.columns = {{ {name}_id = "int", time = "timestamp", key = "text", int = "int", float = "float" }}
            "#
        )
    }

    /// The rows that are not late, in the order of their origins.
    fn on_time(&self) -> Vec<&Event> {
        self.partitions.iter().flatten().filter(|event| !event.is_late).collect()
    }

    /// Where the watermark stands once all is read, but no file is known to be finished.
    fn watermark(&self) -> i64 {
        let newest = |events: &Vec<Event>| events.iter().map(|event| event.time).max().unwrap();
        self.partitions.iter().map(newest).min().unwrap() - LATENESS
    }

    fn line(&self, event: &Event) -> String {
        let Event { id, time, key, int, float, .. } = event;
        let (id_column, time) = (format!("{}_id", self.name), timestamp(*time));
        json!({ id_column: id, "time": time, "key": key, "int": int, "float": float }).to_string()
    }
}

/// Writes the streams a piece at a time, and runs `--once` after each with other settings.
fn run_in_pieces(streams: &[&Stream], stages: &str, random: &mut Rng) -> Project {
    let project = Project::empty();
    let sources: String = streams.iter().map(|stream| stream.manifest()).collect();
    let mut files = Vec::new();
    for stream in streams {
        for (index, events) in stream.partitions.iter().enumerate() {
            let lines: Vec<_> = events.iter().map(|event| stream.line(event) + "\n").collect();
            files.push((format!("{}/{index}.jsonl", stream.name), lines));
        }
    }
    for run in 1..=RUNS {
        for (path, lines) in &mut files {
            let count = if run == RUNS { lines.len() } else { random.usize(0..=lines.len()) };
            project.append(path, lines.drain(..count).collect::<String>());
        }
        let batch = random.choice([17, 50, 10_000]).unwrap();
        project.manifest(&format!(
            "trigger = \"5ms\"\nmax_events_per_trigger = {batch}\n{sources}{stages}"
        ));
        run_with_some_workers(&project, "--once", random);
    }
    project
}

fn run_with_some_workers(project: &Project, mode: &str, random: &mut Rng) {
    project.run(&[mode, "--workers", &random.usize(1..=4).to_string()]);
}

fn sink(name: &str, input: &str, mode: &str) -> String {
    format!(
        "[sink.{name}]\ninput = \"{input}\"\ntype = \"delta\"\npath = \"${{OUT}}/{name}\"\nmode = \"{mode}\"\n"
    )
}

fn assert_late_rows(project: &Project, streams: &[&Stream], seed: u64) {
    let late = |stream: &&Stream| {
        let late = stream.partitions.iter().flatten().filter(|event| event.is_late);
        late.map(|event| format!("late {} {}", stream.name, stream.line(event))).collect::<Vec<_>>()
    };
    let mut wanted: Vec<String> = streams.iter().flat_map(late).collect();
    wanted.sort();
    assert!(!wanted.is_empty());
    assert_eq!(
        project.columns("state/dead-letters", &["kind", "stage", "body"]),
        wanted,
        "seed {seed}"
    );
}

/// Compares the columns that `wanted` has, in any order of rows, with floats to nine places.
#[track_caller]
fn assert_table(project: &Project, table: &str, wanted: &[Value], seed: u64) {
    let columns = wanted.first().map(|row| row.as_object().unwrap().keys().collect::<Vec<_>>());
    let lines = |rows: &[Value]| {
        let cell =
            |value: &Value| value.as_f64().map_or(value.to_string(), |it| format!("{it:.9}"));
        let line = |row: &Value| {
            columns.iter().flatten().map(|name| format!("{name}={} ", cell(&row[name]))).collect()
        };
        let mut lines: Vec<String> = rows.iter().map(line).collect();
        lines.sort();
        lines
    };
    let (found, wanted) = (lines(&project.rows(table)), lines(wanted));
    let extra = found.iter().find(|line| !wanted.contains(line));
    let missing = wanted.iter().find(|line| !found.contains(line));
    assert!(
        found == wanted,
        "seed {seed}: {table} has {} rows for {}\n  extra: {extra:?}\nmissing: {missing:?}",
        found.len(),
        wanted.len()
    );
}
