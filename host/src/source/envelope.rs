//! The columns that hubs and files yield, built only where a stage reads them.

use std::ops::Range;
use std::sync::Arc;

use deltalake::arrow::array::{
    ArrayRef, BinaryArray, Int64Array, NullArray, NullBufferBuilder, StringArray, StringBuilder,
    TimestampMicrosecondArray,
};
use deltalake::arrow::buffer::OffsetBuffer;

use super::partition::Events;
use crate::batch::{Batch, DataType, Field, Schema};

/// A column of a hub or file source, by its place in [`schema`]. The body is always built.
#[derive(Clone, Copy)]
pub enum Column {
    Partition = 1,
    SequenceNumber,
    Offset,
    EnqueuedTime,
    PartitionKey,
    Properties,
    SystemProperties,
}

pub fn schema() -> Schema {
    let columns = [
        ("body", DataType::Binary),
        ("partition", DataType::Text),
        ("sequence_number", DataType::Int),
        ("offset", DataType::Text),
        ("enqueued_time", DataType::Timestamp),
        ("partition_key", DataType::Text),
        ("properties", DataType::Json),
        ("system_properties", DataType::Json),
    ];
    Schema::appended(columns.map(|(name, data_type)| Field::new(name, data_type)))
}

/// One event. A text field may be left out where [`EventsBuilder::wants`] says no.
#[derive(Default)]
pub struct Event<'a> {
    pub body: Option<&'a [u8]>,
    pub sequence: i64,
    pub offset: Option<&'a str>,
    /// Microseconds since the Unix epoch.
    pub enqueued: Option<i64>,
    pub partition_key: Option<&'a str>,
    /// A JSON object.
    pub properties: Option<&'a str>,
    /// A JSON object.
    pub system_properties: Option<&'a str>,
}

/// Gathers the events of one partition into a batch.
pub struct EventsBuilder {
    wanted: Vec<bool>,
    /// Arrow's builder takes one value at a time, which costs short events as much as their copying.
    bodies: Vec<u8>,
    body_offsets: Vec<i32>,
    has_body: NullBufferBuilder,
    sequences: Vec<i64>,
    enqueued: Vec<i64>,
    /// The offset, the partition key, the properties and the system properties.
    texts: [Option<StringBuilder>; 4],
}

impl EventsBuilder {
    pub fn new(wanted: &[bool], expected_bytes: usize) -> Self {
        let texts =
            [Column::Offset, Column::PartitionKey, Column::Properties, Column::SystemProperties];
        Self {
            wanted: wanted.to_vec(),
            bodies: Vec::with_capacity(expected_bytes),
            body_offsets: vec![0],
            has_body: NullBufferBuilder::new(0),
            sequences: Vec::new(),
            enqueued: Vec::new(),
            texts: texts.map(|column| wanted[column as usize].then(StringBuilder::new)),
        }
    }

    pub fn wants(&self, column: Column) -> bool {
        self.wanted[column as usize]
    }

    pub fn len(&self) -> usize {
        self.sequences.len()
    }

    pub fn is_empty(&self) -> bool {
        self.sequences.is_empty()
    }

    /// Adds events that are only a part of `text` each, and are numbered from `first`.
    pub fn push_bodies(&mut self, text: &[u8], bodies: &[Range<usize>], first: i64) {
        self.body_offsets.extend(bodies.iter().map(|body| {
            self.bodies.extend_from_slice(&text[body.clone()]);
            self.bodies.len() as i32
        }));
        self.has_body.append_n_non_nulls(bodies.len());
        self.sequences.extend(first..first + bodies.len() as i64);
        self.texts.iter_mut().flatten().for_each(|texts| texts.append_nulls(bodies.len()));
    }

    pub fn push(&mut self, event: &Event<'_>) {
        self.bodies.extend_from_slice(event.body.unwrap_or_default());
        self.body_offsets.push(self.bodies.len() as i32);
        self.has_body.append(event.body.is_some());
        self.sequences.push(event.sequence);
        self.enqueued.extend(event.enqueued);
        let texts = [event.offset, event.partition_key, event.properties, event.system_properties];
        for (builder, text) in self.texts.iter_mut().zip(texts) {
            if let Some(builder) = builder {
                builder.append_option(text);
            }
        }
    }

    /// The body is built even if no stage reads it, since a dead letter needs it.
    pub fn finish(mut self, partition: &str) -> Events {
        let rows = self.len();
        let enqueued = (self.enqueued.len() == rows).then_some(self.enqueued);
        let skipped: ArrayRef = Arc::new(NullArray::new(rows));
        let build = |column: Column, values: &dyn Fn() -> ArrayRef| {
            if self.wanted[column as usize] { values() } else { skipped.clone() }
        };
        let offsets = OffsetBuffer::new(self.body_offsets.into());
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(BinaryArray::new(offsets, self.bodies.into(), self.has_body.finish())),
            build(Column::Partition, &|| Arc::new(StringArray::new_repeated(partition, rows))),
            build(Column::SequenceNumber, &|| Arc::new(Int64Array::from(self.sequences.clone()))),
            build(Column::EnqueuedTime, &|| {
                let times = match &enqueued {
                    Some(times) => TimestampMicrosecondArray::from(times.clone()),
                    None => TimestampMicrosecondArray::new_null(rows),
                };
                Arc::new(times.with_timezone(crate::batch::UTC))
            }),
        ];
        let [offset, others @ ..] = self.texts.map(|text| match text {
            Some(mut text) => Arc::new(text.finish()),
            None => skipped.clone(),
        });
        columns.insert(Column::Offset as usize, offset);
        columns.extend(others);
        let batch = Batch::new(rows, columns);
        Events { batch, sequences: self.sequences, enqueued, attributes: Vec::new() }
    }
}
