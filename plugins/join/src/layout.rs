//! Which columns are stored, and how two stored rows make an output row.
//!
//! A *record* is a row as it is stored. A left one is its origin and then its values, less those
//! that the key holds. A right one is just the values that reach the output.

use smallvec::SmallVec;
use weir_sdk::{DataType, Emitter, Field, Key, KeyedInput, Origin, Port, Result, Schema, Value};

use crate::moment::Side;

pub struct Layout {
    /// For each left column, its place in the key if its value is taken from there.
    left_from_key: Vec<Option<usize>>,
    /// For each side, the indices of the columns that are stored.
    stored: [Vec<usize>; 2],
    description: String,
}

impl Layout {
    pub fn new(left: &mut Port, right: &mut Port, key: &[Field]) -> Result<(Self, Schema)> {
        let left_fields = left.schema().fields.clone();
        // A key does not tell -0.0 from 0.0, so floats are stored even when they are in it.
        let place_in_key = |field: &Field| {
            key.iter().position(|part| part == field && field.data_type != DataType::Float)
        };
        let is_new = |field: &&Field| {
            left_fields.iter().all(|taken| taken.name.to_lowercase() != field.name.to_lowercase())
        };
        let left_stored: Vec<_> =
            left_fields.iter().filter(|field| place_in_key(field).is_none()).cloned().collect();
        let right_stored: Vec<_> = right.schema().fields.iter().filter(is_new).cloned().collect();
        let layout = Self {
            left_from_key: left_fields.iter().map(place_in_key).collect(),
            stored: [read(left, &left_stored)?, read(right, &right_stored)?],
            description: format!(
                "key = ({}); left = ({}); right = ({})",
                list(key),
                list(&left_stored),
                list(&right_stored)
            ),
        };
        Ok((layout, Schema::new(left_fields.into_iter().chain(right_stored))))
    }

    /// The names and types of all that is stored.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Makes `record` of a row.
    pub fn write(&self, side: Side, input: &KeyedInput, row: usize, record: &mut Vec<u8>) {
        record.clear();
        if let Side::Left = side {
            write_origin(input.origin(row), record);
        }
        for column in &self.stored[side as usize] {
            input.batch.column(*column).get(row).encode(record);
        }
    }

    /// Emits a pair, with the left row's origin. An empty `right` gives nulls.
    pub fn emit(&self, key: Key<'_>, time: i64, left: &[u8], right: &[u8], out: &mut Emitter) {
        let (origin, left) = split_origin(left).unwrap_or_default();
        let key: SmallVec<[Value<'_>; 8]> = key.values().collect();
        let mut stored = Value::decode(left);
        let left = self.left_from_key.iter().map(|place| {
            let value = place.map_or_else(|| stored.next(), |place| key.get(place).copied());
            value.unwrap_or(Value::Null)
        });
        out.emit(time, origin, left.chain(Value::decode(right)));
    }
}

fn read(port: &mut Port, fields: &[Field]) -> Result<Vec<usize>> {
    fields.iter().map(|field| Ok(port.read(&field.name)?.0)).collect()
}

fn list(fields: &[Field]) -> String {
    let fields = fields.iter().map(|field| format!("{} {}", field.name, field.data_type));
    fields.collect::<Vec<_>>().join(", ")
}

fn write_origin(origin: Origin, record: &mut Vec<u8>) {
    record.extend(origin.source.to_le_bytes());
    record.extend(origin.partition.to_le_bytes());
    record.extend(origin.sequence.to_le_bytes());
    record.extend(origin.ordinal.to_le_bytes());
}

fn split_origin(record: &[u8]) -> Option<(Origin, &[u8])> {
    let (source, rest) = record.split_first_chunk()?;
    let (partition, rest) = rest.split_first_chunk()?;
    let (sequence, rest) = rest.split_first_chunk()?;
    let (ordinal, rest) = rest.split_first_chunk()?;
    let origin = Origin {
        source: u32::from_le_bytes(*source),
        partition: u32::from_le_bytes(*partition),
        sequence: i64::from_le_bytes(*sequence),
        ordinal: u32::from_le_bytes(*ordinal),
    };
    Some((origin, rest))
}
