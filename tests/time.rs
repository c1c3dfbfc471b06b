//! Lateness, watermarks and the ways in which a run ends, on files.

use std::time::Duration;

use crate::support::scenario::{FILES, MINUTES, PARSE, event, events, sink, time};
use crate::support::web::{Server, ok};
use crate::support::{Project, component};

/// `source` has further keys of the source, and `rules` those of its event time.
fn project(source: &str, rules: &str) -> Project {
    let sinks = sink("event") + &sink("minute");
    Project::new(&format!(
        "trigger = '30ms'\n{FILES}{source}\n{PARSE}event_time = {{ column = 'at'{rules} }}\n{MINUTES}{sinks}"
    ))
}

/// Each closed window, as `MINUTE ROWS`.
fn minutes(project: &Project) -> Vec<String> {
    let short = |row: String| row.replace("2024-01-01T00:", "").replace(":00Z", "");
    project.columns("minute", &["window_start", "rows"]).into_iter().map(short).collect()
}

fn letters(project: &Project) -> Vec<String> {
    project.columns("state/dead-letters", &["kind", "partition", "sequence_number"])
}

#[test]
fn a_row_is_late_by_the_earlier_rows_of_its_own_partition_alone() {
    for (workers, most) in
        [("1", ""), ("2", "max_events_per_trigger = 1\n"), ("3", "max_events_per_trigger = 4\n")]
    {
        let project = project("", ", lateness = '10s'");
        project.edit("trigger =", &format!("{most}trigger ="));
        project.write("in/ahead", events([600, 590, 589, 601]));
        project.write("in/behind", events([20, 10, 9, 70]));
        project.run(&["--drain", "--workers", workers]).said(&["2 late"]);
        assert_eq!(letters(&project), ["late ahead 2", "late behind 2"]);
        assert_eq!(minutes(&project), ["00 2", "01 1", "09 1", "10 2"]);
        let letter =
            project.dead_letters().into_iter().find(|it| it["partition"] == "behind").unwrap();
        assert_eq!(letter["body"], events([9]).trim());
        assert!(
            letter["reason"]
                .as_str()
                .unwrap()
                .contains(&format!("`lateness` (10s) before {}", time(20)))
        );
    }
}

#[test]
fn a_partition_remembers_its_newest_time_across_a_restart() {
    let project = project("", ", lateness = '10s'");
    project.write("in/ahead", events([600]));
    project.write("in/behind", events([0]));
    project.run(&["--once"]);
    project.append("in/ahead", events([500]));
    project.run(&["--once"]);
    assert_eq!(letters(&project), ["late ahead 1"]);
}

#[test]
fn with_no_lateness_nothing_is_late_and_windows_close_only_in_a_drain() {
    let project = project("", "");
    project.write("in/a", events([600, 0, 300]) + &event(1, "a", 100 * 365 * 86_400));
    project.run(&["--once"]);
    assert_eq!((minutes(&project).len(), letters(&project).len()), (0, 0));
    project.run(&["--drain"]);
    assert_eq!(minutes(&project)[..3], ["00 1", "05 1", "10 1"]);
}

#[test]
fn once_closes_what_the_slowest_partition_has_passed_and_keeps_the_rest() {
    let project = project("", ", lateness = '10s'");
    project.write("in/a", events([0, 61, 500]));
    project.write("in/b", events([1, 69]));
    project.run(&["--once"]);
    assert_eq!(minutes(&project), [] as [&str; 0]);
    project.append("in/b", events([70, 62]));
    project.run(&["--once", "--workers", "3"]);
    assert_eq!(minutes(&project), ["00 2"]);
    assert!(
        project
            .weir(&["status", "pipeline.toml"])
            .succeeded()
            .stdout
            .contains(&format!("at          {}", time(60)))
    );
    project.run(&[]);
    assert_eq!(minutes(&project), ["00 2", "01 4", "08 1"]);
}

