//! The latest points of the series that a stage judges. Any plugin whose rows have the columns of a
//! verdict counts as a judge.

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::datatypes::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use parking_lot::Mutex;
use serde::Serialize;
use twox_hash::XxHash3_64;

use super::MOST_VALUE_BYTES;
use crate::batch::{Batch, DataType, Schema, encode_keys, render};
use crate::plan::{Node, Plan, Section};
use crate::terminal::shorten;

const MOST_SERIES: usize = 100;
const MOST_POINTS: usize = 200;

const MICROS_A_DAY: i64 = 86_400_000_000;

/// For each node, its series if it is the first to give verdicts.
#[derive(Default)]
pub struct RecentVerdicts(OnceLock<Vec<Option<Judge>>>);

pub struct Judge {
    pub columns: Columns,
    /// By a hash of the key, which may be long.
    series: Mutex<HashMap<u64, Series>>,
}

/// Places in a schema. A verdict's own columns follow those of the key, the time and the value.
pub struct Columns {
    pub key: Vec<usize>,
    time: usize,
    pub value: usize,
    is_anomaly: usize,
    /// The expected value, and the lower and upper bounds.
    band: [usize; 3],
}

pub struct Series {
    pub key: Vec<Option<String>>,
    /// By their time, in microseconds.
    pub points: BTreeMap<i64, Point>,
    last_anomaly: Option<i64>,
}

/// A number that is null is NaN here, and null again in JSON.
#[derive(Clone, Copy, Serialize)]
pub struct Point {
    value: f64,
    expected: f64,
    lower: f64,
    upper: f64,
    pub is_anomaly: bool,
}

impl RecentVerdicts {
    /// By node.
    pub fn judges(&self, plan: &Plan) -> &[Option<Judge>] {
        let judge = |node: &Node| {
            let passes_on = |input: &usize| Columns::of(&plan.nodes[*input].schema).is_some();
            let is_first = node.section() == Section::Stage && !node.inputs.iter().any(passes_on);
            let columns = Columns::of(&node.schema).filter(|_| is_first)?;
            Some(Judge { columns, series: Mutex::default() })
        };
        self.0.get_or_init(|| plan.nodes.iter().map(judge).collect())
    }

    pub(in crate::dataflow) fn note(&self, plan: &Plan, node: usize, batch: &Batch) {
        if let Some(judge) = &self.judges(plan)[node] {
            judge.note(batch, &plan.nodes[node].schema);
        }
    }
}

impl Judge {
    /// Gives `look` each series with its id, in no order.
    pub fn each_series<T>(&self, mut look: impl FnMut(u64, &Series) -> T) -> Vec<T> {
        self.series.lock().iter().map(|(id, series)| look(*id, series)).collect()
    }

    pub fn points(&self, series: u64) -> Option<BTreeMap<i64, Point>> {
        self.series.lock().get(&series).map(|series| series.points.clone())
    }

    fn note(&self, batch: &Batch, schema: &Schema) {
        let keys = encode_keys(batch, schema, &self.columns.key);
        let mut all = self.series.lock();
        for (row, id) in keys.iter().map(XxHash3_64::oneshot).enumerate() {
            let Some((time, point)) = self.columns.point(batch, row) else { continue };
            if batch.is_delete(row) {
                all.get_mut(&id).map(|series| series.points.remove(&time));
                continue;
            }
            if all.len() >= MOST_SERIES && !all.contains_key(&id) {
                // Only an anomaly is worth the place of the series that has been calm the longest.
                let others = point.is_anomaly.then(|| all.iter()).into_iter().flatten();
                let calmest = others.min_by_key(|(_, series)| series.last_anomaly);
                let Some(calmest) = calmest.map(|(id, _)| *id) else { continue };
                all.remove(&calmest);
            }
            let series = all.entry(id).or_insert_with(|| self.columns.new_series(batch, row));
            series.last_anomaly = series.last_anomaly.max(point.is_anomaly.then_some(time));
            series.points.insert(time, point);
            if series.points.len() > MOST_POINTS {
                series.points.pop_first();
            }
        }
    }
}

impl Columns {
    fn of(schema: &Schema) -> Option<Self> {
        let find = |name: &str, data_type| {
            schema.fields.iter().position(|it| it.name == name && it.data_type == data_type)
        };
        let is_anomaly = find("is_anomaly", DataType::Bool)?;
        let band = ["expected_value", "lower_bound", "upper_bound"];
        let [expected, lower, upper] = band.map(|name| find(name, DataType::Float));
        let band = [expected?, lower?, upper?];
        let before = || (0..is_anomaly).filter(|column| !band.contains(column));
        let last_of = |types: [DataType; 2]| {
            before().rfind(|column| types.contains(&schema.fields[*column].data_type))
        };
        let time = last_of([DataType::Timestamp, DataType::Date])?;
        let value = last_of([DataType::Int, DataType::Float])?;
        let key = before().filter(|column| ![time, value].contains(column)).collect();
        Some(Self { key, time, value, is_anomaly, band })
    }

    fn point(&self, batch: &Batch, row: usize) -> Option<(i64, Point)> {
        let cell = |column: usize| Some(&batch.columns[column]).filter(|it| it.is_valid(row));
        let number = |column| {
            let float = || Some(cell(column)?.as_primitive_opt::<Float64Type>()?.value(row));
            let int = || Some(cell(column)?.as_primitive_opt::<Int64Type>()?.value(row) as f64);
            float().or_else(int).unwrap_or(f64::NAN)
        };
        let times = cell(self.time)?;
        let time = match times.as_primitive_opt::<Date32Type>() {
            Some(dates) => i64::from(dates.value(row)).saturating_mul(MICROS_A_DAY),
            None => times.as_primitive_opt::<TimestampMicrosecondType>()?.value(row),
        };
        let flags = cell(self.is_anomaly).and_then(|column| column.as_boolean_opt());
        let is_anomaly = flags.is_some_and(|flags| flags.value(row));
        let [expected, lower, upper] = self.band.map(number);
        Some((time, Point { value: number(self.value), expected, lower, upper, is_anomaly }))
    }

    fn new_series(&self, batch: &Batch, row: usize) -> Series {
        let texts = self.key.iter().map(|column| render::text(&batch.columns[*column], row));
        let key = texts.map(|text| Some(shorten(&text?, MOST_VALUE_BYTES).into_owned()));
        Series { key: key.collect(), points: BTreeMap::new(), last_anomaly: None }
    }
}
