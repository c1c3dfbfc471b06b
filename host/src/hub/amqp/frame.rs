//! Cuts frames from the bytes received, and gathers the frames to send.

use bytes::{Buf, Bytes, BytesMut};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::encode::{self, Compound};
use super::{Condition, Refusal, scan};

pub const MOST_FRAME_BYTES: usize = 64 << 10;

/// More than the header and performative of any transfer that [`Output::transfer`] writes.
pub const TRANSFER_OVERHEAD: usize = 64;

const HEADER_BYTES: usize = 8;
const AMQP: u8 = 0;
const SASL: u8 = 1;

pub struct Frame {
    pub channel: u16,
    /// Empty in a heartbeat.
    pub body: Bytes,
}

impl Frame {
    /// Takes the first frame, if all of it has arrived.
    pub fn take(input: &mut BytesMut) -> Result<Option<Self>, Refusal> {
        let Some(mut header) = input.get(..HEADER_BYTES) else { return Ok(None) };
        let size = header.get_u32() as usize;
        let body_at = usize::from(header.get_u8()) * 4;
        let (_kind, channel) = (header.get_u8(), header.get_u16());
        if size > MOST_FRAME_BYTES || !(HEADER_BYTES..=size).contains(&body_at) {
            return Err(Condition::Framing.because(format!(
                "a frame of {size} bytes with its body at {body_at}; the most is {MOST_FRAME_BYTES}"
            )));
        }
        let whole = input.len() >= size;
        Ok(whole.then(|| Self { channel, body: input.split_to(size).freeze().slice(body_at..) }))
    }

    /// The performative, and the payload that follows it.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<(T, &[u8]), Refusal> {
        let sound = scan::split(&self.body).filter(|(value, _)| scan::is_sound(value));
        let (value, payload) = sound.ok_or_else(|| Condition::Decode.because("malformed frame"))?;
        match serde_amqp::from_slice(value) {
            Ok(performative) => Ok((performative, payload)),
            Err(error) => Err(Condition::Decode.because(format!("malformed frame: {error}"))),
        }
    }
}

/// One frame's share of a delivery.
pub struct Fragment<'a> {
    pub handle: u32,
    pub delivery_id: u32,
    pub settled: bool,
    pub more: bool,
    pub payload: &'a [u8],
}

#[derive(Default)]
pub struct Output {
    pub bytes: Vec<u8>,
}

impl Output {
    pub fn heartbeat(&mut self) {
        self.frame(AMQP, 0, |_| {});
    }

    pub fn performative(&mut self, channel: u16, performative: &impl Serialize) {
        self.encoded(AMQP, channel, performative);
    }

    pub fn sasl(&mut self, performative: &impl Serialize) {
        self.encoded(SASL, 0, performative);
    }

    /// Encoded directly, since there is one for every event.
    pub fn transfer(&mut self, channel: u16, fragment: &Fragment<'_>) {
        self.frame(AMQP, channel, |out| {
            encode::descriptor(out, 0x14);
            let fields = Compound::list(out);
            encode::uint(out, fragment.handle);
            encode::uint(out, fragment.delivery_id);
            encode::binary(out, &fragment.delivery_id.to_be_bytes());
            encode::uint(out, 0);
            encode::boolean(out, fragment.settled);
            encode::boolean(out, fragment.more);
            out.extend([encode::NULL; 5]);
            fields.finish(out, 11);
            out.extend_from_slice(fragment.payload);
        });
    }

    fn encoded(&mut self, kind: u8, channel: u16, performative: &impl Serialize) {
        match serde_amqp::to_vec(performative) {
            Ok(value) => self.frame(kind, channel, |out| write_in_full(&value, out)),
            Err(error) => tracing::error!("cannot encode a frame: {error}"),
        }
    }

    fn frame(&mut self, kind: u8, channel: u16, write_body: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        self.bytes.extend([0, 0, 0, 0, (HEADER_BYTES / 4) as u8, kind]);
        self.bytes.extend(channel.to_be_bytes());
        write_body(&mut self.bytes);
        let size = (self.bytes.len() - start) as u32;
        self.bytes[start..start + 4].copy_from_slice(&size.to_be_bytes());
    }
}

/// Restores the trailing null fields that the codec leaves out, as the standard lets it.
/// Microsoft's Python SDK indexes fields without checking how many there are.
fn write_in_full(value: &[u8], out: &mut Vec<u8>) {
    let composite = scan::described(value).and_then(|it| Some((field_count(it.code)?, it)));
    let Some((count, composite)) = composite else { return out.extend_from_slice(value) };
    encode::descriptor(out, composite.code);
    let list = Compound::list(out);
    let nulls = std::iter::repeat([encode::NULL].as_slice());
    for field in scan::items(composite.value).chain(nulls).take(count) {
        write_in_full(field, out);
    }
    list.finish(out, count);
}

fn field_count(descriptor: u8) -> Option<usize> {
    Some(match descriptor {
        0x10 => 10,              // open
        0x11 => 8,               // begin
        0x12 => 14,              // attach
        0x13 | 0x28 => 11,       // flow, source
        0x15 => 6,               // disposition
        0x16 | 0x1d => 3,        // detach, error
        0x17 | 0x18 | 0x25 => 1, // end, close, rejected
        0x29 => 7,               // target
        0x44 => 2,               // sasl-outcome
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use fe2o3_amqp_types::performatives::{Close, Transfer};

    use super::*;

    fn only_frame(output: Output) -> Frame {
        Frame::take(&mut BytesMut::from(&output.bytes[..])).unwrap().unwrap()
    }

    #[test]
    fn the_codec_reads_a_directly_encoded_transfer() {
        let mut output = Output::default();
        let fragment =
            Fragment { handle: 7, delivery_id: 300, settled: true, more: true, payload: b"abc" };
        output.transfer(2, &fragment);
        assert!(output.bytes.len() - 3 <= TRANSFER_OVERHEAD);
        let frame = only_frame(output);
        let (transfer, payload) = frame.decode::<Transfer>().unwrap();
        assert_eq!((frame.channel, transfer.handle.0, transfer.delivery_id), (2, 7, Some(300)));
        assert_eq!((transfer.settled, transfer.more, payload), (Some(true), true, &b"abc"[..]));
    }

    #[test]
    fn nested_composites_have_all_their_fields() {
        let mut output = Output::default();
        output.performative(0, &Close { error: Some(Condition::Decode.because("no").into()) });
        let frame = only_frame(output);
        let error = scan::items(scan::described(&frame.body).unwrap().value).next().unwrap();
        assert_eq!(scan::items(scan::described(error).unwrap().value).count(), 3);
    }
}
