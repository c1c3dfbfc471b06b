//! The hub's parsers against the codec, and against what they are meant to undo.

use bytes::BytesMut;
use fe2o3_amqp_types::messaging::message::__private::{Deserializable, Serializable};
use fe2o3_amqp_types::messaging::{Data, Message, MessageAnnotations};
use fe2o3_amqp_types::performatives::{Performative, Transfer};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_amqp::Value;
use serde_amqp::primitives::Symbol;

use super::address::{Entity, EntityPath};
use super::amqp::frame::{Fragment, Frame, Output};
use super::faults::Faults;
use super::log::{Log, Stamp};
use super::message::{self, Arrival};
use super::selector::Selector;

const STAMP: Stamp = Stamp { sequence: 7, offset: 700, enqueued: 7000 };

fn transfers(payloads: &[Vec<u8>]) -> Vec<u8> {
    let mut output = Output::default();
    for (payload, delivery_id) in payloads.iter().zip(0..) {
        output
            .transfer(1, &Fragment { handle: 0, delivery_id, settled: true, more: false, payload });
    }
    output.bytes
}

fn stamped(message: &[u8]) -> Vec<u8> {
    let mut stamped = Vec::new();
    message::stamp(message, STAMP, &Faults::default(), &mut stamped);
    stamped
}

fn any_message() -> impl Strategy<Value = Message<Data>> {
    let annotations =
        btree_map("x-opt-offset|x-opt-partition-key|[a-c]{1,300}", "[a-z]{0,9}", 0..4);
    (annotations, vec(any::<u8>(), 0..300)).prop_map(|(annotations, body)| {
        let section = (annotations.into_iter())
            .fold(MessageAnnotations::builder(), |all, (key, it)| {
                all.insert(Symbol::from(key), it)
            });
        Message::builder().message_annotations(section.build()).data(body).build()
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn frames_are_cut_alike_however_their_bytes_arrive(
        payloads in vec(vec(any::<u8>(), 0..40), 0..5),
        step in 1..90_usize,
    ) {
        let (mut input, mut found) = (BytesMut::new(), Vec::new());
        for piece in transfers(&payloads).chunks(step) {
            input.extend_from_slice(piece);
            while let Some(frame) = Frame::take(&mut input).unwrap() {
                found.push(frame.decode::<Transfer>().unwrap().1.to_vec());
            }
        }
        prop_assert_eq!((found, input.len()), (payloads, 0));
    }

    #[test]
    fn a_damaged_frame_is_refused_or_keeps_the_end_of_its_bytes(place: Index, byte: u8) {
        let mut bytes = transfers(&[b"payload".to_vec()]);
        *place.get_mut(&mut bytes) = byte;
        if let Ok(Some(frame)) = Frame::take(&mut BytesMut::from(&bytes[..]))
            && let Ok((_, payload)) = frame.decode::<Performative>()
        {
            prop_assert!(frame.body.ends_with(payload) && payload.len() < frame.body.len());
        }
    }

    #[test]
    fn a_stamp_changes_only_the_annotations_of_the_hub(sent in any_message()) {
        let bytes = stamped(&serde_amqp::to_vec(&Serializable(&sent)).unwrap());
        let Deserializable::<Message<Data>>(received) = serde_amqp::from_slice(&bytes).unwrap();
        let mut expected = sent.message_annotations.unwrap().0;
        expected.insert("x-opt-sequence-number".into(), Value::Long(7));
        expected.insert("x-opt-offset".into(), "700".into());
        expected.insert("x-opt-enqueued-time".into(), Value::Timestamp(7000.into()));
        let found = received.message_annotations.unwrap().0;
        prop_assert!(found.len() == expected.len() && found.iter().all(|(key, it)| expected.get(key) == Some(it)));
        prop_assert_eq!(received.body, sent.body);
    }

    #[test]
    fn a_damaged_message_that_is_taken_is_delivered_well_formed(sent in any_message(), place: Index, byte: u8) {
        let mut bytes = serde_amqp::to_vec(&Serializable(&sent)).unwrap();
        *place.get_mut(&mut bytes) = byte;
        for taken in Arrival::parse(&bytes, 0).into_iter().flat_map(|arrival| arrival.messages) {
            prop_assert!(message::check(&stamped(&taken)).is_ok());
        }
    }

    #[test]
    fn a_selector_skips_what_its_comparison_excludes(
        (field, stamped) in select(vec![("sequence-number", 7), ("offset", 700), ("enqueued-time", 7000)]),
        distance in -2..=2_i64,
        comparison in select(vec![">", ">="]),
        quote in select(vec!["", "'"]),
    ) {
        let expression = format!("amqp.annotation.x-opt-{field} {comparison} {quote}{}{quote}", stamped + distance);
        let last = Stamp { sequence: 99, offset: 9900, enqueued: 0 };
        let is_wanted = distance < 0 || (distance == 0 && comparison == ">=");
        prop_assert_eq!(Selector::parse(&expression, last).unwrap().skips(&STAMP), !is_wanted);
    }

    #[test]
    fn an_address_names_its_entity_under_any_host(
        host in "|/|(amqps|sb)://[a-z.]{1,9}(:5671)?/",
        hub in "[a-z][a-z0-9.-]{0,9}",
        partition in "[0-9]{1,2}",
    ) {
        let path = EntityPath::of_address(&format!("{host}{hub}/ConsumerGroups/%24Default/Partitions/{partition}"));
        prop_assert_eq!(path.entity().unwrap(), Entity::Receive { hub: &hub, group: "$default", partition: &partition });
    }

    #[test]
    fn a_log_that_was_cut_anywhere_keeps_its_whole_events(
        messages in vec(vec(any::<u8>(), 0..30), 1..6),
        place: Index,
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("0.log");
        let mut log = Log::open(&path).unwrap();
        let length = || path.metadata().unwrap().len();
        let mut ends = vec![length()];
        for message in &messages {
            log.append(&[message], 0).unwrap();
            ends.push(length());
        }
        let cut = ends[0] + place.index((length() - ends[0]) as usize + 1) as u64;
        std::fs::File::options().write(true).open(&path).unwrap().set_len(cut).unwrap();

        let log = Log::open(&path).unwrap();
        let (mut cursor, mut found) = (log.seek(|_| false).unwrap(), Vec::new());
        while let Some((_, message)) = cursor.next(log.end()).unwrap() {
            found.push(message.to_vec());
        }
        prop_assert_eq!(&found[..], &messages[..ends.partition_point(|end| *end <= cut) - 1]);
    }
}
