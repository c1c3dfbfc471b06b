//! Messages of every shape that a producer can send.

use fe2o3_amqp_types::messaging::{
    AmqpSequence, AmqpValue, ApplicationProperties, MessageAnnotations, Properties,
};
use serde::Serialize;
use serde_amqp::Value;
use serde_amqp::primitives::{OrderedMap, Symbol, Timestamp};
use serde_json::json;

use super::{Rig, span};
use crate::support::hub::peer::{Peer, data};
use crate::support::scenario::{events, sink};

/// What Microsoft's JavaScript SDK sends for a null body: a Data section that holds no binary.
const NULL_BODY: &[u8] = &[0x00, 0x53, 0x75, 0x40];

const ENVELOPE: &str = "
[stage.event]
input = 'in'
plugin = 'parse'
config.format = 'text'
[stage.event.config.columns]
text = 'text'
sequence = { type = 'int', meta = 'sequence_number' }
offset = { type = 'text', meta = 'offset' }
enqueued = { type = 'timestamp', meta = 'enqueued_time' }
key = { type = 'text', meta = 'partition_key' }
properties = { type = 'json', meta = 'properties' }
device = { type = 'text', meta = 'system_properties.iothub-connection-device-id' }
kind = { type = 'text', meta = 'system_properties.content-type' }
";

fn envelope_rig() -> Rig {
    Rig::with_stages(1, &format!("{ENVELOPE}{}", sink("event")))
}

fn section(value: impl Serialize) -> Vec<u8> {
    serde_amqp::to_vec(&value).unwrap()
}

fn send_raw(rig: &Rig, partition: u32, messages: &[&[u8]]) {
    Peer::new(&rig.hub).send(&format!("rides/Partitions/{partition}"), None, messages).unwrap();
}

fn good(id: i64) -> Vec<u8> {
    data(&events([id]))
}

#[test]
fn value_sequence_split_and_missing_bodies_do_not_block_a_partition() {
    let rig = envelope_rig();
    let mut map = OrderedMap::new();
    map.insert(Value::from("a"), Value::Int(1));
    let messages = [
        section(AmqpValue("words")),
        section(AmqpValue(Value::Map(map))),
        [section(AmqpSequence(vec![1, 2])), section(AmqpSequence(vec![3]))].concat(),
        [data("two "), data("parts")].concat(),
        section(Properties::builder().subject("no body").build()),
        section(AmqpValue(Value::Null)),
        data("last"),
    ];
    send_raw(&rig, 0, &messages.each_ref().map(Vec::as_slice));
    rig.once();
    let rows = rig.project.columns("event", &["sequence", "text"]);
    assert_eq!(rows, ["0 words", "1 {\"a\":1}", "2 [1,2,3]", "3 two parts", "6 last"]);
    assert_eq!(rig.letters(), ["malformed 0 4", "malformed 0 5"]);
}

