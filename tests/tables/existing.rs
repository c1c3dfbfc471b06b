//! Tables that are there already, with other columns or features.

use serde_json::{Value, json};

use super::{add, project};
use crate::support::files_under;
use crate::support::scenario::events;

#[test]
fn a_new_column_is_added_and_a_dropped_one_is_null() {
    let project = project("mode = 'update'\nkey = 'id'");
    add(&project, events([1, 2]));
    project.edit("key = 'text', ", "note = 'text', ");
    add(&project, "{\"id\":2,\"note\":\"new\"}\n".into());
    assert_eq!(project.columns("event", &["id", "key", "note"]), ["1 a null", "2 null new"]);
}

#[test]
fn narrower_and_decimal_columns_take_the_values_that_fit() {
    let project = project("");
    project
        .edit("key = 'text', at = 'timestamp'", "price = 'float', ratio = 'float', count = 'int'");
    let columns =
        ["ID short!", "price decimal(6,2)", "ratio float", "count decimal(4,1)", "unused string"];
    project.log("event").create(&columns, &json!({}));
    let lines = [
        json!({ "id": 1, "price": 12.34, "ratio": 0.1, "count": 999 }),
        json!({ "id": 2 }),
        json!({ "id": 40_000 }),
        json!({ "id": 4, "price": 12.345 }),
        json!({ "id": 5, "price": 10_000.0 }),
        json!({ "id": 6, "ratio": 0.123_456_789_012 }),
        json!({ "id": 7, "count": 1000 }),
        json!({ "price": 8 }),
    ];
    add(&project, lines.map(|line| format!("{line}\n")).concat());
    assert_eq!(
        project.columns("event", &["ID", "price", "ratio", "count"]),
        ["1 12.34 0.1 999.0", "2 null null null"]
    );
    let reasons = project.columns("state/dead-letters", &["sequence_number", "reason"]);
    let expected = [
        "2 40000 does not fit",
        "3 12.345 does not fit",
        "4 10000.0 does not fit",
        "5 0.123456789012 does",
        "6 1000 does",
        "7 the table's column \"ID\" cannot be null",
    ];
    assert_eq!(reasons.len(), expected.len(), "{reasons:?}");
    assert!(
        reasons.iter().zip(expected).all(|(reason, start)| reason.starts_with(start)),
        "{reasons:?}"
    );
}

#[test]
fn a_table_that_cannot_be_honoured_is_refused_before_anything_is_written() {
    let features = |features: &[&str]| json!({ "protocol": { "minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": features } });
    let property = |name: &str, value: &str| json!({ "protocol": { "minReaderVersion": 1, "minWriterVersion": 4 }, "configuration": { name: value } });
    let update = "mode = 'update'\nkey = 'id'";
    let cases: [(&[&str], Value, &str, &str); 10] = [
        (&["id string"], json!({}), "", "column \"id\" is int here, but string in the table"),
        (&["id long", "other long!"], json!({}), "", "column \"other\" cannot be null"),
        (
            &["id long", "key string"],
            json!({ "partitionColumns": ["key"] }),
            "partition_by = 'id'",
            "is partitioned by [\"key\"]",
        ),
        (
            &["id long"],
            features(&["rowTracking", "domainMetadata"]),
            "",
            "the feature \"rowTracking\"",
        ),
        (&["id long"], features(&["somethingNew"]), "", "the feature \"somethingNew\""),
        (
            &["id long"],
            json!({ "id": { "delta.invariants": "{\"expression\":{\"expression\":\"id > 3\"}}" } }),
            "",
            "an invariant",
        ),
        (
            &["id long"],
            property("delta.constraints.positive", "id > 0"),
            "",
            "delta.constraints.positive",
        ),
        (
            &["id long"],
            property("delta.setTransactionRetentionDuration", "interval 1 hour"),
            "",
            "RetentionDuration",
        ),
        (&["id long"], property("delta.appendOnly", "true"), update, "can only append"),
        (&["id long"], property("delta.enableChangeDataFeed", "true"), update, "can only append"),
    ];
    for (columns, changes, keys, message) in cases {
        let project = project(keys);
        project.write("in/a.jsonl", events([1]));
        project.log("event").create(columns, &changes);
        project.weir(&["check", "pipeline.toml"]).failed(2, &["sink \"event\"", message]);
        project.try_run(&["--once"]).failed(2, &[message]);
        assert_eq!(files_under(&project.path("out")).len(), 1, "{message}");
    }
}
