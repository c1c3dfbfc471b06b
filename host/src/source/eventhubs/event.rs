//! Turns an AMQP message into the fields of a source's row.
//!
//! It reads the annotations itself: azeventhubs' accessors panic on a type that they do not
//! expect, and give 0 for a missing sequence number.

use fe2o3_amqp_types::messaging::annotations::OwnedKey;
use fe2o3_amqp_types::messaging::{self, Body};
use serde_amqp::Value;

use super::json;
use crate::source::envelope::{self, Column};

pub type Message = messaging::Message<Body<Value>>;

/// Texts that no stage reads are left out.
#[derive(Default)]
pub struct Received {
    pub sequence: i64,
    /// Microseconds since the Unix epoch.
    pub enqueued: Option<i64>,
    body: Option<Vec<u8>>,
    offset: Option<String>,
    partition_key: Option<String>,
    properties: Option<String>,
    system_properties: Option<String>,
}

impl Received {
    /// `None` if the message has no sequence number. A column beyond `wanted` is not wanted.
    pub fn new(message: Message, wanted: &[bool]) -> Option<Self> {
        let wants = |column: Column| wanted.get(column as usize) == Some(&true);
        let mut event = Self {
            properties: wants(Column::Properties).then(|| json::properties(&message)),
            system_properties: wants(Column::SystemProperties)
                .then(|| json::system_properties(&message)),
            ..Self::default()
        };
        let mut sequence = None;
        for (key, value) in message.message_annotations?.0 {
            let OwnedKey::Symbol(key) = key else { continue };
            match key.as_str() {
                "x-opt-sequence-number" => sequence = integer(&value),
                "x-opt-enqueued-time" => {
                    event.enqueued = integer(&value).and_then(|millis| millis.checked_mul(1000));
                }
                "x-opt-offset" if wants(Column::Offset) => event.offset = text(value),
                "x-opt-partition-key" if wants(Column::PartitionKey) => {
                    event.partition_key = text(value);
                }
                _ => {}
            }
        }
        event.sequence = sequence.filter(|number| (0..i64::MAX).contains(number))?;
        event.body = body(message.body);
        Some(event)
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        let texts = [&self.offset, &self.partition_key, &self.properties, &self.system_properties];
        let texts: usize = texts.into_iter().flatten().map(String::len).sum();
        self.body.as_ref().map_or(0, Vec::len) + texts
    }

    pub fn as_event(&self) -> envelope::Event<'_> {
        envelope::Event {
            body: self.body.as_deref(),
            sequence: self.sequence,
            offset: self.offset.as_deref(),
            enqueued: self.enqueued,
            partition_key: self.partition_key.as_deref(),
            properties: self.properties.as_deref(),
            system_properties: self.system_properties.as_deref(),
        }
    }
}

/// Bytes and text stay as they are, Data sections are joined, and other values become JSON.
fn body(body: Body<Value>) -> Option<Vec<u8>> {
    let value = match body {
        Body::Data(sections) => {
            return sections.into_iter().map(|data| data.0.into_vec()).reduce(|mut all, more| {
                all.extend(more);
                all
            });
        }
        Body::Value(value) => value.0,
        Body::Sequence(sections) => Value::List(sections.into_iter().flat_map(|it| it.0).collect()),
        Body::Empty => Value::Null,
    };
    match value {
        Value::Binary(bytes) => Some(bytes.into_vec()),
        other => text(other).map(String::into_bytes),
    }
}

fn integer(value: &Value) -> Option<i64> {
    match value {
        Value::Long(number) => Some(*number),
        Value::Timestamp(time) => Some(time.milliseconds()),
        Value::String(digits) => digits.parse().ok(),
        other => json::from_amqp(other).as_i64(),
    }
}

fn text(value: Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text),
        Value::Symbol(symbol) => Some(symbol.0),
        other => Some(json::from_amqp(&other).to_string()),
    }
}
