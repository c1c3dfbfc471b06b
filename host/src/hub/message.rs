//! Events as encoded messages. Bodies and properties are never decoded, so a reader gets the very
//! bytes that were sent, even those that its own codec refuses.

use std::borrow::Cow;

use super::amqp::encode::{self, Compound};
use super::amqp::scan::{self, section};
use super::amqp::{Condition, Refusal};
use super::faults::Faults;
use super::log::Stamp;

/// The limit of the Standard and Premium tiers, for one event or one batch.
pub const MOST_EVENT_BYTES: usize = 1 << 20;

const MOST_KEY_CHARACTERS: usize = 128;

/// The message format of a batch, which holds one whole message in each Data section.
const BATCH_FORMAT: u32 = 0x8001_3700;

const SEQUENCE_NUMBER: &str = "x-opt-sequence-number";
const OFFSET: &str = "x-opt-offset";
const ENQUEUED_TIME: &str = "x-opt-enqueued-time";
const PARTITION_KEY: &str = "x-opt-partition-key";

/// The events of one send.
pub struct Arrival<'a> {
    pub partition_key: Option<&'a str>,
    pub messages: Vec<Cow<'a, [u8]>>,
}

impl<'a> Arrival<'a> {
    pub fn parse(payload: &'a [u8], format: u32) -> Result<Self, Refusal> {
        check(payload)?;
        let partition_key = partition_key(payload);
        if partition_key.is_some_and(|key| key.chars().count() > MOST_KEY_CHARACTERS) {
            let reason = format!("a partition key has at most {MOST_KEY_CHARACTERS} characters");
            return Err(Condition::Argument.because(reason));
        }
        if format != BATCH_FORMAT {
            return Ok(Self { partition_key, messages: vec![Cow::Borrowed(payload)] });
        }
        let mut messages = Vec::new();
        for data in scan::sections(payload).filter(|part| part.code == section::DATA) {
            let message = scan::bytes(data.value).ok_or_else(malformed)?;
            check(message)?;
            messages.push(with_partition_key(message, partition_key));
        }
        Ok(Self { partition_key, messages })
    }
}

/// Writes a stored message as a reader receives it.
pub fn stamp(message: &[u8], stamp: Stamp, faults: &Faults, out: &mut Vec<u8>) {
    annotate(message, &[SEQUENCE_NUMBER, OFFSET, ENQUEUED_TIME], out, |out| {
        let (sequence_type, time_type) = match faults.odd_annotations {
            false => (encode::LONG, encode::TIMESTAMP),
            true => (encode::ULONG, encode::LONG),
        };
        encode::symbol(out, SEQUENCE_NUMBER);
        encode::eight_bytes(out, sequence_type, stamp.sequence);
        encode::symbol(out, OFFSET);
        encode::string(out, &faults.offset_text(stamp.sequence, stamp.offset));
        encode::symbol(out, ENQUEUED_TIME);
        encode::eight_bytes(out, time_type, stamp.enqueued);
    });
}

/// Fails unless the bytes are one or more well-formed sections, and nothing else.
pub fn check(message: &[u8]) -> Result<(), Refusal> {
    let sound = scan::sections(message).take_while(|part| scan::is_sound(part.value));
    let covered: usize = sound.map(|part| part.whole.len()).sum();
    if covered == message.len() && covered > 0 { Ok(()) } else { Err(malformed()) }
}

fn malformed() -> Refusal {
    Condition::Decode.because("the message is not a run of well-formed AMQP sections")
}

fn partition_key(message: &[u8]) -> Option<&str> {
    let annotations = scan::sections(message).find(|part| part.code == section::ANNOTATIONS)?;
    scan::text(scan::lookup(annotations.value, PARTITION_KEY)?)
}

/// Some clients put the key on the batch alone.
fn with_partition_key<'a>(message: &'a [u8], key: Option<&str>) -> Cow<'a, [u8]> {
    let Some(key) = key.filter(|key| partition_key(message) != Some(key)) else {
        return Cow::Borrowed(message);
    };
    let mut keyed = Vec::new();
    annotate(message, &[PARTITION_KEY], &mut keyed, |out| {
        encode::symbol(out, PARTITION_KEY);
        encode::string(out, key);
    });
    Cow::Owned(keyed)
}

/// Copies a message, with the annotations called `names` replaced by what `write` writes.
fn annotate(message: &[u8], names: &[&str], out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let mut rest = message;
    let mut existing: &[u8] = &[];
    for part in scan::sections(message).take_while(|part| part.code <= section::ANNOTATIONS) {
        rest = &rest[part.whole.len()..];
        match part.code {
            section::HEADER => out.extend_from_slice(part.whole),
            section::ANNOTATIONS => existing = part.value,
            // Delivery annotations are for one hop only.
            _ => {}
        }
    }
    encode::descriptor(out, section::ANNOTATIONS);
    let map = Compound::map(out);
    write(out);
    let mut entries = names.len();
    for (key, value) in scan::entries(existing) {
        if scan::text(key).is_none_or(|key| !names.contains(&key)) {
            out.extend_from_slice(key);
            out.extend_from_slice(value);
            entries += 1;
        }
    }
    map.finish(out, 2 * entries);
    out.extend_from_slice(rest);
}
