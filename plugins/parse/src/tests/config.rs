use serde_json::{Value as Json, json};

use super::open;

#[test]
fn a_bad_config_is_blamed_at_its_place() {
    let column = |format: &str, it: Json| json!({ "format": format, "columns": { "a": it } });
    let with = |key: &str, it: Json| json!({ "format": "csv", "columns": { "a": "int" }, key: it });
    let time = |format: &str| column("json", json!({ "type": "timestamp", "format": format }));
    let cases = [
        (json!({ "format": "json", "columns": {} }), "columns", "from 1 to 1000"),
        (column("jsonl", json!("int")), "format", "did you mean \"json\""),
        (column("json", json!("flaot")), "columns.a", "did you mean \"float\""),
        (column("json", json!({ "type": "int", "form": "b" })), "columns.a.form", "did you mean"),
        (column("json", json!({ "type": "int", "from": "b[" })), "columns.a.from", "not a path"),
        (column("json", json!({ "type": "int", "from": 0 })), "columns.a.from", "from 1"),
        (column("json", json!({ "type": "int", "from": true })), "columns.a.from", "a position"),
        (
            column("json", json!({ "type": "int", "from": 1, "meta": "x" })),
            "columns.a.from",
            "both",
        ),
        (column("json", json!({ "type": "text", "meta": "partion" })), "columns.a.meta", "mean"),
        (
            column("json", json!({ "type": "int", "meta": "enqueued_time" })),
            "columns.a.meta",
            "is timestamp",
        ),
        (column("json", json!({ "type": "int", "format": "%Y" })), "columns.a.format", "only a"),
        (column("text", json!("text")), "columns.a", "from = \"text\""),
        (time("yyyy-MM-dd"), "columns.a.format", "not a time format"),
        (time("%H:%M"), "columns.a.format", "whole date"),
        (time("%F %I:%M"), "columns.a.format", "add %p"),
        (with("time_zone", json!("Europe/Berln")), "time_zone", "did you mean \"Europe/Berlin\""),
        (with("delimiter", json!("\"")), "delimiter", "not a quote"),
        (with("records", json!("items")), "records", "only for format = \"json\""),
        (with("decimal_separator", json!(";")), "decimal_separator", "write"),
        (with("thousands_separator", json!(".")), "thousands_separator", "other than"),
    ];
    for (config, place, words) in cases {
        let error = open(&config).err().unwrap_or_else(|| panic!("{config} opened"));
        assert_eq!(error.config_path().join("."), place, "{config}: {error}");
        assert!(error.to_string().contains(words), "{config}: {error}");
    }
}

#[test]
fn columns_keep_the_order_of_the_manifest() {
    let plugin =
        open(&json!({ "format": "json", "columns": { "z": "int", "a": "text" } })).unwrap();
    assert!(plugin.schema().fields.iter().map(|field| &field.name).eq(["z", "a"]));
}
