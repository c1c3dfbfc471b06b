//! Writing a column.

use crate::bindings::wit;
use crate::bitmap::Exceptions;
use crate::{DataType, Value};

/// A column that is being written, a value at a time.
///
/// ```
/// use weir_sdk::{ColumnBuilder, DataType, Value};
///
/// let mut names = ColumnBuilder::new(DataType::Text, 2);
/// names.push(Value::Text("Soho"));
/// names.push(Value::Null);
/// assert_eq!(names.len(), 2);
/// names.truncate(0);
/// assert!(names.is_empty());
/// ```
pub struct ColumnBuilder {
    data_type: DataType,
    values: Values,
    nulls: Exceptions,
}

enum Values {
    Bools(Vec<bool>),
    Longs(Vec<i64>),
    Doubles(Vec<f64>),
    Days(Vec<i32>),
    Slices(wit::Slices),
}

impl ColumnBuilder {
    /// An empty column with room for `rows` values.
    pub fn new(data_type: DataType, rows: usize) -> Self {
        let values = match data_type {
            DataType::Bool => Values::Bools(Vec::with_capacity(rows)),
            DataType::Int | DataType::Timestamp => Values::Longs(Vec::with_capacity(rows)),
            DataType::Float => Values::Doubles(Vec::with_capacity(rows)),
            DataType::Date => Values::Days(Vec::with_capacity(rows)),
            DataType::Text | DataType::Binary | DataType::Json => Values::Slices(no_slices(rows)),
        };
        Self { data_type, values, nulls: Exceptions::default() }
    }

    /// How many values it has.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Bools(values) => values.len(),
            Values::Longs(values) => values.len(),
            Values::Doubles(values) => values.len(),
            Values::Days(values) => values.len(),
            Values::Slices(slices) => slices.offsets.len() - 1,
        }
    }

    /// Whether it has no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a value, or a null.
    ///
    /// # Panics
    ///
    /// If the value is of another type than the column.
    #[inline(always)]
    pub fn push(&mut self, value: Value<'_>) {
        match value.data_type() {
            None => self.nulls.add(self.len()),
            Some(given) if given == self.data_type => {}
            Some(given) => wrong_type(self.data_type, given),
        }
        match (&mut self.values, value) {
            (Values::Bools(values), _) => values.push(value == Value::Bool(true)),
            (Values::Longs(values), Value::Int(long) | Value::Timestamp(long)) => values.push(long),
            (Values::Longs(values), _) => values.push(0),
            (Values::Doubles(values), _) => values.push(value.number().unwrap_or_default()),
            (Values::Days(values), Value::Date(day)) => values.push(day),
            (Values::Days(values), _) => values.push(0),
            (Values::Slices(slices), Value::Text(text) | Value::Json(text)) => {
                push_slice(slices, text.as_bytes());
            }
            (Values::Slices(slices), Value::Binary(bytes)) => push_slice(slices, bytes),
            (Values::Slices(slices), _) => push_slice(slices, &[]),
        }
    }

    /// Keeps the first `rows` values, to take back a row that was refused half-way.
    pub fn truncate(&mut self, rows: usize) {
        self.nulls.truncate(rows);
        match &mut self.values {
            Values::Bools(values) => values.truncate(rows),
            Values::Longs(values) => values.truncate(rows),
            Values::Doubles(values) => values.truncate(rows),
            Values::Days(values) => values.truncate(rows),
            Values::Slices(slices) => {
                slices.offsets.truncate(rows + 1);
                slices.bytes.truncate(slices.offsets.last().map_or(0, |end| *end as usize));
            }
        }
    }

    /// The size of its text and bytes.
    pub(crate) fn slice_bytes(&self) -> usize {
        match &self.values {
            Values::Slices(slices) => slices.bytes.len(),
            _ => 0,
        }
    }

    pub(crate) fn finish(self) -> wit::Column {
        let rows = self.len();
        let values = match self.values {
            Values::Bools(values) => {
                let pack =
                    |bools: &[bool]| bools.iter().rfold(0, |byte, bit| byte << 1 | *bit as u8);
                wit::Values::Bits(values.chunks(8).map(pack).collect())
            }
            Values::Longs(values) => wit::Values::Longs(values),
            Values::Doubles(values) => wit::Values::Doubles(values),
            Values::Days(values) => wit::Values::Days(values),
            Values::Slices(slices) => wit::Values::Slices(slices),
        };
        wit::Column { values, validity: self.nulls.into_bitmap(rows, true) }
    }

    fn of(data_type: DataType, values: Values) -> Self {
        Self { data_type, values, nulls: Exceptions::default() }
    }
}

#[cold]
#[allow(clippy::panic, reason = "it is a bug in the plugin, and a trap is how that is reported")]
fn wrong_type(wanted: DataType, given: DataType) -> ! {
    panic!("a column of type {wanted} was given a value of type {given}")
}

/// An `int` column with no nulls, at no cost.
impl From<Vec<i64>> for ColumnBuilder {
    fn from(values: Vec<i64>) -> Self {
        Self::of(DataType::Int, Values::Longs(values))
    }
}

/// A `float` column with no nulls, at no cost.
impl From<Vec<f64>> for ColumnBuilder {
    fn from(values: Vec<f64>) -> Self {
        Self::of(DataType::Float, Values::Doubles(values))
    }
}

pub(crate) fn no_slices(rows: usize) -> wit::Slices {
    let mut offsets = Vec::with_capacity(rows + 1);
    offsets.push(0);
    wit::Slices { offsets, bytes: Vec::new() }
}

#[inline]
pub(crate) fn push_slice(slices: &mut wit::Slices, bytes: &[u8]) {
    slices.bytes.extend_from_slice(bytes);
    slices.offsets.push(slices.bytes.len() as i32);
}
