//! `method = "azure"`, against a function that stands in for the server.

use std::cell::RefCell;
use std::rc::Rc;

use proptest::prelude::*;
use serde_json::{Value as Json, json};
use weir_sdk::http::{Failure, Response};
use weir_sdk::testing::{KeyedTest, serve_http, take_logs};
use weir_sdk::{Timestamp, Value};

use super::{Reading, drain, judge_all, reading, send, stage, wobble};
use crate::Detect;

type Answer = Result<Response, Failure>;
type Seen = Rc<RefCell<Vec<(String, Json)>>>;

fn answer(status: u16, body: impl ToString) -> Answer {
    Ok(Response { status, headers: Vec::new(), body: body.to_string().into_bytes() })
}

/// Expects each value to be what it is, so that a verdict shows which point it was meant for.
fn echo(path: &str, body: &Json) -> Answer {
    let values: Vec<_> = body["series"].as_array().unwrap().iter().map(|it| &it["value"]).collect();
    let (flags, margins) = (vec![false; values.len()], vec![1; values.len()]);
    let reply = if path.contains("/last/") {
        json!({
            "isAnomaly": true, "isPositiveAnomaly": true, "isNegativeAnomaly": false,
            "expectedValue": values.last(), "upperMargin": 2, "lowerMargin": 1, "severity": 0.25,
        })
    } else {
        json!({
            "isAnomaly": flags, "isPositiveAnomaly": flags, "isNegativeAnomaly": flags,
            "expectedValues": values, "upperMargins": margins, "lowerMargins": margins,
        })
    };
    answer(200, reply)
}

/// Opens the plugin on a server that gives the `faults` in turn, and from then on echoes.
fn open(mut settings: Json, faults: Vec<Answer>) -> (KeyedTest<Detect>, Seen) {
    (settings["method"], settings["endpoint"]) = (json!("azure"), json!("detector"));
    serve_http(|_| Err(Failure::Unavailable("opening".into())));
    let (plugin, seen) = (stage(settings).keyed().unwrap(), Seen::default());
    let (record, mut faults) = (seen.clone(), faults.into_iter());
    serve_http(move |request| {
        let body: Json = serde_json::from_slice(&request.body).unwrap();
        record.borrow_mut().push((request.path.clone(), body.clone()));
        faults.next().unwrap_or_else(|| echo(&request.path, &body))
    });
    (plugin, seen)
}

#[test]
fn a_request_has_the_settings_and_its_reply_becomes_a_row() {
    let settings = json!({
        "granularity": "30m", "api_version": "v1.0", "sensitivity": 90, "max_anomaly_ratio": 0.25,
        "period": 4,
    });
    let (mut plugin, seen) = open(settings, Vec::new());
    let half_hours = (0..12).map(|half| Some(Timestamp(half * super::HOUR / 2 + 7)));
    send(
        &mut plugin,
        &half_hours.map(|time| Reading { time, ..reading(0, 0, 5.0) }).collect::<Vec<_>>(),
    );
    let row = drain(&mut plugin).pop().unwrap();
    assert_eq!((row.is_anomaly, row.is_positive), (Some(true), Some(true)));
    assert_eq!([row.lower_bound, row.upper_bound, row.severity], [4.0, 7.0, 0.25].map(Some));

    let [(path, mut body)] = seen.take().try_into().unwrap();
    assert_eq!(path, "anomalydetector/v1.0/timeseries/last/detect");
    assert_eq!(
        body["series"].take()[11],
        json!({ "timestamp": "1970-01-01T05:30:00Z", "value": 5.0 })
    );
    let wanted = json!({
        "series": null, "granularity": "minutely", "customInterval": 30, "period": 4,
        "maxAnomalyRatio": 0.25, "sensitivity": 90,
    });
    assert_eq!(body, wanted);
}

fn hour_of(point: &Json) -> i64 {
    let text = point["timestamp"].as_str().unwrap();
    assert!(text.ends_with(":00:00Z"));
    let number = |range: std::ops::Range<usize>| text[range].parse::<u32>().unwrap();
    let date = chrono::NaiveDate::from_ymd_opt(1970, number(5..7), number(8..10)).unwrap();
    i64::from(chrono::Datelike::ordinal0(&date) * 24 + number(11..13))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn every_series_is_valid_and_every_verdict_finds_its_point(
        gaps in prop::collection::vec(prop_oneof![12 => Just(1), 3 => 0..4_i64, 1 => Just(30)], 0..120),
        history in 12..40_usize,
        call in prop::sample::select(&["last", "entire"][..]),
    ) {
        let (mut plugin, seen) = open(json!({ "history": history, "call": call }), Vec::new());
        let mut hour = 0;
        for (gap, index) in gaps.iter().zip(0..) {
            hour += gap;
            send(&mut plugin, &[reading(0, hour, f64::from(index))]);
        }
        let judged = drain(&mut plugin);
        prop_assert_eq!(judged.len(), gaps.len());
        let mut hours = std::collections::BTreeSet::new();
        for row in judged {
            hours.insert(row.time);
            prop_assert_eq!(row.expected_value, row.value.filter(|_| hours.len() >= 12));
        }
        for (_, body) in seen.take() {
            let hours: Vec<i64> = body["series"].as_array().unwrap().iter().map(hour_of).collect();
            let span = (hours[hours.len() - 1] - hours[0] + 1) as usize;
            prop_assert!((12..=history).contains(&hours.len()) && hours.is_sorted_by(|a, b| a < b));
            prop_assert!((span - hours.len()) * 10 < span, "{hours:?}");
        }
    }
}

