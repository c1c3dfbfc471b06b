//! What the page is told of a pipeline's current or last run.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::batch::Field;
use crate::dataflow::recent::{Judge, Letter, Point, Row};
use crate::pipeline::Summary;
use crate::pipeline::history::Checkpoint;
use crate::plan::{Node, Part, Plan, Section};
use crate::sink::dead_letters::Kind;

#[derive(Serialize)]
pub(super) struct Run {
    age_ms: u128,
    trigger_ms: u128,
    parts: Vec<PartView>,
    sinks: Vec<Sink>,
    judges: Vec<Verdicts>,
    letters: Vec<Letter>,
    letters_table: String,
}

#[derive(Serialize)]
struct PartView {
    section: Section,
    name: String,
    /// Its plugin, or its `type`.
    kind: String,
    /// Places among the parts.
    inputs: Vec<usize>,
    rows_in: u64,
    rows_out: u64,
    filtered: u64,
    unmatched: u64,
    dead_letters: BTreeMap<&'static str, u64>,
    busy_ms: f64,
    memory_bytes: u64,
    state_bytes: Option<u64>,
    lag: Option<u64>,
    http_requests: u64,
    custom: BTreeMap<String, f64>,
}

/// One input of a sink, as each has columns of its own.
#[derive(Serialize)]
struct Sink {
    name: String,
    input: String,
    columns: Vec<Field>,
    rows: Vec<Row>,
}

#[derive(Serialize)]
struct Verdicts {
    stage: String,
    /// Names of columns.
    key: Vec<String>,
    value: String,
    series: Vec<Series>,
    /// The id of the series whose points these are.
    shown: Option<String>,
    /// Each with its time in milliseconds.
    points: Vec<(i64, Point)>,
}

#[derive(Serialize)]
struct Series {
    id: String,
    key: Vec<Option<String>>,
    anomalies: usize,
}

impl Run {
    pub(super) fn of(
        summary: &Summary,
        checkpoint: &Checkpoint,
        series: &HashMap<String, String>,
    ) -> Self {
        let (plan, recent) = (summary.plan(), summary.recent());
        let parts = plan.parts();
        let sinks = plan.nodes.iter().enumerate().filter(|(_, it)| it.section() == Section::Sink);
        let sink = |(index, node): (usize, &Node)| Sink {
            name: node.name.clone(),
            input: node.inputs.iter().map(|input| plan.nodes[*input].name.as_str()).collect(),
            columns: node.schema.fields.clone(),
            rows: recent.rows.of(index),
        };
        let judges = plan.nodes.iter().zip(recent.verdicts.judges(plan));
        let judges = judges.filter_map(|(node, judge)| {
            Some(Verdicts::of(node, judge.as_ref()?, series.get(&node.name)))
        });
        Self {
            age_ms: summary.age().as_millis(),
            trigger_ms: plan.manifest.trigger.as_millis(),
            parts: parts.iter().map(|part| PartView::of(part, &parts, plan, checkpoint)).collect(),
            sinks: sinks.map(sink).collect(),
            judges: judges.collect(),
            letters: recent.letters.all(),
            letters_table: plan.manifest.dead_letters.to_string(),
        }
    }
}

impl PartView {
    fn of(part: &Part<'_>, all: &[Part<'_>], plan: &Plan, checkpoint: &Checkpoint) -> Self {
        let inputs = part.nodes.iter().flat_map(|(_, node)| &node.inputs);
        let inputs = inputs.filter(|input| !part.has(**input));
        let letters = Kind::ALL.into_iter().map(|kind| (kind.name(), part.dead_letters(kind)));
        let state_bytes = part.stage().and(checkpoint.state_bytes.get(part.name));
        Self {
            section: part.section,
            name: part.name.to_owned(),
            kind: part.kind(plan).to_owned(),
            inputs: inputs.filter_map(|input| all.iter().position(|it| it.has(*input))).collect(),
            rows_in: part.rows_in(),
            rows_out: part.rows_out(),
            filtered: part.total(|metrics| &metrics.filtered),
            unmatched: part.total(|metrics| &metrics.unmatched),
            dead_letters: letters.filter(|(_, letters)| *letters > 0).collect(),
            busy_ms: part.busy().as_secs_f64() * 1e3,
            memory_bytes: part.memory_bytes(),
            state_bytes: state_bytes.copied(),
            lag: part.lag(),
            http_requests: part.http_requests().values().sum(),
            custom: part.custom().into_iter().map(|(name, own)| (name, own.value)).collect(),
        }
    }
}

impl Verdicts {
    /// Unless another is `wanted`, it shows the series with the most anomalies.
    fn of(node: &Node, judge: &Judge, wanted: Option<&String>) -> Self {
        let mut series = judge.each_series(|id, series| Series {
            id: id.to_string(),
            key: series.key.clone(),
            anomalies: series.points.values().filter(|point| point.is_anomaly).count(),
        });
        series.sort_by(|a, b| a.key.cmp(&b.key));
        let shown = series.iter().min_by_key(|it| (Some(&it.id) != wanted, Reverse(it.anomalies)));
        let shown = shown.map(|series| series.id.clone());
        let points = shown.as_ref().and_then(|id| judge.points(id.parse().ok()?));
        let points = points.into_iter().flatten().map(|(micros, point)| (micros / 1000, point));
        let name = |column: &usize| node.schema.fields[*column].name.clone();
        Self {
            stage: node.name.clone(),
            key: judge.columns.key.iter().map(name).collect(),
            value: name(&judge.columns.value),
            series,
            shown,
            points: points.collect(),
        }
    }
}
