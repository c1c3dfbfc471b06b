//! Writes one device's events as Event Hubs Capture would.

use std::fs::{self, File};
use std::path::Path;
use std::sync::OnceLock;

use anyhow::Result;
use apache_avro::types::Value;
use apache_avro::{Schema, Writer};
use chrono::Utc;

use crate::generate::DEVICE_ID;

const FIELDS: &str = r#"{"type": "record", "name": "EventData", "fields": [
    {"name": "SequenceNumber", "type": "long"},
    {"name": "EnqueuedTimeUtc", "type": "string"},
    {"name": "SystemProperties", "type": {"type": "map", "values": "string"}},
    {"name": "Body", "type": "bytes"}
]}"#;

pub(super) struct CaptureFile {
    writer: Writer<'static, File>,
    device: &'static str,
    sequence: i64,
}

impl CaptureFile {
    pub(super) fn create(hub: &Path, partition: usize, device: &'static str) -> Result<Self> {
        static SCHEMA: OnceLock<Schema> = OnceLock::new();
        let schema = Schema::parse_str(FIELDS)?;
        let now = Utc::now();
        let folder = hub.join(format!("{partition}/{}", now.format("%Y/%m/%d/%H/%M")));
        fs::create_dir_all(&folder)?;
        let file = File::create(folder.join(now.format("%S.avro").to_string()))?;
        Ok(Self { writer: Writer::new(SCHEMA.get_or_init(|| schema), file)?, device, sequence: 0 })
    }

    pub(super) fn append(&mut self, body: &str) -> Result<()> {
        let fields = [
            ("SequenceNumber", self.sequence.into()),
            ("EnqueuedTimeUtc", Utc::now().format("%-m/%-d/%Y %-I:%M:%S %p").to_string().into()),
            ("SystemProperties", Value::Map([(DEVICE_ID.to_owned(), self.device.into())].into())),
            ("Body", Value::Bytes(body.into())),
        ];
        let fields = fields.map(|(name, value)| (name.to_owned(), value));
        self.writer.append_value(Value::Record(fields.into()))?;
        self.sequence += 1;
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        Ok(self.writer.flush().map(drop)?)
    }
}
