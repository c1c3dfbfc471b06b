//! `/metrics` and the progress records, against what went in and what is in the tables.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::{Value, json};

use super::{Metrics, Watched};
use crate::support::hub::Hub;
use crate::support::web::{Server, ok};
use crate::support::{Project, component, files_under, wait_until};

/// Event time is declared after a transform on the left, and before a keyed stage on the right.
const EVERY_WAY_OUT: &str = r#"
    trigger = "100ms"
    source.orders = { type = "file", path = "orders.jsonl", follow = true }
    source.payments = { type = "file", path = "payments.jsonl", follow = true }
    sink.paid = { input = "paid", type = "delta", path = "${OUT}/paid" }
    sink.minutes = { input = "minutes", type = "delta", path = "${OUT}/minutes" }

    [stage.order]
    input = "orders"
    plugin = "parse"
    event_time = { column = "at", lateness = "10s" }
    config = { format = "json", columns = { id = "int", at = "timestamp" } }

    [stage.even]
    input = "order"
    plugin = "select"
    config = { keep = true, where = "id % 2 = 0" }

    [stage.payment]
    input = "payments"
    plugin = "parse"
    config = { format = "json", columns = { id = "int", at = "timestamp" } }

    [stage.timely]
    input = "payment"
    plugin = "select"
    event_time = { column = "at", lateness = "10s" }
    config = { keep = true, where = "id >= 0" }

    [stage.paid]
    input = ["even", "timely"]
    plugin = "join"
    key = "id"

    [stage.minutes]
    input = "payment"
    plugin = "window-aggregate"
    event_time = { column = "at", lateness = "10s" }
    config = { size = "1m", aggregates = { payments = "count()" } }
"#;

fn event(id: usize, second: usize) -> String {
    let at = format!("2024-01-01T00:{:02}:{:02}Z", second / 60, second % 60);
    format!("{}\n", json!({ "id": id, "at": at }))
}

/// Every order has a second of its own, and every third is paid. The last of each closes the rest.
fn orders_and_payments() -> Project {
    let project = Project::new(EVERY_WAY_OUT);
    let (late, broken, last) = (event(1000, 0), "{broken\n", event(3000, 3000));
    let (early, timeless) = ("{\"id\":1001,\"at\":\"2999-01-01T00:00:00Z\"}\n", "{\"id\":1002}\n");
    let orders: String = (0..600).map(|id| event(id, id)).collect();
    project
        .write("orders.jsonl", [&*orders, &late, &late, broken, early, timeless, &last].concat());
    let payments: String = (0..600).step_by(3).map(|id| event(id, id)).collect();
    project.write("payments.jsonl", [&*payments, &late, broken, broken, &last].concat());
    project
}

/// Rows in and out, and then what became of those in: accepted, filtered and refused.
#[track_caller]
fn account(metrics: &Metrics, stage: &str) -> [usize; 5] {
    let counts = ["in", "out", "accepted", "filtered", "refused"].map(|name| {
        metrics.count(&format!("weir_stage_rows_{name}_total"), &format!("stage={stage}"))
    });
    assert_eq!(counts[0], counts[2..].iter().sum::<usize>(), "{stage} has lost rows: {counts:?}");
    counts
}

#[track_caller]
fn assert_dead_letters_match_the_table(metrics: &Metrics, project: &Project) {
    let stored = project.columns("state/dead-letters", &["stage", "kind"]);
    assert_eq!(metrics.count("weir_dead_letters_total", ""), stored.len());
    for same in stored.chunk_by(|a, b| a == b) {
        let labels = format!("stage={}", same[0].replace(' ', ",kind="));
        assert_eq!(metrics.count("weir_dead_letters_total", &labels), same.len(), "{labels}");
    }
}

#[test]
fn each_stages_rows_in_are_accounted_for() {
    let project = orders_and_payments();
    let weir = Watched::run(&project);
    let metrics = weir.metrics_when("all is committed", |metrics| {
        metrics.find("weir_table_rows_written_total", "") == Some(111.0)
            && metrics.find("weir_watermark_timestamp_seconds", "") == Some(3.0 * 1_704_070_190.0)
    });
    weir.process.stop();

    assert_eq!(metrics.count("weir_source_events_total", "pipeline=test,source=orders"), 606);
    assert_eq!(metrics.count("weir_source_events_total", "tenant=default,source=payments"), 204);
    assert_eq!(account(&metrics, "order"), [606, 601, 605, 0, 1]);
    assert_eq!(account(&metrics, "even"), [601, 301, 301, 300, 0]);
    assert_eq!(account(&metrics, "payment"), [204, 202, 202, 0, 2]);
    assert_eq!(account(&metrics, "timely"), [202, 201, 202, 0, 0]);
    assert_eq!(account(&metrics, "paid"), [502, 101, 502, 0, 0]);
    assert_eq!(account(&metrics, "minutes"), [202, 10, 201, 0, 1]);
    assert_eq!(metrics.count("weir_stage_rows_unmatched_total", "stage=paid"), 502 - 2 * 101);

    assert_dead_letters_match_the_table(&metrics, &project);
    let of_order =
        |kind| metrics.count("weir_dead_letters_total", &format!("stage=order,kind={kind}"));
    assert_eq!(["malformed", "late", "early", "trap"].map(of_order), [2, 2, 1, 0]);
    for sink in ["paid", "minutes"] {
        let (rows, table) = (project.rows(sink).len(), project.path("out").join(sink));
        assert_eq!(metrics.count("weir_sink_rows_in_total", &format!("sink={sink}")), rows);
        let label = format!("table={}", table.display());
        assert_eq!(metrics.count("weir_table_rows_written_total", &label), rows);
    }

    let snapshots = files_under(&project.path("out/state/snapshots"));
    let stored: u64 = snapshots.iter().map(|file| file.metadata().unwrap().len()).sum();
    assert!((1..=stored as usize).contains(&metrics.count("weir_stage_state_bytes", "")));
    assert!(metrics.find("weir_stage_busy_seconds_total", "stage=paid").unwrap() > 0.0);
    assert!(metrics.count("weir_commit_duration_seconds_count", "") > 0);
    assert_eq!(metrics.count("weir_pipeline_status", "status=running"), 1);
    assert_eq!(metrics.count("weir_pipeline_restarts_total", ""), 0);
}

