//! `method = "azure"` against a server that answers.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use serde_json::{Value, json};

use super::{assert_close, azure_project, count_answered, write_points};
use crate::support::detector::{Fault, KEY, recorded_question};
use crate::support::shared;

#[test]
fn the_recorded_exchanges_give_the_recorded_verdicts() {
    let Some(folder) = shared("data/anomaly-detector") else { return };
    for name in
        ["v1.0_last_monthly", "v1.0_entire_monthly", "v1.1_last_monthly", "v1.1_entire_daily"]
    {
        let recording = std::fs::read(folder.join(format!("{name}.json"))).unwrap();
        let recording: Value = serde_json::from_slice(&recording).unwrap();
        let (question, call) = (recorded_question(&recording), recording["type"].as_str().unwrap());
        let granularity = if question.granularity == "monthly" { "1mo" } else { "1d" };
        let mut config = format!(
            "granularity = '{granularity}', api_version = '{}', call = '{call}'",
            &name[..4]
        );
        config.extend(question.sensitivity.map(|it| format!(", sensitivity = {it}")));
        config.extend(question.max_anomaly_ratio.map(|it| format!(", max_anomaly_ratio = {it}")));
        let (project, detector) = azure_project(&config);
        detector.replay(&folder);
        let lines = question
            .series
            .iter()
            .map(|it| format!("0,{},{}\n", it.timestamp.to_rfc3339(), it.value));
        project.write("points.csv", format!("key,time,value\n{}", lines.collect::<String>()));
        project.run(&[]);

        assert_eq!(detector.seen().replayed, 1, "{name}");
        let mut rows = project.rows("verdicts");
        rows.sort_by_key(|row| row["time"].to_string());
        assert_eq!(rows.len(), question.series.len());
        let first_recorded = if call == "last" { rows.len() - 1 } else { 11 };
        for (index, row) in rows.iter().enumerate().skip(first_recorded) {
            let response = &recording["response"];
            let said = |field: &str| match call {
                "last" => &response[field],
                _ => &response.get(field).unwrap_or(&response[format!("{field}s")])[index],
            };
            let number = |field| said(field).as_f64().unwrap();
            assert_eq!(row["is_anomaly"], *said("isAnomaly"));
            assert_eq!(row["is_positive"], *said("isPositiveAnomaly"));
            assert_eq!(row["is_negative"], *said("isNegativeAnomaly"));
            assert_close(&row["expected_value"], number("expectedValue"));
            assert_close(&row["lower_bound"], number("expectedValue") - number("lowerMargin"));
            assert_close(&row["upper_bound"], number("expectedValue") + number("upperMargin"));
            match said("severity").as_f64() {
                Some(severity) => assert_close(&row["severity"], severity),
                None => assert!(row["severity"].is_null()),
            }
        }
    }
}

#[test]
fn a_series_in_reverse_with_gaps_and_repeats_is_sent_within_the_contract() {
    let hours = || (0..90).rev().filter(|hour| hour % 5 != 0).chain([33, 33, 400, 401]);
    for call in ["last", "entire"] {
        let (project, detector) =
            azure_project(&format!("granularity = '1h', history = 30, call = '{call}'"));
        write_points(&project, 2, hours());
        project.run(&["--workers", "2"]);
        assert!(detector.seen().requests > 0);
        assert_eq!(count_answered(&project.rows("verdicts"), "value"), 2 * (hours().count() - 11));
    }
}

#[test]
fn the_calls_of_200_keys_are_in_flight_together() {
    const TOGETHER: usize = 32;
    let (project, detector) = azure_project("granularity = '1h'");
    let gate = Arc::new((Mutex::new(false), Condvar::new()));
    // Nothing is answered until that many wait. The time limit only keeps a failure from hanging.
    detector.script(move |number| {
        let (mut is_open, opened) = (gate.0.lock(), &gate.1);
        if number + 1 < TOGETHER {
            opened.wait_while_for(&mut is_open, |is_open| !*is_open, Duration::from_secs(60));
        }
        *is_open = true;
        opened.notify_all();
        None
    });
    write_points(&project, 200, 0..12);
    project.run(&["--workers", "1"]);
    assert!(detector.seen().most_in_flight >= TOGETHER);
    assert_eq!(count_answered(&project.rows("verdicts"), "value"), 200);
}

#[test]
fn a_lasting_fault_stops_the_run_with_its_cause_and_loses_no_point() {
    let flat = json!({ "code": "InvalidSeries", "message": "The series is not valid." });
    let nested = json!({ "error": { "code": "403", "message": format!("No quota for {KEY}.") } });
    let (project, detector) = azure_project("granularity = '1h', on_outage = 'local'");
    write_points(&project, 1, 0..14);
    for (status, body, phrases) in [
        (400, flat, ["400 (InvalidSeries: The series is not valid.)", "check `granularity`"]),
        (403, nested, ["403 (403: No quota for *", "quota and network rules"]),
        (410, Value::Null, ["410: the service is gone", "method = \"local\""]),
    ] {
        detector.script(move |_| Some(Fault::Status(status, body.clone())));
        assert!(!project.try_run(&[]).failed(1, &phrases).said(&["judged"]).stderr.contains(KEY));
    }
    detector.script(|_| None);
    project.edit(KEY, "some-other-key");
    project.try_run(&[]).failed(1, &["401 (401: Access denied.)", "Ocp-Apim-Subscription-Key"]);
    assert!(project.rows("verdicts").is_empty());

    project.edit("some-other-key", KEY);
    project.run(&[]);
    assert_eq!(count_answered(&project.rows("verdicts"), "value"), 3);
}

#[test]
fn check_finds_a_missing_grant_and_sends_nothing() {
    let (project, detector) = azure_project("granularity = '1h'");
    write_points(&project, 1, 0..12);
    project.weir(&["check", "pipeline.toml"]).succeeded();
    project.edit("allow.http = ['detector']", "");
    project.weir(&["check", "pipeline.toml"]).failed(2, &["is not granted", "allow.http"]);
    assert_eq!(detector.seen().requests, 0);
}
