//! The edges that random rows do not reach, and bad configs.

use weir_sdk::testing::{Outcome, Stage, take_logs};
use weir_sdk::{Row, Schema, Value};

use super::{MS, Reading, open};
use crate::WindowAggregate;

/// The row of one window with one aggregate.
fn aggregate(call: &str, readings: impl IntoIterator<Item = Reading>) -> Outcome {
    let mut plugin = open(&format!(r#""size": "1h", "aggregates": {{"it": "{call}"}}"#)).unwrap();
    let readings: Vec<_> = readings.into_iter().collect();
    plugin.process(0, readings.iter().map(|reading| (0, reading.values()))).unwrap();
    plugin.advance(i64::MAX).unwrap()
}

fn int(int: i64) -> Reading {
    Reading { int: Some(int), ..Reading::default() }
}

fn float(float: f64) -> Reading {
    Reading { float: Some(float), ..Reading::default() }
}

#[test]
fn an_int_sum_may_pass_the_limit_on_its_way() {
    let outcome = aggregate("sum(int)", [i64::MAX, 5, -6].map(int));
    assert_eq!(outcome.rows()[0][3], Value::Int(i64::MAX - 1));
}

#[test]
fn an_int_sum_that_does_not_fit_is_null_and_logged() {
    assert_eq!(aggregate("sum(int)", [i64::MAX, 1].map(int)).rows()[0][3], Value::Null);
    assert!(take_logs()[0].contains("9223372036854775808 does not fit an int"));
    let mean = aggregate("avg(int)", [i64::MAX; 2].map(int));
    assert_eq!(mean.rows()[0][3], Value::Float(i64::MAX as f64));
}

#[test]
fn stddev_keeps_its_precision_far_from_zero() {
    let outcome = aggregate("stddev(float)", [4.0, 7.0, 13.0, 16.0].map(|it| float(1e12 + it)));
    assert_eq!(outcome.rows()[0][3], Value::Float(30_f64.sqrt()));
}

#[test]
fn values_that_are_not_finite_give_one_result_in_any_order() {
    for values in [[f64::NAN, 1.0, f64::INFINITY], [f64::INFINITY, 1.0, f64::NAN]] {
        let result = |call| aggregate(call, values.map(float)).rows()[0][3].number().unwrap();
        assert_eq!(result("min(float)"), 1.0);
        assert!(
            ["max(float)", "sum(float)", "stddev(float)"].map(result).iter().all(|it| it.is_nan())
        );
    }
}

#[test]
fn with_no_key_there_is_one_group() {
    let stage = Stage::new(r#"{"size": "1s", "aggregates": {"rows": "COUNT( * )"}}"#);
    let stage = stage.input("readings", Schema::of::<Reading>());
    let mut plugin = stage.keyed::<WindowAggregate>().unwrap();
    plugin.process(0, [(-1, [Value::Int(1)]), (-2, [Value::Int(2)])]).unwrap();
    assert!(plugin.advance(-1).unwrap().times.is_empty());
    let row = [Value::Timestamp(-1000 * MS), Value::Timestamp(0), Value::Int(2)];
    assert_eq!(plugin.advance(0).unwrap().rows(), [row]);
}

#[test]
fn updates_come_once_an_epoch_and_only_for_changed_windows() {
    let mut plugin = open(r#""size": "1ms", "emit": "updates", "aggregates": {}"#).unwrap();
    assert_eq!(plugin.schema().change_key.as_deref().unwrap(), ["window_start", "key"]);
    plugin.process(0, [0, 1, MS].map(|time| (time, []))).unwrap();
    assert_eq!(plugin.end_epoch().unwrap().times.len(), 2);
    plugin.process(0, [2, 3].map(|time| (time, []))).unwrap();
    assert_eq!(plugin.restart().unwrap().times, [MS - 1]);
    assert_eq!(plugin.last_snapshot_entries(), 1);
    assert!(plugin.advance(i64::MAX).unwrap().times.is_empty());
}

#[test]
fn the_signature_has_the_calls_and_not_their_names() {
    let config = r#""size": "60m", "aggregates": {"b": "SUM( int )", "a": "count(*)"}"#;
    assert_eq!(
        open(config).unwrap().state_signature(),
        "size = 1h; emit = final; key = (key int); aggregates = (sum(int int), count())"
    );
}

#[test]
fn a_bad_shape_is_blamed_on_its_key() {
    for (shape, place, message) in [
        (r#""size": "0s""#, "size", "longer than zero"),
        (r#""size": "1h", "gap": "1m""#, "gap", "keep one"),
        (r#""gap": "1h", "slide": "1m""#, "slide", "do not slide"),
        (r#""size": "1m", "slide": "1h""#, "slide", "leaves rows between windows"),
        (r#""size": "1h", "slide": "1s""#, "slide", "3600 windows, and the most is 1440"),
        (r#""slide": "1s""#, "", "needs `size`"),
    ] {
        let error = open(&format!(r#"{shape}, "aggregates": {{}}"#)).err().unwrap();
        assert_eq!(error.config_path().join("."), place);
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn a_bad_aggregate_is_blamed_on_its_name() {
    for (name, call, message) in [
        ("a", "sum", "not an aggregate"),
        ("a", "stdev(int)", r#"did you mean "stddev"?"#),
        ("a", "sum()", "needs a column"),
        ("a", "sum(text)", "needs an int or a float"),
        ("a", "sum(flaot)", r#"did you mean "float"?"#),
        ("a", "sum(int * 2)", "compute it first"),
        ("Key", "count()", "already has a column"),
        ("window_end", "count()", "already has a column"),
    ] {
        let config = format!(r#""size": "1h", "aggregates": {{"{name}": "{call}"}}"#);
        let error = open(&config).err().unwrap();
        assert_eq!(error.config_path(), ["aggregates", name]);
        assert!(error.to_string().contains(message), "{error}");
    }
}
