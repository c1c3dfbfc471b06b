//! The local hub: frames, performatives, messages and batches, selectors, addresses and logs.

#![no_main]

#[path = "../../host/src/hub/address.rs"]
mod address;
#[path = "../../host/src/hub/amqp/mod.rs"]
mod amqp;
#[path = "../../host/src/hub/log.rs"]
mod log;
#[path = "../../host/src/hub/message.rs"]
mod message;
#[path = "../../host/src/hub/selector.rs"]
mod selector;

/// The real one comes with tokio and a watched file.
mod faults {
    pub struct Faults {
        pub odd_annotations: bool,
    }

    impl Faults {
        pub fn offset_text(&self, _sequence: i64, offset: i64) -> String {
            offset.to_string()
        }
    }
}

use amqp::frame::{Frame, Output};
use bytes::BytesMut;
use fe2o3_amqp_types::performatives::{Open, Performative};
use fe2o3_amqp_types::sasl::SaslInit;
use log::{Log, Stamp};

const STAMP: Stamp = Stamp { sequence: 7, offset: 700, enqueued: 7000 };
const BATCH_FORMAT: u32 = 0x8001_3700;

libfuzzer_sys::fuzz_target!(|input: &[u8]| match input {
    [b'f', bytes @ ..] => frames(bytes),
    [b'p', bytes @ ..] => performative(&Frame { channel: 0, body: bytes.to_vec().into() }),
    [b'm', bytes @ ..] => messages(bytes, 0),
    [b'b', bytes @ ..] => messages(bytes, BATCH_FORMAT),
    [b't', bytes @ ..] => text(&String::from_utf8_lossy(bytes)),
    [b'l', bytes @ ..] => log(bytes),
    _ => {}
});

fn frames(bytes: &[u8]) {
    let mut input = BytesMut::from(bytes);
    while let Ok(Some(frame)) = Frame::take(&mut input) {
        performative(&frame);
    }
}

/// The hub answers an attach with parts of it, so what it decodes it must be able to write.
fn performative(frame: &Frame) {
    let _ = (frame.decode::<SaslInit>(), frame.decode::<Open>());
    if let Ok((performative, _)) = frame.decode::<Performative>() {
        Output::default().performative(0, &performative);
    }
}

/// Whatever is taken must be delivered well formed.
fn messages(payload: &[u8], format: u32) {
    for taken in message::Arrival::parse(payload, format).into_iter().flat_map(|it| it.messages) {
        let mut delivered = Vec::new();
        message::stamp(&taken, STAMP, &faults::Faults { odd_annotations: false }, &mut delivered);
        message::check(&delivered).unwrap();
    }
}

fn text(text: &str) {
    let _ = selector::Selector::parse(text, STAMP).map(|it| it.rewound(9).skips(&STAMP));
    let _ = address::EntityPath::of_address(text).entity();
}

/// Whatever opens must be readable to its end.
fn log(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let Ok(log) = Log::open(file.path()) else { return };
    let (mut cursor, mut events) = (log.seek(|_| false).unwrap(), 0);
    while cursor.next(log.end()).unwrap().is_some() {
        events += 1;
    }
    assert_eq!(events, log.last().sequence + 1);
}