#[test]
fn a_batch_that_epochs_share_keeps_its_columns_and_resumes_within() {
    let rig = envelope_rig();
    let mut messages: Vec<_> = (0..30).map(|id| data(&"x".repeat(id + 1))).collect();
    messages[9] = section(AmqpValue(Value::Null));
    send_raw(&rig, 0, &messages.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let rows = || rig.project.columns("event", &["sequence", "text", "offset", "enqueued"]);
    rig.once();
    let whole = rows();
    assert_eq!(whole.len(), 29);

    std::fs::remove_dir_all(rig.project.path("out")).unwrap();
    rig.project.edit("trigger = '50ms'", "trigger = '1h'\nmax_events_per_trigger = 7");
    rig.project.start_faulty(&[("FAULT_AT", "kill 3 link /event/_delta_log/")], &["--once"]).wait();
    assert_eq!(rows().len(), 7);
    rig.once().said(&["16 events read"]);
    assert_eq!((rows(), rig.letters()), (whole, vec!["malformed 0 9".to_owned()]));
}

#[test]
fn a_message_that_does_not_decode_is_one_dead_letter_wherever_it_stands() {
    let rig = Rig::new(3);
    send_raw(&rig, 0, &[NULL_BODY, &good(0), NULL_BODY, &good(1), NULL_BODY]);
    send_raw(&rig, 1, &[NULL_BODY]);
    send_raw(&rig, 2, &[&good(2), NULL_BODY]);
    rig.once();
    // The hub now begins each link with messages that are already dead letters.
    rig.hub.set_faults("rewind = 1");
    send_raw(&rig, 0, &[&good(3)]);
    send_raw(&rig, 2, &[NULL_BODY]);
    rig.once();
    assert_eq!(rig.ids(), span(0..4));
    let expected = ["0 0", "0 2", "0 4", "1 0", "2 1", "2 2"].map(|at| format!("malformed {at}"));
    assert_eq!(rig.letters(), expected);
}

#[test]
fn more_undecodable_messages_than_a_link_has_credit_for_are_passed() {
    let rig = Rig::new(1);
    send_raw(&rig, 0, &[NULL_BODY; 100]);
    rig.send(0, [0]);
    rig.once();
    assert_eq!(rig.ids(), [0]);
    assert_eq!(rig.project.ints("state/dead-letters", "sequence_number"), span(0..100));
}

/// The local hub refuses to take such events, so they are put in its log.
#[test]
fn values_nested_as_deep_as_an_event_allows_do_not_block_a_partition() {
    let mut rig = Rig::new(1);
    let wrap = |inner: Vec<u8>, kind: u8, count: u32, rest: &[u8]| {
        let size = (inner.len() + rest.len() + 4) as u32;
        [&[kind][..], &size.to_be_bytes(), &count.to_be_bytes(), &inner, rest].concat()
    };
    let list_head =
        |depth: u32| [&[0xd0][..], &(9 * depth - 4).to_be_bytes(), &[0, 0, 0, 1]].concat();
    let described = [[0x00, 0x44].repeat(500_000), vec![0x40]].concat();
    let lists = (1..=110_000).rev().flat_map(list_head).chain([0x40]).collect();
    let keys = (0..60).fold(b"\xa1\x01k".to_vec(), |key, _| wrap(key, 0xd1, 2, &[0x40]));
    rig.hub.stop();
    for value in [described, lists, keys] {
        let stored = [&[0; 8][..], &[0x00, 0x53, 0x77], &value].concat();
        let (length, checksum) = (stored.len() as u32 - 8, crc32fast::hash(&stored));
        let log = rig.hub.dir().join("hubs/rides/0.log");
        rig.project.append(
            log.to_str().unwrap(),
            [&length.to_le_bytes()[..], &checksum.to_le_bytes(), &stored].concat(),
        );
    }
    rig.hub.restart();
    rig.send(0, [7]);
    rig.once().said(&["4 events read"]);
    assert!(rig.project.rows("event").iter().any(|row| row["id"] == 7));
}

#[test]
fn properties_and_iot_hub_annotations_reach_their_columns() {
    let rig = envelope_rig();
    let annotations = MessageAnnotations::builder()
        .insert(Symbol::from("iothub-connection-device-id"), "thermostat")
        .insert(Symbol::from("x-opt-partition-key"), "kitchen")
        // Only the hub may number an event.
        .insert(Symbol::from("x-opt-sequence-number"), 99_i64);
    let properties =
        ApplicationProperties::builder().insert("n", 7_i32).insert("at", Timestamp::from(1500));
    let message = [
        section(annotations.build()),
        section(Properties::builder().content_type("text/plain").build()),
        section(properties.build()),
        data("21.5"),
    ];
    send_raw(&rig, 0, &[&message.concat()]);
    rig.once();
    let columns = ["text", "sequence", "offset", "key", "device", "kind"];
    assert_eq!(rig.project.columns("event", &columns), ["21.5 0 0 kitchen thermostat text/plain"]);
    let properties = json!({ "n": 7, "at": "1970-01-01T00:00:01.500Z" }).to_string();
    assert_eq!(rig.project.columns("event", &["properties"]), [properties]);
}

#[test]
fn annotations_of_unexpected_types_are_still_read() {
    let rig = envelope_rig();
    let key = MessageAnnotations::builder().insert(Symbol::from("x-opt-partition-key"), 42_i32);
    let before = chrono::Utc::now().timestamp();
    send_raw(&rig, 0, &[&data("a"), &[section(key.build()), data("b")].concat()]);
    rig.hub.set_faults("odd_annotations = true");
    rig.once();
    assert_eq!(rig.project.columns("event", &["sequence", "key"]), ["0 null", "1 42"]);
    let enqueued = &rig.project.columns("event", &["enqueued"])[0];
    let enqueued = chrono::DateTime::parse_from_rfc3339(enqueued).unwrap().timestamp();
    assert!((before..=chrono::Utc::now().timestamp()).contains(&enqueued));
}

#[test]
fn small_and_huge_events_arrive_once_as_the_prefetch_changes() {
    let rig = Rig::new(1);
    rig.send(0, 0..2500);
    let padding = "x".repeat(1_000_000);
    let huge: Vec<_> = (2500..2512).map(|id| json!({ "id": id, "pad": padding })).collect();
    rig.hub.send("rides", 0, &huge.iter().map(ToString::to_string).collect::<Vec<_>>());
    rig.send(0, 2512..5000);
    assert!(!rig.once().stderr.contains("connecting again"));
    assert_eq!(rig.ids(), span(0..5000));
}
