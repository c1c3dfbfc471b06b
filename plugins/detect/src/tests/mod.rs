mod azure;
mod config;
mod final_points;
mod latest_point;
mod quality;
mod shapes;

use serde_json::json;
use weir_sdk::testing::{KeyedTest, Outcome, Stage};
use weir_sdk::{Row, Schema, Timestamp};

use crate::Detect;

const HOUR: i64 = 3_600_000_000;

#[derive(Row, Clone, Debug)]
struct Reading {
    key: i64,
    time: Option<Timestamp>,
    value: Option<f64>,
}

#[derive(Row, Clone, Debug, PartialEq)]
struct Judged {
    key: i64,
    time: Timestamp,
    value: Option<f64>,
    is_anomaly: Option<bool>,
    is_positive: Option<bool>,
    expected_value: Option<f64>,
    lower_bound: Option<f64>,
    upper_bound: Option<f64>,
    severity: Option<f64>,
}

fn reading(key: i64, hour: i64, value: f64) -> Reading {
    Reading { key, time: Some(Timestamp(hour * HOUR)), value: Some(value) }
}

/// One key's readings, an hour apart, of values that wobble.
fn wobble(key: i64, hours: impl IntoIterator<Item = i64>) -> Vec<Reading> {
    hours.into_iter().map(|hour| reading(key, hour, (hour * 37 % 11) as f64 + 0.5)).collect()
}

/// The config for hourly readings, with these settings on top.
fn config(settings: serde_json::Value) -> serde_json::Value {
    let mut config = json!({ "time": "time", "value": "value", "granularity": "1h" });
    config.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
    config
}

fn stage(settings: serde_json::Value) -> Stage {
    Stage::new(config(settings)).input("readings", Schema::of::<Reading>()).key(&["key"])
}

fn stage_on_changes(settings: serde_json::Value) -> Stage {
    let change_key = Some(vec!["time".into(), "key".into()]);
    let changes = Schema { change_key, ..Schema::of::<Reading>() };
    Stage::new(config(settings)).input("readings", changes).key(&["key"])
}

/// Each reading's time is its event time.
fn send(plugin: &mut KeyedTest<Detect>, readings: &[Reading]) -> Outcome {
    let rows = readings.iter().map(|it| (it.time.map_or(0, |time| time.0), it.values()));
    plugin.process(0, rows).unwrap()
}

fn drain(plugin: &mut KeyedTest<Detect>) -> Vec<Judged> {
    plugin.advance(i64::MAX).unwrap().structs().unwrap()
}

fn judge_all(settings: serde_json::Value, readings: &[Reading]) -> Vec<Judged> {
    let mut plugin = stage(settings).keyed().unwrap();
    send(&mut plugin, readings);
    drain(&mut plugin)
}
