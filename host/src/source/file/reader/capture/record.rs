//! One record of a Capture file, as the event that it was.

use anyhow::{Context, Result, bail, ensure};
use apache_avro::Schema;
use apache_avro::types::Value;
use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::{DateTime, NaiveDateTime};
use serde_json::{Map, Value as Json};

use crate::terminal::shorten;

const MOST_FIELDS: usize = 64;

/// .NET's forms for the United States and for no culture. Azure uses no other, wherever a hub is,
/// so here the month is known to come first.
const TIME_FORMS: [&str; 3] = ["%m/%d/%Y %I:%M:%S %p", "%m/%d/%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S%.f"];

/// The files that IoT Hub routes to storage have no sequence numbers or offsets.
#[derive(Default)]
pub(super) struct Record {
    pub body: Option<Vec<u8>>,
    pub sequence: Option<i64>,
    pub offset: Option<String>,
    /// Microseconds since the Unix epoch.
    pub enqueued: i64,
    pub properties: Map<String, Json>,
    pub system_properties: Map<String, Json>,
}

/// A file's own schema, if it is one of Capture's. Those are flat, so the work of decoding a
/// record is bounded by its bytes.
pub(super) fn schema(text: &str) -> Result<Schema> {
    let json: Json = serde_json::from_str(text).context("its Avro schema is damaged")?;
    let fields = json["fields"].as_array().map_or(&[][..], Vec::as_slice);
    let has = |name: &str| fields.iter().any(|field| field["name"] == name);
    ensure!(
        has("Body") && has("EnqueuedTimeUtc"),
        "this is an Avro file, but not one of Event Hubs Capture, whose records have a Body and \
         an EnqueuedTimeUtc; convert it to JSON Lines"
    );
    ensure!(
        fields.len() <= MOST_FIELDS && fields.iter().all(|field| is_flat(&field["type"], true)),
        "its Avro schema has more than Capture's plain values and maps of them"
    );
    // Only what decides the encoding goes to the library.
    let fields =
        fields.iter().map(|it| serde_json::json!({ "name": it["name"], "type": it["type"] }));
    let plain =
        serde_json::json!({ "type": "record", "name": "Event", "fields": Json::from_iter(fields) });
    Schema::parse(plain).context("its Avro schema is damaged")
}

fn is_flat(kind: &Json, may_be_map: bool) -> bool {
    const PLAIN: [&str; 8] =
        ["null", "boolean", "int", "long", "float", "double", "bytes", "string"];
    match kind {
        Json::String(name) => PLAIN.contains(&name.as_str()),
        Json::Array(union) => union.iter().all(|kind| is_flat(kind, may_be_map)),
        _ if kind["type"] == "map" => may_be_map && is_flat(&kind["values"], false),
        Json::Object(annotated) => {
            !annotated.contains_key("logicalType") && is_flat(&kind["type"], may_be_map)
        }
        _ => false,
    }
}

impl Record {
    pub(super) fn new(value: Value) -> Result<Self> {
        let Value::Record(fields) = value else { bail!("it is not a record") };
        let (mut record, mut enqueued) = (Self::default(), String::new());
        for (name, value) in fields {
            match (name.as_str(), without_union(value)) {
                ("Body", Value::Bytes(bytes)) => record.body = Some(bytes),
                ("Body", Value::String(text)) => record.body = Some(text.into()),
                ("Body", Value::Null) => {}
                ("Body", _) => bail!("its Body is neither bytes nor text"),
                ("SequenceNumber", Value::Long(number)) => record.sequence = Some(number),
                ("Offset", Value::String(text)) => record.offset = Some(text),
                ("EnqueuedTimeUtc", Value::String(text)) => enqueued = text,
                ("Properties", map) => record.properties = object(map),
                ("SystemProperties", map) => record.system_properties = object(map),
                _ => {}
            }
        }
        let written = time(&enqueued).with_context(|| {
            format!("its EnqueuedTimeUtc {:?} is not as Azure writes it", shorten(&enqueued, 60))
        })?;
        // The text has whole seconds. Newer files also have the milliseconds that the hub gives.
        let millis = record.system_properties.get("x-opt-enqueued-time").and_then(Json::as_i64);
        let exact = millis.and_then(|millis| millis.checked_mul(1000));
        record.enqueued = exact.filter(|it| it.abs_diff(written) < 1_000_000).unwrap_or(written);
        Ok(record)
    }
}

fn time(text: &str) -> Option<i64> {
    let unzoned = TIME_FORMS.iter().find_map(|form| NaiveDateTime::parse_from_str(text, form).ok());
    let time = unzoned.or_else(|| Some(DateTime::parse_from_rfc3339(text).ok()?.naive_utc()))?;
    Some(time.and_utc().timestamp_micros())
}

fn without_union(value: Value) -> Value {
    if let Value::Union(_, chosen) = value { *chosen } else { value }
}

/// Binary values become base64, as they do from a hub. The library forgets the order of the keys,
/// so they are sorted.
fn object(map: Value) -> Map<String, Json> {
    let Value::Map(entries) = map else { return Map::new() };
    let json = |value| match without_union(value) {
        Value::Bytes(bytes) => BASE64_STANDARD.encode(bytes).into(),
        other => Json::try_from(other).unwrap_or_default(),
    };
    let mut object: Map<_, _> = entries.into_iter().map(|(key, it)| (key, json(it))).collect();
    object.sort_keys();
    object
}
