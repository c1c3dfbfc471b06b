//! Event Hubs Capture: Avro files whose records are a hub's events, with their metadata.

mod container;
mod path;
mod record;

use std::io::BufRead;

use anyhow::{Context, Result, anyhow, ensure};
use apache_avro::reader::datum::GenericDatumReader;

pub(super) use self::container::MAGIC;
use self::container::{Block, Container};
use self::record::Record;
use super::MOST_EVENT_BYTES;
use super::position::FilePosition;
use super::text::Extent;
use crate::source::envelope::{Column, Event, EventsBuilder};
use crate::source::partition::BATCH_BYTES;

pub(super) struct Capture {
    container: Container,
    /// The hub's, if the path tells it.
    pub partition: Option<String>,
    /// The one at the position. Its `records` are those still to be decoded.
    block: Option<Block>,
    /// Of those, the ones that an earlier run has read.
    skipped: u64,
}

impl Capture {
    pub(super) fn open(file: Extent, position: &mut FilePosition) -> Result<Self> {
        let partition = path::partition(file.place.path()).map(|id| id.to_string());
        let container = Container::open(file)?;
        position.offset = position.offset.max(container.first_block);
        let skipped = *position.records_into_block.get_or_insert(0);
        Ok(Self { container, partition, block: None, skipped })
    }

    /// Gives no event only at the end of the file.
    pub(super) fn read(
        &mut self,
        position: &mut FilePosition,
        wanted: &[bool],
        most: usize,
    ) -> Result<EventsBuilder> {
        let decoder = GenericDatumReader::builder(&self.container.schema).build()?;
        let (mut events, mut bytes) = (EventsBuilder::new(wanted, 0), 0);
        while events.len() < most && bytes < BATCH_BYTES {
            if self.block.is_none() {
                self.block = match self.container.block(position.offset) {
                    // The next call meets it again, once these events are on their way.
                    Err(_) if !events.is_empty() => break,
                    block => block?,
                };
            }
            let Some(block) = &mut self.block else { break };
            if block.records > 0 {
                let value = decoder.read_value(&mut block.data).map_err(|error| {
                    anyhow!("it is damaged, or over {MOST_EVENT_BYTES} ({error})")
                });
                let record = value.and_then(Record::new);
                let record = record.with_context(|| format!("record {}", position.sequence))?;
                block.records -= 1;
                if self.skipped > 0 {
                    self.skipped -= 1;
                } else {
                    bytes += push(record, position.sequence, &mut events);
                    position.sequence += 1;
                    position.records_into_block = position.records_into_block.map(|read| read + 1);
                }
            }
            if block.records == 0 {
                ensure!(
                    block.data.fill_buf().is_ok_and(<[u8]>::is_empty) && self.skipped == 0,
                    "the Avro block at byte {} does not hold the records that it should",
                    position.offset
                );
                (position.offset, position.records_into_block) = (block.end, Some(0));
                self.block = None;
            }
        }
        Ok(events)
    }
}

/// Gives about the bytes that it added.
fn push(record: Record, number: i64, events: &mut EventsBuilder) -> usize {
    let key = record.system_properties.get("x-opt-partition-key").and_then(|key| key.as_str());
    let json = |column, map| events.wants(column).then(|| serde_json::to_string(map).ok())?;
    let properties = json(Column::Properties, &record.properties);
    let system_properties = json(Column::SystemProperties, &record.system_properties);
    let event = Event {
        body: record.body.as_deref(),
        sequence: record.sequence.unwrap_or(number),
        offset: record.offset.as_deref(),
        enqueued: Some(record.enqueued),
        partition_key: key,
        properties: properties.as_deref(),
        system_properties: system_properties.as_deref(),
    };
    events.push(&event);
    let texts = [event.offset, key, event.properties, event.system_properties];
    let texts: usize = texts.into_iter().flatten().map(str::len).sum();
    2 * size_of::<i64>() + event.body.map_or(0, <[u8]>::len) + texts
}
