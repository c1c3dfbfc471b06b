//! The `detect` plugin, through the real binary.

mod azure;
mod local;
mod outages;

use chrono::{DateTime, SecondsFormat};
use serde_json::Value;

use crate::support::Project;
use crate::support::detector::{Detector, KEY};

/// Judges `points.csv` by key. `config` is the stage's, less its `time` and `value`.
fn project(config: &str) -> Project {
    Project::new(&format!(
        r#"
        [source.file]
        type = "file"
        path = "points.csv"

        [stage.point]
        input = "file"
        plugin = "parse"
        config = {{ format = "csv", columns = {{ key = "int", time = "timestamp", value = "float" }} }}

        [sink.verdicts]
        input = "judged"
        type = "delta"
        path = "${{OUT}}/verdicts"

        [stage.judged]
        input = "point"
        plugin = "detect"
        key = ["key"]
        config = {{ time = "time", value = "value", {config} }}
        "#
    ))
}

/// The same, with `method = "azure"` and a server for it.
fn azure_project(config: &str) -> (Project, Detector) {
    let project = project(&format!("method = 'azure', endpoint = 'detector', {config}"));
    let detector = Detector::start();
    let url = detector.url();
    project.append(
        "pipeline.toml",
        format!(
            "allow.http = ['detector']\n[endpoint.detector]\nurl = '{url}'\n\
             headers = {{ Ocp-Apim-Subscription-Key = '{KEY}' }}\n"
        ),
    );
    (project, detector)
}

fn hour(hour: i64) -> String {
    let time = DateTime::from_timestamp((400_000 + hour) * 3600, 0).unwrap();
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Writes these hours for each key. No two points have the same value.
fn write_points(project: &Project, keys: i64, hours: impl Iterator<Item = i64>) {
    let of_hour =
        |at| (0..keys).map(move |key| format!("{key},{},{}\n", hour(at), key * 1000 + at));
    project.write(
        "points.csv",
        format!("key,time,value\n{}", hours.flat_map(of_hour).collect::<String>()),
    );
}

/// How many rows hold the mock's answer about their own value. The rest must have no verdict.
#[track_caller]
fn count_answered(rows: &[Value], value: &str) -> usize {
    let answered: Vec<_> = rows.iter().filter(|row| !row["is_anomaly"].is_null()).collect();
    for row in &answered {
        for (column, offset) in
            [("expected_value", 1.0), ("lower_bound", -2.0), ("upper_bound", 3.0)]
        {
            assert_close(&row[column], row[value].as_f64().unwrap() + offset);
        }
    }
    answered.len()
}

#[track_caller]
fn assert_close(found: &Value, wanted: f64) {
    let is_close = |found: f64| (found - wanted).abs() <= 1e-9 * (1.0 + wanted.abs());
    assert!(found.as_f64().is_some_and(is_close), "{found} is not {wanted}");
}
