//! Finds the points of a series in rows, by the names and types of their columns.

use deltalake::arrow::array::{Array, AsArray};
use deltalake::arrow::datatypes::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use serde::Serialize;

use crate::batch::{Batch, DataType, Schema};

const MICROS_A_DAY: i64 = 86_400_000_000;

/// Places in a schema. A verdict's own columns follow those of the key, the time and the value.
pub struct Columns {
    pub key: Vec<usize>,
    time: usize,
    pub value: usize,
    /// `is_anomaly`, and then the expected value and its bounds. A judge's input has none.
    verdict: Option<(usize, [usize; 3])>,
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

impl Columns {
    pub(super) fn of_verdicts(schema: &Schema) -> Option<Self> {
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
        Some(Self { key, time, value, verdict: Some((is_anomaly, band)) })
    }

    /// The key, time and value of `own`, where `input` has them.
    pub(super) fn in_input(&self, own: &Schema, input: &Schema) -> Option<Self> {
        let find = |column: usize| input.fields.iter().position(|it| *it == own.fields[column]);
        let key = self.key.iter().copied().map(find).collect::<Option<_>>()?;
        Some(Self { key, time: find(self.time)?, value: find(self.value)?, verdict: None })
    }

    /// With its time, in microseconds.
    pub(super) fn point(&self, batch: &Batch, row: usize) -> Option<(i64, Point)> {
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
        let flags = self.verdict.and_then(|(flags, _)| cell(flags)?.as_boolean_opt());
        let is_anomaly = flags.is_some_and(|flags| flags.value(row));
        let [expected, lower, upper] = self.verdict.map_or([f64::NAN; 3], |it| it.1.map(number));
        Some((time, Point { value: number(self.value), expected, lower, upper, is_anomaly }))
    }
}