#[test]
fn traps_http_requests_and_a_plugins_own_counts_are_there() {
    let was_throttled = AtomicBool::new(false);
    let server = Server::start(move |_, _| match was_throttled.swap(true, SeqCst) {
        false => (429, vec![("retry-after", "0".to_owned())], String::new()),
        true => ok("fine"),
    });
    let project = Project::new(&format!(
        r#"
        trigger = "100ms"
        source.asked = {{ type = "file", path = "asked.jsonl", follow = true }}
        endpoint.api.url = "{}"
        stage.done = {{ input = "asked", plugin = "{}", allow.http = ["api"] }}
        sink.done = {{ input = "done", type = "delta", path = "${{OUT}}/done" }}
        "#,
        server.url(),
        component("probe")
    ));
    project.write("asked.jsonl", "skip\nskip\npanic\nnonsense\nlog 0\n");
    let weir = Watched::run(&project);
    weir.wait_for_rows(1);
    project.append("asked.jsonl", "count 2\ncount 1\nhttp-many api 3\n");
    let metrics = weir.wait_for_rows(4);

    assert_eq!(account(&metrics, "done"), [8, 4, 4, 2, 2]);
    assert_dead_letters_match_the_table(&metrics, &project);
    assert_eq!(metrics.count("weir_dead_letters_total", "kind=trap"), 1);
    assert_eq!(metrics.count("weir_plugin_counter_total", "stage=done,name=things_0"), 4);
    assert_eq!(metrics.count("weir_http_requests_total", "endpoint=api,status=429"), 1);
    assert_eq!(metrics.count("weir_http_requests_total", "endpoint=api,status=200"), 3);
    assert_eq!(server.lines().len(), 4);
}

#[test]
fn lag_keeps_growing_while_a_sink_stalls() {
    let mut project = Project::new(
        r#"
        trigger = "100ms"
        max_events_per_trigger = 30
        source.events = { type = "eventhubs", connection = "${WEIR_HUB_CONNECTION}", hub = "events" }
        sink.events = { input = "events", type = "delta", path = "${OUT}/events" }
        "#,
    );
    let hub = Hub::start(&project.path("hub"), &["events:2"]);
    project.set_all(hub.env());
    let weir = Watched::stalled(&project, "stall 2 link /events/_delta_log/");
    for sent in [100.0, 200.0, 300.0] {
        (0..2).for_each(|partition| hub.send("events", partition, &vec!["event".to_owned(); 50]));
        let metrics = weir.metrics_when("each event is read or in the lag", |metrics| {
            let lag = metrics.find("weir_source_lag_events", "source=events");
            lag.is_some_and(|lag| {
                lag + metrics.count("weir_source_events_total", "") as f64 == sent
            })
        });
        assert!(metrics.count("weir_source_events_total", "") <= 90);
    }
    project.write("out.go", "");
    weir.wait_for_rows(300);
    assert_eq!(weir.metrics().count("weir_source_lag_events", ""), 0);
}

#[test]
fn it_is_healthy_while_it_starts_and_then_ready() {
    let mut project = orders_and_payments();
    project.set("WEIR_ADMIN_TOKEN", "the-token");
    let weir = Watched::stalled(&project, "stall 1 link /checkpoints/");
    let statuses = || ["/healthz", "/readyz", "/metrics"].map(|route| weir.get(route).0);
    assert_eq!(statuses(), [200, 503, 401]);
    project.write("out.go", "");
    wait_until("it is ready", || statuses() == [200, 200, 401]);
}

#[test]
fn the_progress_records_add_up_to_the_run() {
    let mut project = orders_and_payments();
    project.edit("trigger = ", "max_events_per_trigger = 100\ntrigger = ");
    project.set("WEIR_LOG_FORMAT", "json");
    let log = project.run(&["--drain"]).stderr;
    let records = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let records: Vec<_> = records.filter(|record| record["category"] == "progress").collect();
    let field = |name: &'static str| records.iter().map(move |it| it[name].as_f64().expect(name));
    let total = |name| field(name).sum::<f64>() as usize;

    assert!(records.len() > 8 && field("epoch").is_sorted_by(|a, b| a < b), "{log}");
    assert!(field("events").all(|events| events <= 100.0), "{log}");
    assert_eq!(total("events"), 810);
    assert_eq!(total("rows_written"), project.rows("paid").len() + project.rows("minutes").len());
    assert_eq!(total("dead_letters"), project.dead_letters().len());
    assert_eq!(total("malformed"), 4);
    let measures = ["input_rows_per_second", "processed_rows_per_second", "state_bytes"];
    for name in measures.into_iter().chain(["duration_ms", "commit_ms"]) {
        assert!(total(name) > 0, "{name} in {log}");
    }
    let last = records.last().unwrap();
    assert_eq!((&last["lag"], &last["pipeline"]), (&json!(0), &json!("test")));
    assert_eq!(last["watermark"], "2024-01-01T00:49:50Z");
}
