//! What opening accepts and turns down.

use serde_json::json;
use weir_sdk::testing::Stage;
use weir_sdk::{DataType, Field, Schema, Value};

use super::{config, stage, stage_on_changes};
use crate::Detect;

#[test]
fn a_bad_setting_is_blamed_on_its_key() {
    for (settings, place, message) in [
        (json!({ "time": "tiem" }), "time", r#"did you mean "time"?"#),
        (json!({ "time": "value" }), "time", "timestamp or date is needed"),
        (json!({ "value": "key" }), "value", "two columns"),
        (json!({ "granularity": "hourly" }), "granularity", "not a granularity"),
        (json!({ "granularity": "0s" }), "granularity", "not a granularity"),
        (json!({ "history": 11 }), "history", "from 12 to 8640"),
        (json!({ "sensitivity": 100 }), "sensitivity", "from 0 to 99"),
        (json!({ "max_anomaly_ratio": 0.5 }), "max_anomaly_ratio", "up to 0.49"),
        (json!({ "period": 24, "history": 40 }), "period", "two cycles"),
        (json!({ "endpoint": "detector" }), "endpoint", r#"needs `method = "azure"`"#),
        (json!({ "method": "azure" }), "method", "needs `endpoint`"),
        (json!({ "method": "azure", "endpoint": "detector" }), "endpoint", "granted"),
        (
            json!({ "method": "azure", "endpoint": "detector", "granularity": "500ms" }),
            "granularity",
            "whole seconds",
        ),
    ] {
        let error = stage(settings).keyed::<Detect>().err().unwrap();
        assert_eq!(error.config_path(), [place]);
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn changes_must_be_keyed_as_points_are() {
    let error = stage_on_changes(json!({})).key(&[]).keyed::<Detect>().err().unwrap();
    assert!(error.to_string().contains(r#"keyed on ["time", "key"]"#), "{error}");
}

#[test]
fn the_signature_leaves_the_method_free_to_change() {
    let plugin = stage(json!({ "sensitivity": 80, "history": 72 })).keyed::<Detect>().unwrap();
    assert_eq!(
        plugin.state_signature(),
        "judge = final; granularity = 1h; key = (key int); time = time timestamp; value = value float"
    );
}

#[test]
fn dates_and_ints_come_out_as_they_went_in() {
    let fields = [Field::new("time", DataType::Date), Field::new("value", DataType::Int)];
    let stage =
        Stage::new(config(json!({ "granularity": "1mo" }))).input("in", Schema::new(fields));
    let mut plugin = stage.keyed::<Detect>().unwrap();
    let row = [Value::Date(-3), Value::Int(i64::MAX)];
    let refusals = plugin.process(0, [(0, row), (0, [Value::Date(i32::MAX), Value::Int(0)])]);
    assert!(refusals.unwrap().refusals[0].1.contains("outside the years 1 to 9999"));
    assert_eq!(plugin.advance(1).unwrap().rows()[0][..2], row);
}