#[test]
fn rows_older_than_a_drain_closed_through_are_late_with_or_without_lateness() {
    for rules in ["", ", lateness = '1h'"] {
        let project = project("", rules);
        project.write("in/a", events([0, 70]));
        project.run(&[]);
        project.append("in/a", events([80, 119, 120]));
        project.write("in/new", events([5, 125]));
        project.run(&[]);
        assert_eq!(letters(&project), ["late a 2", "late a 3", "late new 0"]);
        assert_eq!(minutes(&project), ["00 1", "01 1", "02 2"]);
    }
}

#[test]
fn a_drain_closes_a_window_whose_updates_were_all_out_before_it() {
    for (windows, first_on_time) in [("size = '1m'", 60), ("gap = '30s'", 40)] {
        let project = project("", "");
        project.edit("size = '1m'", &format!("{windows}, emit = 'updates'"));
        project.append("pipeline.toml", "mode = 'update'");
        project.write("in/a", events([0, 10]));
        project.run(&["--once"]);
        project.run(&["--drain"]);
        project.append("in/a", events([first_on_time - 1, first_on_time]));
        project.run(&["--drain"]);
        assert_eq!(
            (project.ints("minute", "rows"), letters(&project)),
            (vec![1, 2], vec!["late a 2".into()])
        );
    }
}

#[test]
fn an_event_from_the_future_is_early_and_makes_no_other_late() {
    let project = project("", ", lateness = '10s'");
    project.write(
        "in/a",
        events([0]) + &event(1, "a", 100 * 365 * 86_400) + "{\"id\":2}\n" + &events([3]),
    );
    project.run(&[]).said(&["1 malformed, 1 early"]);
    assert_eq!(letters(&project), ["early a 1", "malformed a 2"]);
    assert_eq!(minutes(&project), ["00 2"]);
}

#[test]
fn an_idle_partition_stops_holding_the_watermark_and_is_late_if_it_comes_back_behind() {
    for workers in ["1", "2"] {
        let project = project("follow = true", ", lateness = '0s', idle = '200ms'");
        project.write("in/busy", events([0, 130]));
        project.write("in/quiet", events([1]));
        let mut run = project.start(&["--workers", workers]);
        run.wait_until("the first minute closed", |_| minutes(&project) == ["00 2"]);
        project.append("in/quiet", events([30, 140]));
        run.wait_until("the quiet partition was read", |_| {
            project.ints("event", "id").contains(&140)
        });
        run.stop();
        assert_eq!(letters(&project), ["late quiet 1"]);
        assert_eq!(minutes(&project), ["00 2"], "when all are silent, the watermark waits");
    }
}

#[test]
fn a_partition_does_not_go_idle_while_its_worker_is_too_busy_to_look_at_it() {
    let server = Server::start(|_, _| {
        std::thread::sleep(Duration::from_millis(3500));
        ok("")
    });
    let project = project("follow = true", ", lateness = '0s', idle = '3s'");
    project.append(
        "pipeline.toml",
        format!(
            "
[source.calls]
type = 'file'
path = 'calls.txt'
follow = true

[stage.call]
input = 'calls'
plugin = '{}'
allow.http = ['slow']

[endpoint.slow]
url = '{}'",
            component("probe"),
            server.url()
        ),
    );
    project.write("calls.txt", "");
    project.write("in/ahead", events([200]));
    project.write("in/behind", events([0]));
    let mut run = project.start(&["--workers", "1"]);
    let keep_awake = || project.append("in/behind", events([0]));
    run.wait_until("it began", |_| {
        keep_awake();
        project.ints("event", "id").contains(&200)
    });
    project.append("calls.txt", "http slow GET a\n");
    run.wait_until("the worker was busy", |_| {
        keep_awake();
        !server.lines().is_empty()
    });
    project.append("in/behind", events([10]));
    run.wait_until("the row was read", |_| {
        project.ints("event", "id").contains(&10) || !letters(&project).is_empty()
    });
    assert_eq!(letters(&project), [] as [&str; 0]);
}

