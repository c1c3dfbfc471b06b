//! The dashboard's samples of rows, dead letters and verdicts: the newest, and within bounds.

use serde_json::{Value, json};

use super::Watched;
use crate::support::{Project, wait_until};

/// The rows are verdicts by their columns alone. No `detect` made them.
const VERDICTS: &str = r#"
    trigger = "100ms"
    source.events = { type = "file", path = "events.jsonl", follow = true, framing = "lines" }
    sink.rows = { input = "judged", type = "delta", path = "${OUT}/rows" }

    [stage.judged]
    input = "events"
    plugin = "parse"
    config.format = "json"

    [stage.judged.config.columns]
    sensor = "text"
    day = "date"
    level = "int"
    is_anomaly = "bool"
    expected_value = "float"
    lower_bound = "float"
    upper_bound = "float"
"#;

fn verdict(sensor: &str, day: u64, is_anomaly: bool) -> String {
    let date = (chrono::DateTime::UNIX_EPOCH.date_naive() + chrono::Days::new(day)).to_string();
    format!(
        "{}\n",
        json!({ "sensor": sensor, "day": date, "level": day, "is_anomaly": is_anomaly })
    )
}

fn watch(events: &str) -> (Project, Watched) {
    let project = Project::new(VERDICTS);
    project.write("events.jsonl", events);
    let weir = Watched::run(&project);
    weir.wait_for_rows(events.lines().filter(|line| line.contains("sensor")).count());
    (project, weir)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn only_the_newest_rows_and_dead_letters_are_kept_and_long_ones_are_cut() {
    let long = "é".repeat(100_000);
    let event = |day| format!("{{broken {day} {long}\n{}", verdict(&long, day, false));
    let (_project, weir) = watch(&(0..30).map(event).collect::<String>());
    let run = weir.run_data("");

    let levels = list(&run["sinks"][0]["rows"]).iter().map(|row| row["values"][2].clone());
    assert!(levels.eq((10..30).rev().map(|day| json!(day.to_string()))), "{run}");
    let bodies = list(&run["letters"]).iter().map(|letter| &letter["body"].as_str().unwrap()[..10]);
    assert!(bodies.eq((20..30).rev().map(|day| format!("{{broken {day}"))), "{run}");
    assert!(run.to_string().len() < 30_000);
}

#[test]
fn series_are_bounded_and_one_with_an_anomaly_always_finds_a_place() {
    let crowd = (0..150).map(|sensor| verdict(&format!("calm {sensor}"), 0, false));
    let alarming = (0..300).map(|day| verdict("alarming", day, day % 100 == 0));
    let (_project, weir) = watch(&crowd.chain(alarming).collect::<String>());

    let judge = weir.run_data("")["judges"][0].take();
    assert_eq!((&judge["key"], &judge["value"]), (&json!(["sensor"]), &json!("level")));
    let (series, points) = (list(&judge["series"]), list(&judge["points"]));
    assert_eq!((series.len(), points.len()), (100, 200));
    assert_eq!(series[0], json!({ "id": judge["shown"], "key": ["alarming"], "anomalies": 2 }));
    let point = json!({ "value": 100.0, "expected": null, "lower": null, "upper": null, "is_anomaly": true });
    assert_eq!(points[0], json!([100 * 86_400_000_i64, point]));

    let calm = weir.run_data(&format!("judged={}", series[1]["id"].as_str().unwrap()));
    assert_eq!(list(&calm["judges"][0]["points"]).len(), 1);
}

#[test]
fn a_judge_of_only_the_newest_point_still_shows_the_series() {
    let project = Project::new(
        r#"
        trigger = "100ms"
        source.events = { type = "file", path = "events.jsonl", follow = true }
        sink.rows = { input = "judged", type = "delta", path = "${OUT}/rows", mode = "update" }

        [stage.level]
        input = "events"
        plugin = "parse"
        config = { format = "json", columns = { level = "int", day = "date", sensor = "text" } }

        [stage.judged]
        input = "level"
        plugin = "detect"
        key = "sensor"
        config = { time = "day", value = "level", granularity = "1d", judge = "latest" }
        "#,
    );
    project.write("events.jsonl", (0..20).map(|day| verdict("a", day, false)).collect::<String>());
    let weir = Watched::run(&project);
    weir.wait_for_rows(1);
    project.append("events.jsonl", verdict("a", 20, false));
    wait_until("the next is judged", || project.ints("rows", "level") == [20]);

    let run = weir.run_data("");
    let points = list(&run["judges"][0]["points"]);
    assert!(points.iter().map(|it| it[1]["value"].as_f64().unwrap()).eq((0..=20).map(f64::from)));
    assert!((0..=20).filter(|day| points[*day][1]["upper"].is_number()).eq([19, 20]), "{run}");
}
