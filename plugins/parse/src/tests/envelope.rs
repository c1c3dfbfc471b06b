use serde_json::json;
use weir_sdk::testing::Stage;
use weir_sdk::{DataType, Field, Schema, Value};

use super::{check, open, read, show};
use crate::Parse;

#[test]
fn meta_columns_go_with_each_record_of_their_event() {
    let config = json!({ "format": "json", "columns": {
        "n": "int",
        "enqueued": { "type": "timestamp", "meta": "enqueued_time" },
        "shard": { "type": "int", "meta": "partition" },
        "sequence": { "type": "text", "meta": "sequence_number" },
        "device": { "type": "text", "meta": "system_properties.iot.id", "required": true },
    }});
    let event = |body: &'static str, sequence, properties| {
        let (body, time) = (Value::Binary(body.as_bytes()), Value::Timestamp(sequence * 1_000_000));
        [body, Value::Text("3"), Value::Int(sequence), time, properties]
    };
    let events = [
        event(r#"[{"n":1},{"n":2}]"#, 7, Value::Json(r#"{"x":1,"iot.id":"pump\u00e9"}"#)),
        event(r#"{"n":3}"#, 8, Value::Null),
        event(r#"{"n":4}"#, 9, Value::Json(r#"{"iot.id":12}"#)),
    ];
    let outcome = open(&config).unwrap().process(0, events).unwrap();
    assert_eq!(
        show(&outcome),
        "1|1970-01-01T00:00:07Z|3|7|pumpé;2|1970-01-01T00:00:07Z|3|7|pumpé;\
         4|1970-01-01T00:00:09Z|3|9|12"
    );
    assert!(matches!(&outcome.refusals[..], [(1, why)] if why.contains("\"device\" is required")));
}

#[test]
fn the_text_format_keeps_the_body_as_it_is() {
    let config = json!({ "format": "text", "columns": { "text": "text" } });
    check(&config, &[(" two\r\nlines ", " two\r\nlines "), ("", ""), ("{\"a\":1}", "{\"a\":1}")]);
    assert!(read(&config, b"caf\xe9").contains("not UTF-8 at byte 4"));
    let config = json!({ "format": "text", "columns": { "raw": { "type": "binary", "from": 1 } } });
    assert_eq!(read(&config, [0xFF, 0]), "[255, 0]");
}

#[test]
fn a_body_that_is_not_utf8_is_refused_with_what_it_is() {
    let config = json!({ "format": "json", "columns": { "a": "int" } });
    assert!(read(&config, b"{\0\"\0a\0").contains("UTF-16"));
    assert!(read(&config, b"\xff\xfe{\0").contains("UTF-16"));
    assert!(read(&config, b"\x1f\x8b\x08\x00").contains("gzip"));
    let outcome = open(&config).unwrap().process(0, [[Value::Null]]).unwrap();
    assert_eq!(outcome.refusals, [(0, "the event has no body".to_owned())]);
}

#[test]
fn a_body_may_be_text_or_json() {
    let config = json!({ "format": "json", "columns": { "a": "int" } });
    for body in [Value::Text("{\"a\":1}"), Value::Json("{\"a\":1}")] {
        let input = Schema::new([Field::new("body", body.data_type().unwrap_or(DataType::Binary))]);
        let mut plugin = Stage::new(&config).input("rows", input).transform::<Parse>().unwrap();
        assert_eq!(show(&plugin.process(0, [[body]]).unwrap()), "1");
    }
}
