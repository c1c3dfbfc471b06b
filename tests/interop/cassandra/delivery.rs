//! Rows reach the table through kills, throttling and outages, and never out of turn.

use std::time::Duration;

use serde_json::{Value, json};

use super::proxy::{MARK, Proxy, RETRY_AFTER_MS, Verdict};
use super::{TABLE, add, as_cassandra_time, ids, project, with_server};
use crate::event_hubs::span;
use crate::support::files_under;
use crate::support::scenario::{event, sink};

/// Sessions merge as events fill their gaps, so these changes have deletes.
const SESSIONS: &str = "
[stage.session]
input = 'event'
plugin = 'window-aggregate'
key = ['key']
event_time = { column = 'at' }
config = { gap = '4s', emit = 'updates', aggregates = { ids = 'sum(id)' } }
";

#[test]
#[ignore = "cargo xtask interop"]
fn kills_in_mid_write_leave_what_a_delta_table_has() {
    with_server(|server| {
        server.run("CREATE TABLE k.t (key text, window_start timestamp, window_end timestamp, ids bigint, PRIMARY KEY (key, window_start))");
        let proxy = Proxy::start(server.port);
        let project = project(proxy.port);
        project.edit("[sink.out]\ninput = 'event'", "[sink.out]\ninput = 'session'");
        project.edit("trigger = '20ms'", "trigger = '20ms'\nmax_events_per_trigger = 20");
        project.append("pipeline.toml", format!("{SESSIONS}{}mode = 'update'", sink("session")));
        let mut random = fastrand::Rng::with_seed(3);
        let line = |id: i64| event(id, &format!("{MARK}{}", id % 3), random.i64(0..250));
        project.write("in/a.jsonl", (0..300).map(line).collect::<String>());

        for (workers, let_through) in [("1", 0), ("3", 7), ("2", 45), ("1", 70)] {
            proxy.judge(
                move |write| if write < let_through { Verdict::Pass } else { Verdict::Hold },
            );
            let mut run = project.start(&["--workers", workers]);
            run.wait_until("a write was held", |_| proxy.writes().len() > let_through);
            assert_eq!(run.kill().code, None);
        }
        proxy.judge(|_| Verdict::Pass);
        project.run(&["--once"]);
        // The dead processes' writes arrive last, and some are of rows that were deleted since.
        proxy.release();

        let as_stored = |row: &Value| {
            let [start, end] = ["window_start", "window_end"].map(|it| as_cassandra_time(&row[it]));
            json!({ "key": row["key"], "window_start": start, "window_end": end, "ids": row["ids"] })
        };
        let mut expected: Vec<_> = project.rows("session").iter().map(as_stored).collect();
        expected.sort_by_key(Value::to_string);
        assert_eq!(server.rows("key, window_start, window_end, ids", "k.t"), expected);
        assert_eq!(
            expected.iter().map(|row| row["ids"].as_i64().unwrap()).sum::<i64>(),
            (0..300).sum::<i64>()
        );
        assert!(files_under(&project.path("out/state/changes")).is_empty());
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn rows_are_sent_only_after_the_commit_point_and_then_without_their_events() {
    with_server(|server| {
        server.run(TABLE);
        let proxy = Proxy::start(server.port);
        let project = project(proxy.port);
        project.run(&["--once"]);
        add(&project, 0..30, 10);
        project.edit("trigger = '20ms'", "trigger = '1h'");
        // The first of these is the claim.
        let killed =
            project.start_faulty(&[("FAULT_AT", "kill 2 link /checkpoints/")], &["--once"]).wait();
        assert_eq!((killed.code, files_under(&project.path("out/state/changes")).len()), (None, 1));
        assert!(proxy.writes().is_empty());

        proxy.judge(|_| Verdict::Hold);
        let mut run = project.start(&["--once"]);
        run.wait_until("each key was sent", |_| proxy.held() == 10);
        run.kill();
        proxy.judge(|_| Verdict::Pass);
        project.run(&["--once"]).said(&["0 events read"]);
        assert_eq!((ids(server), proxy.writes().len()), (span(20..30), 10));
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn throttling_is_waited_out_and_a_lost_answer_is_asked_for_again() {
    with_server(|server| {
        server.run(TABLE);
        let proxy = Proxy::start(server.port);
        let project = project(proxy.port);
        project.edit("tls = false", "tls = false\nconcurrency = 1");
        add(&project, 0..20, 20);
        proxy.judge(|write| match write {
            3 | 4 => Verdict::Throttle,
            10 => Verdict::Cut,
            _ => Verdict::Pass,
        });
        project.run(&["--once"]).said(&["the cluster is busy", "20 rows written"]);
        let writes = proxy.writes();
        assert_eq!((ids(server), writes.len()), (span(0..20), 23));
        assert!(writes[5] - writes[3] >= Duration::from_millis(2 * RETRY_AFTER_MS));

        project.edit("concurrency = 1", "retry_for = '1s'");
        add(&project, 20..200, 200);
        proxy.judge(|_| Verdict::Throttle);
        project
            .try_run(&["--once"])
            .failed(1, &["nothing got through for 1s", "cassandra://main/k.t"]);
        project.edit("retry_for = '1s'", "");
        proxy.judge(|write| if write % 50 == 0 { Verdict::Throttle } else { Verdict::Pass });
        project.run(&["--once"]);
        assert_eq!(ids(server), span(0..200));
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn a_run_outlasts_a_kill_and_restart_of_cassandra() {
    with_server(|server| {
        server.run(TABLE);
        let project = project(server.port);
        add(&project, 0..50, 100);
        let mut run = project.start(&[]);
        run.wait_until("the first rows arrived", |_| ids(server) == span(0..50));
        server.kill();
        add(&project, 50..130, 100);
        run.wait_until("it noticed", |run| run.stderr().contains("trying again"));
        server.start();
        run.wait_until("the rest arrived", |_| ids(server) == span(30..130));
        run.stop().said(&["130 rows written"]);
    });
}

#[test]
#[ignore = "cargo xtask interop"]
fn rows_that_the_table_turns_down_are_kept_until_it_is_mended_or_a_reset() {
    with_server(|server| {
        server.run("CREATE TABLE k.t (id int PRIMARY KEY, key text, at timestamp)");
        server.run("CREATE INDEX by_key ON k.t (key)");
        let project = project(server.port);
        let add_long = |id| project.append("in/a.jsonl", event(id, &"x".repeat(70_000), id));
        let fails = || project.try_run(&["--once"]).failed(1, &["turned down 1 row", "weir reset"]);
        add_long(0);
        add(&project, 1..3, 3);
        fails();
        fails();
        assert_eq!(ids(server), [1, 2]);
        server.run("DROP INDEX k.by_key");
        project.run(&["--once"]);
        assert_eq!(ids(server), [0, 1, 2]);

        server.run("TRUNCATE k.t");
        server.run("CREATE INDEX by_key ON k.t (key)");
        add_long(3);
        fails();
        server.run("DROP TABLE k.t");
        server.run("CREATE TABLE k.t (id bigint PRIMARY KEY, key text, at timestamp)");
        project.try_run(&["--once"]).failed(1, &["its column \"id\" has changed"]);
        project.edit("main", "renamed");
        project.try_run(&["--once"]).failed(1, &["no [cassandra.main]", "weir reset"]);
        project
            .weir(&["reset", "pipeline.toml", "--tables", "--yes"])
            .succeeded()
            .said(&["given up"]);
        add(&project, 4..5, 5);
        project.run(&["--once"]);
        assert_eq!(ids(server), [4]);
    });
}
