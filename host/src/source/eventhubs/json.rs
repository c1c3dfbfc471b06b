//! AMQP values as JSON, for the property columns and for bodies that are not bytes.

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, SecondsFormat};
use fe2o3_amqp_types::messaging::MessageId;
use fe2o3_amqp_types::messaging::annotations::OwnedKey;
use serde_amqp::Value;
use serde_json::{Map, Value as Json};

use super::event::Message;

/// The application properties, as an object.
pub fn properties(message: &Message) -> String {
    let entries = message.application_properties.iter().flat_map(|properties| properties.iter());
    let entries = entries.map(|(key, value)| (key.clone(), from_amqp(&value.clone().into())));
    Json::Object(entries.collect()).to_string()
}

/// The standard properties that are set, and every annotation, as an object. IoT Hub's device id
/// is an annotation.
pub fn system_properties(message: &Message) -> String {
    let mut object = Map::new();
    if let Some(standard) = message.properties.clone() {
        let fields = [
            ("message-id", standard.message_id.map(id)),
            ("user-id", standard.user_id.map(Value::Binary)),
            ("to", standard.to.map(Value::String)),
            ("subject", standard.subject.map(Value::String)),
            ("reply-to", standard.reply_to.map(Value::String)),
            ("correlation-id", standard.correlation_id.map(id)),
            ("content-type", standard.content_type.map(Value::Symbol)),
            ("content-encoding", standard.content_encoding.map(Value::Symbol)),
            ("absolute-expiry-time", standard.absolute_expiry_time.map(Value::Timestamp)),
            ("creation-time", standard.creation_time.map(Value::Timestamp)),
            ("group-id", standard.group_id.map(Value::String)),
            ("group-sequence", standard.group_sequence.map(Value::Uint)),
            ("reply-to-group-id", standard.reply_to_group_id.map(Value::String)),
        ];
        for (name, value) in fields {
            object.extend(value.map(|value| (name.to_owned(), from_amqp(&value))));
        }
    }
    for (key, value) in message.message_annotations.iter().flat_map(|all| all.0.iter()) {
        let name = match key {
            OwnedKey::Symbol(symbol) => symbol.0.clone(),
            OwnedKey::Ulong(code) => code.to_string(),
        };
        object.insert(name, from_amqp(value));
    }
    Json::Object(object).to_string()
}

fn id(id: MessageId) -> Value {
    match id {
        MessageId::Ulong(number) => Value::Ulong(number),
        MessageId::Uuid(uuid) => Value::Uuid(uuid),
        MessageId::Binary(bytes) => Value::Binary(bytes),
        MessageId::String(text) => Value::String(text),
    }
}

/// Times become RFC 3339 text. Binary values and decimals become base64 of their bytes.
pub fn from_amqp(value: &Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Described(described) => from_amqp(&described.value),
        Value::Bool(flag) => Json::from(*flag),
        Value::Ubyte(number) => Json::from(*number),
        Value::Ushort(number) => Json::from(*number),
        Value::Uint(number) => Json::from(*number),
        Value::Ulong(number) => Json::from(*number),
        Value::Byte(number) => Json::from(*number),
        Value::Short(number) => Json::from(*number),
        Value::Int(number) => Json::from(*number),
        Value::Long(number) => Json::from(*number),
        Value::Float(number) => Json::from(number.0),
        Value::Double(number) => Json::from(number.0),
        Value::Decimal32(bytes) => BASE64_STANDARD.encode(bytes.clone().into_inner()).into(),
        Value::Decimal64(bytes) => BASE64_STANDARD.encode(bytes.clone().into_inner()).into(),
        Value::Decimal128(bytes) => BASE64_STANDARD.encode(bytes.clone().into_inner()).into(),
        Value::Binary(bytes) => BASE64_STANDARD.encode(bytes).into(),
        Value::Char(character) => character.to_string().into(),
        Value::String(text) => text.as_str().into(),
        Value::Symbol(symbol) => symbol.as_str().into(),
        Value::Uuid(uuid) => uuid::Uuid::from_bytes(uuid.clone().into_inner()).to_string().into(),
        Value::Timestamp(time) => match DateTime::from_timestamp_millis(time.milliseconds()) {
            Some(time) => time.to_rfc3339_opts(SecondsFormat::Millis, true).into(),
            None => time.milliseconds().into(),
        },
        Value::List(items) => items.iter().map(from_amqp).collect(),
        Value::Array(items) => items.iter().map(from_amqp).collect(),
        Value::Map(entries) => {
            Json::Object(entries.iter().map(|(key, value)| (name(key), from_amqp(value))).collect())
        }
    }
}

/// A key that holds other values is not given as JSON text: keys within keys would be escaped again
/// at each level, and double in size.
fn name(key: &Value) -> String {
    if matches!(key, Value::Map(_) | Value::List(_) | Value::Array(_) | Value::Described(_)) {
        return format!("{key:?}");
    }
    match from_amqp(key) {
        Json::String(name) => name,
        other => other.to_string(),
    }
}
