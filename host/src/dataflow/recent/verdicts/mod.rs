//! The latest points of the series that a stage judges. Any plugin whose rows have the columns of a
//! verdict counts as a judge.

mod columns;

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use parking_lot::Mutex;
use twox_hash::XxHash3_64;

use columns::Columns;
pub use columns::Point;

use super::short_text;
use crate::batch::{Batch, Schema, encode_keys};
use crate::plan::{Node, Plan, Section};

const MOST_SERIES: usize = 100;
const MOST_POINTS: usize = 200;

/// For each node, its series if it is the first to give verdicts.
#[derive(Default)]
pub struct RecentVerdicts(OnceLock<Vec<Option<Judge>>>);

pub struct Judge {
    pub columns: Columns,
    /// A judge that gives changes may judge only the newest point, and take back its verdict when
    /// a newer one comes. So its input says which points there are.
    input: Option<Columns>,
    /// By a hash of the key, which may be long.
    series: Mutex<HashMap<u64, Series>>,
}

pub struct Series {
    pub key: Vec<Option<String>>,
    /// By their time, in microseconds.
    pub points: BTreeMap<i64, Point>,
    last_anomaly: Option<i64>,
}

impl RecentVerdicts {
    /// By node.
    pub fn judges(&self, plan: &Plan) -> &[Option<Judge>] {
        self.0.get_or_init(|| plan.nodes.iter().map(|node| Judge::of(node, plan)).collect())
    }

    /// Takes in rows that `node` gives.
    pub(in crate::dataflow) fn note(&self, plan: &Plan, node: usize, batch: &Batch) {
        let (judges, Node { schema, outputs, .. }) = (self.judges(plan), &plan.nodes[node]);
        if let Some(judge) = &judges[node] {
            judge.note(&judge.columns, batch, schema, judge.input.is_none());
        }
        for judge in outputs.iter().filter_map(|edge| judges[edge.node].as_ref()) {
            if let Some(input) = &judge.input {
                judge.note(input, batch, schema, true);
            }
        }
    }
}

impl Judge {
    fn of(node: &Node, plan: &Plan) -> Option<Self> {
        let inputs: Vec<_> = node.inputs.iter().map(|input| &plan.nodes[*input].schema).collect();
        let passes_on = inputs.iter().any(|input| Columns::of_verdicts(input).is_some());
        let is_first = node.section() == Section::Stage && !passes_on;
        let columns = Columns::of_verdicts(&node.schema).filter(|_| is_first)?;
        let input = match (&inputs[..], &node.schema.change_key) {
            ([input], Some(_)) => columns.in_input(&node.schema, input),
            _ => None,
        };
        Some(Self { columns, input, series: Mutex::default() })
    }

    /// Gives `look` each series with its id, in no order.
    pub fn each_series<T>(&self, mut look: impl FnMut(u64, &Series) -> T) -> Vec<T> {
        self.series.lock().iter().map(|(id, series)| look(*id, series)).collect()
    }

    pub fn points(&self, series: u64) -> Option<BTreeMap<i64, Point>> {
        self.series.lock().get(&series).map(|series| series.points.clone())
    }

    fn note(&self, columns: &Columns, batch: &Batch, schema: &Schema, heeds_deletes: bool) {
        let keys = encode_keys(batch, schema, &columns.key);
        let mut all = self.series.lock();
        for (row, id) in keys.iter().map(XxHash3_64::oneshot).enumerate() {
            let Some((time, point)) = columns.point(batch, row) else { continue };
            if batch.is_delete(row) {
                if let Some(series) = all.get_mut(&id).filter(|_| heeds_deletes) {
                    series.points.remove(&time);
                }
                continue;
            }
            if all.len() >= MOST_SERIES && !all.contains_key(&id) {
                // Only an anomaly is worth the place of the series that has been calm the longest.
                let others = point.is_anomaly.then(|| all.iter()).into_iter().flatten();
                let calmest = others.min_by_key(|(_, series)| series.last_anomaly);
                let Some(calmest) = calmest.map(|(id, _)| *id) else { continue };
                all.remove(&calmest);
            }
            let series = all.entry(id).or_insert_with(|| {
                let key = columns.key.iter().map(|column| short_text(&batch.columns[*column], row));
                Series { key: key.collect(), points: BTreeMap::new(), last_anomaly: None }
            });
            series.last_anomaly = series.last_anomaly.max(point.is_anomaly.then_some(time));
            series.points.insert(time, point);
            if series.points.len() > MOST_POINTS {
                series.points.pop_first();
            }
        }
    }
}