#[test]
fn a_gap_is_filled_but_not_with_a_ramp_to_the_judged_point() {
    let (mut plugin, seen) = open(json!({}), Vec::new());
    let hours = (0..=13).filter(|hour| ![4, 5, 6].contains(hour)).chain([16]);
    send(&mut plugin, &hours.map(|hour| reading(0, hour, hour as f64)).collect::<Vec<_>>());
    drain(&mut plugin);
    let series = seen.take()[0].1["series"].take();
    let values = series.as_array().unwrap().iter().map(|it| it["value"].as_f64().unwrap() as i64);
    assert!(values.eq((0..=13).chain([13, 13, 16])), "{series}");
}

#[test]
fn the_whole_series_call_asks_about_many_points_at_once() {
    let (mut plugin, seen) = open(json!({ "call": "entire", "history": 200 }), Vec::new());
    send(&mut plugin, &wobble(0, 0..511));
    assert!(drain(&mut plugin)[11..].iter().all(|row| row.expected_value == row.value));
    assert_eq!(seen.take().len(), 5);
}

fn outages() -> Vec<Answer> {
    let throttled = json!({ "error": { "code": "429", "message": "Rate limit is exceeded." } });
    vec![answer(503, ""), Err(Failure::Unavailable("timed out".into())), answer(429, throttled)]
}

#[test]
fn an_outage_is_waited_out_and_only_unanswered_requests_go_again() {
    let (mut plugin, seen) = open(json!({}), [outages(), outages()].concat());
    send(&mut plugin, &wobble(0, 0..15));
    assert!(drain(&mut plugin)[11..].iter().all(|row| row.expected_value == row.value));
    assert_eq!(seen.take().len(), 4 + 6);
    let logs = take_logs();
    assert!(logs.len() == 2 && logs[0].ends_with("waiting for it"), "{logs:?}");
}

#[test]
fn a_fallback_judges_locally_and_says_so() {
    let (mut plugin, _) = open(json!({ "on_outage": "local" }), outages());
    send(&mut plugin, &wobble(0, 0..15));
    let outcome = plugin.advance(i64::MAX).unwrap();
    let methods: Vec<_> = outcome.rows()[10..].iter().map(|row| row[10]).collect();
    assert_eq!(methods[1..], ["local", "local", "local", "azure"].map(Value::Text));
    assert_eq!(methods[0], Value::Null);
    assert_eq!(
        outcome.structs::<super::Judged>().unwrap()[..14],
        judge_all(json!({}), &wobble(0, 0..14))
    );
    assert!(take_logs()[0].contains("429 (429: Rate limit is exceeded.)"));
}

#[test]
fn a_server_that_is_down_is_asked_once_a_flush_until_it_is_back() {
    let (mut plugin, seen) =
        open(json!({ "on_outage": "local", "history": 12 }), vec![answer(503, ""); 257]);
    let mut step = |hours: std::ops::Range<i64>| {
        send(&mut plugin, &wobble(0, hours.clone()));
        let outcome = plugin.advance(hours.end * super::HOUR).unwrap();
        let local = outcome.rows().iter().filter(|row| row[10] == Value::Text("local")).count();
        (seen.take().len(), local)
    };
    assert_eq!(step(0..611), (256, 600));
    assert_eq!(step(611..1000), (1, 389));
    assert_eq!(step(1000..1010), (10, 0));
}

#[test]
fn a_lasting_fault_stops_with_its_cause_even_with_a_fallback() {
    let flat = json!({ "code": "InvalidSeries", "message": "Too few." });
    let nested = json!({ "error": { "code": "401", "message": "Access denied." } });
    let short = echo("/entire/", &json!({ "series": [{ "value": 1 }] }));
    for (fault, message) in [
        (answer(400, flat), "400 (InvalidSeries: Too few.): it does not accept the request"),
        (answer(401, nested), "401 (401: Access denied.): it does not accept the key"),
        (answer(403, "<html>"), "403: the key may not make this call"),
        (answer(410, ""), "410: the service is gone"),
        (answer(501, ""), "501: it does not have this call"),
        (answer(302, "[]"), "302: that is no answer"),
        (answer(200, "{}"), "missing field `isAnomaly`"),
        (short, "one entry for each of the 12 points"),
        (Err(Failure::TooLarge("too large".into())), "lower `history`"),
    ] {
        let (mut plugin, _) = open(json!({ "on_outage": "local", "call": "entire" }), vec![fault]);
        send(&mut plugin, &wobble(0, 0..12));
        let error = plugin.advance(i64::MAX).unwrap_err().to_string();
        assert!(error.starts_with(r#"endpoint "detector""#) && error.contains(message), "{error}");
    }
}
