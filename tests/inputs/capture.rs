//! Event Hubs Capture's files, as Avro's own library writes them.

use apache_avro::types::Value;
use apache_avro::{Codec, Schema, Writer};

use super::parsing;
use crate::support::Project;

const SCHEMA: &str = r#"{"type": "record", "name": "EventData", "fields": [
    {"name": "SequenceNumber", "type": "long"},
    {"name": "Offset", "type": "string"},
    {"name": "EnqueuedTimeUtc", "type": "string"},
    {"name": "SystemProperties", "type": {"type": "map", "values": ["long", "string"]}},
    {"name": "Properties", "type": {"type": "map", "values": ["long", "string"]}},
    {"name": "Body", "type": ["null", "bytes"]}
]}"#;
const PATH: &str = "in/space/rides/3/2022/12/09/16/51/00.avro";

/// Three events to a block. That of number 0 has no body.
fn capture(sequences: std::ops::Range<i64>, codec: Codec) -> Vec<u8> {
    let schema = Schema::parse_str(SCHEMA).unwrap();
    let mut writer = Writer::with_codec(&schema, Vec::new(), codec).unwrap();
    for sequence in sequences {
        let map = |key: &str, text: &str| Value::Map([(key.to_owned(), text.into())].into());
        let body = (sequence > 0).then(|| Value::Bytes(format!("{{\"id\":{sequence}}}").into()));
        let fields = [
            ("SequenceNumber", sequence.into()),
            ("Offset", (8 * sequence).to_string().into()),
            ("EnqueuedTimeUtc", "12/9/2022 4:51:25 PM".into()),
            ("SystemProperties", map("x-opt-partition-key", "cab")),
            ("Properties", map("site", "north")),
            ("Body", body.unwrap_or(Value::Null)),
        ];
        let record = Value::Record(fields.map(|(name, value)| (name.to_owned(), value)).into());
        writer.append_value(record.resolve(&schema).unwrap()).unwrap();
        if sequence % 3 == 0 {
            writer.flush().unwrap();
        }
    }
    writer.into_inner().unwrap()
}

fn project(source: &str) -> Project {
    let meta = [
        ("partition", "text", "partition"),
        ("sequence", "int", "sequence_number"),
        ("offset", "text", "offset"),
        ("enqueued", "timestamp", "enqueued_time"),
        ("key", "text", "partition_key"),
        ("site", "text", "properties.site"),
    ];
    let meta =
        meta.map(|(name, kind, from)| format!("{name} = {{ type = '{kind}', meta = '{from}' }}"));
    parsing(source, &format!("format = 'json', columns = {{ id = 'int', {} }}", meta.join(", ")))
}

#[test]
fn an_event_keeps_its_metadata_and_its_hub_s_partition() {
    let project = project("");
    project.write(PATH, capture(41..42, Codec::Null));
    project.write("in/renamed.avro", capture(0..2, Codec::Deflate(Default::default())));
    project.write("in/empty.avro", capture(0..0, Codec::Null));
    project.run(&[]).said(&["3 events read"]);
    assert_eq!(
        project.columns(
            "event",
            &["id", "partition", "sequence", "offset", "enqueued", "key", "site"]
        ),
        [
            "1 renamed.avro 1 8 2022-12-09T16:51:25Z cab north",
            "41 3 41 328 2022-12-09T16:51:25Z cab north"
        ]
    );
    assert_eq!(project.columns("state/dead-letters", &["reason"]), ["the event has no body"]);
}

#[test]
fn a_snappy_block_is_read_and_its_checksum_is_checked() {
    // The library is built without this codec, so one of its plain blocks is packed here.
    let (header, plain) = (capture(0..0, Codec::Null).len(), capture(1..2, Codec::Null));
    let after_counts = &plain[header + 3..];
    let (record, marker) = after_counts.split_at(after_counts.len() - 16);
    let schema =
        apache_avro::writer::datum::GenericDatumWriter::builder(&Schema::Bytes).build().unwrap();
    let bytes = |bytes: &[u8]| schema.write_value_to_vec(Value::Bytes(bytes.into())).unwrap();
    let entries =
        ["avro.codec", "snappy", "avro.schema", SCHEMA].map(|it| bytes(it.as_bytes())).concat();
    let packed = snap::raw::Encoder::new().compress_vec(record).unwrap();
    for damage in [0, 1] {
        let block =
            bytes(&[&packed[..], &(crc32fast::hash(record) ^ damage).to_be_bytes()].concat());
        let project = project("");
        project.write(
            PATH,
            [b"Obj\x01\x04", &entries[..], b"\0", marker, b"\x02", &block, marker].concat(),
        );
        if damage == 0 {
            project.run(&[]);
            assert_eq!(project.ints("event", "id"), [1]);
        } else {
            project.try_run(&[]).failed(1, &["00.avro", "it is damaged"]);
        }
    }
}

#[test]
fn a_restart_in_the_middle_of_a_block_repeats_and_loses_nothing() {
    let project = project("");
    project.edit("trigger = '30ms'", "trigger = '1h'\nmax_events_per_trigger = 7");
    project.write(PATH, capture(1..31, Codec::Deflate(Default::default())));
    project.start_faulty(&[("FAULT_AT", "kill 3 link /event/_delta_log/")], &["--once"]).wait();
    assert_eq!(project.rows("event").len(), 7);
    project.run(&["--once"]).said(&["16 events read"]);
    assert_eq!(project.ints("event", "id"), (1..31).collect::<Vec<_>>());
}

#[test]
fn a_half_written_block_waits_if_the_file_is_followed_and_else_is_an_error() {
    let bytes = capture(1..7, Codec::Null);
    let (written, rest) = bytes.split_at(bytes.len() - 20);
    let (followed, finished) = (project("follow = true"), project(""));
    followed.write(PATH, written);
    followed.run(&["--once"]).said(&["3 events read"]);
    followed.append(PATH, rest);
    followed.run(&["--once"]);
    assert_eq!(followed.ints("event", "id"), [1, 2, 3, 4, 5, 6]);

    finished.write(PATH, written);
    finished.try_run(&[]).failed(1, &["00.avro", "is cut short"]);
}

#[test]
fn other_avro_is_refused_by_name() {
    let project = project("");
    project
        .write("in/a.avro", Writer::new(&Schema::Long, Vec::new()).unwrap().into_inner().unwrap());
    project.try_run(&[]).failed(1, &["\"a.avro\"", "not one of Event Hubs Capture"]);
}
