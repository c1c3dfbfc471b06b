use serde_json::json;
use weir_sdk::Value::{Float, Int, Null, Text};
use weir_sdk::{DataType, Field, Schema};

use super::open;

fn trips() -> Schema {
    let (zone, tips) = (Field::new("zone", DataType::Text), Field::new("tips", DataType::Int));
    Schema::new([zone, tips, Field::new("miles", DataType::Int)])
}

fn changes() -> Schema {
    Schema { change_key: Some(vec!["zone".into()]), ..trips() }
}

#[test]
fn keep_replaces_in_place_and_appends_the_rest() {
    let columns = json!({ "rate": "tips / miles", "tips": "tips * 100", "double": "rate * 2" });
    let mut plugin = open(&json!({ "keep": true, "columns": columns }), trips()).unwrap();
    let names = plugin.schema().fields.iter().map(|field| &field.name);
    assert!(names.eq(["zone", "tips", "miles", "rate", "double"]));
    let outcome = plugin.process(0, [[Text("a"), Int(3), Int(2)]]).unwrap();
    assert_eq!(outcome.rows(), [[Text("a"), Int(300), Int(2), Float(1.5), Float(3.0)]]);
}

#[test]
fn where_drops_and_a_failure_refuses_just_its_row() {
    let columns = json!({ "area": "zone", "label": "upper(zone)", "cents": "tips * 100" });
    let config = json!({ "columns": columns, "where": "miles > 0 and label <> 'E'" });
    let rows = [
        [Text("a"), Int(1), Int(1)],
        [Text("b"), Int(i64::MAX), Int(0)],
        [Text("c"), Int(i64::MAX), Int(1)],
        [Text("d"), Int(1), Null],
        [Text("e"), Int(1), Int(1)],
        [Text("f"), Null, Int(1)],
    ];
    let outcome = open(&config, trips()).unwrap().process(0, rows).unwrap();
    assert_eq!(outcome.rows(), [[Text("a"), Text("A"), Int(100)], [Text("f"), Text("F"), Null]]);
    assert!(matches!(&outcome.refusals[..], [(2, why)] if why.starts_with("column \"cents\"")));
}

#[test]
fn changes_pass_with_their_key_renamed() {
    let columns = json!({ "area": "zone", "n": "coalesce(tips, cast(zone as int))" });
    let mut plugin = open(&json!({ "columns": columns, "where": "tips > 1" }), changes()).unwrap();
    assert_eq!(plugin.schema().change_key, Some(vec!["area".to_owned()]));
    plugin.deletes = vec![1];
    let rows = [[Text("kept"), Int(2)], [Text("deleted"), Null], [Text("rejected"), Int(1)]];
    let outcome = plugin.process(0, rows).unwrap();
    let expected = [[Text("kept"), Int(2)], [Text("deleted"), Null], [Text("rejected"), Null]];
    assert_eq!(outcome.rows(), expected);
    assert_eq!((outcome.deletes, outcome.refusals), (vec![1, 2], vec![]));
}

#[test]
fn a_bad_config_is_blamed_at_its_place() {
    for (config, place, words) in [
        (json!({ "columns": { "tips": "tips" } }), "columns", "must pass through"),
        (
            json!({ "keep": true, "columns": { "zone": "upper(zone)" } }),
            "columns.zone",
            "unaltered",
        ),
        (json!({ "keep": true, "where": "tips" }), "where", "must be bool"),
        (json!({ "keep": true, "columns": { "a": "b", "b": "1" } }), "columns.a", "no column"),
        (json!({ "keep": true, "columns": { "a": "1", "A": "2" } }), "columns.A", "case"),
        (json!({ "where": "true" }), "", "keep = true"),
    ] {
        let error = open(&config, changes()).err().unwrap_or_else(|| panic!("{config} opened"));
        assert_eq!(error.config_path().join("."), place, "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}