#[test]
fn with_idle_never_a_silent_partition_holds_the_watermark_but_not_the_other_rows() {
    let project = project("follow = true", ", lateness = '0s', idle = 'never'");
    project.write("in/quiet", events([1]));
    // Several times what a partition may read ahead of one that has a backlog.
    project.write(
        "in/busy",
        (0..1000).map(|second| events([second]) + &" ".repeat(30_000)).collect::<String>() + "\n",
    );
    let mut run = project.start(&[]);
    run.wait_until("everything was read", |_| project.rows("event").len() == 1001);
    assert_eq!(minutes(&project), [] as [&str; 0]);
    project.append("in/quiet", events([61]));
    run.wait_until("the first minute closed", |_| minutes(&project) == ["00 61"]);
    run.stop();
}

#[test]
fn close_after_closes_the_last_window_of_a_quiet_stream_and_the_move_is_checkpointed() {
    let project =
        project("follow = true", ", lateness = '0s', idle = 'never', close_after = '200ms'");
    project.write("in/a", events([10, 59]));
    project.write("in/b", events([20]));
    let mut run = project.start(&[]);
    run.wait_until("the last window closed", |_| minutes(&project) == ["00 3"]);
    run.kill();
    project.append("in/a", events([59]));
    project.run(&["--drain"]);
    assert_eq!(
        (minutes(&project), letters(&project)),
        (vec!["00 3".into()], vec!["late a 2".into()])
    );
}

#[test]
fn a_window_of_windows_waits_for_the_first_stage() {
    let project = project("", ", lateness = '0s'");
    project.append(
        "pipeline.toml",
        format!(
            "
[stage.five]
input = 'minute'
plugin = 'window-aggregate'
config = {{ size = '5m', aggregates = {{ rows = 'sum(rows)' }} }}
{}",
            sink("five")
        ),
    );
    project.edit("trigger =", "max_events_per_trigger = 50\ntrigger =");
    project.write(
        "in/a",
        (0..610)
            .map(|second| event(second, &format!("k{}", second % 7), second))
            .collect::<String>(),
    );
    project.run(&["--once", "--workers", "4"]);
    assert_eq!(project.ints("five", "rows"), [300, 300]);
    project.run(&["--drain", "--workers", "2"]);
    assert_eq!(project.ints("five", "rows"), [10, 300, 300]);
}

#[test]
fn max_events_per_trigger_bounds_each_commit_however_many_workers_read() {
    let project = project("", "");
    project.edit("trigger = '30ms'", "max_events_per_trigger = 5\ntrigger = '1h'");
    project.write("in/a", events(0..17));
    project.write("in/b", events(17..23));
    project.run(&["--once", "--workers", "4"]);
    let rows = |add: &serde_json::Value| {
        serde_json::from_str::<serde_json::Value>(add["stats"].as_str().unwrap()).unwrap()["numRecords"].clone()
    };
    assert_eq!(
        project.log("event").actions("add").iter().map(rows).collect::<Vec<_>>(),
        [5, 5, 5, 5, 3]
    );
}

#[test]
fn a_stop_commits_what_was_read_without_waiting_for_the_trigger() {
    let project = project("follow = true", ", lateness = '0s'");
    project.edit("'30ms'", "'1h'");
    project.append(
        "pipeline.toml",
        "[sink.screen]\ninput = 'event'\ntype = 'console'\nformat = 'jsonl'\n",
    );
    project.write("in/a", events([0, 61]));
    let mut run = project.start(&[]);
    run.wait_until("both were read", |run| run.stdout().lines().count() == 2);
    assert_eq!(project.rows("event").len(), 0);
    run.signal(rustix::process::Signal::INT);
    run.wait().succeeded();
    assert_eq!(
        (project.ints("event", "id"), minutes(&project)),
        (vec![0, 61], vec!["00 1".into()])
    );
}
