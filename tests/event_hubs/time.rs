//! The time rules that rest on what a hub says: idleness and enqueue times.

use std::time::Duration;

use super::{Rig, wait_to_hear};
use crate::support::scenario::{MINUTES, PARSE, event, sink};

/// `rules` are further keys of the event time.
fn rig(partitions: u32, rules: &str) -> Rig {
    let time = format!("event_time = {{ column = 'at', lateness = '0s'{rules} }}");
    let sinks = sink("event") + &sink("minute");
    Rig::with_stages(partitions, &format!("{PARSE}{time}\n{MINUTES}{sinks}"))
}

/// The number of rows in each closed window.
fn minutes(rig: &Rig) -> Vec<i64> {
    rig.project.ints("minute", "rows")
}

/// Well over `idle`, for showing that something does not happen.
fn let_idleness_pass() {
    std::thread::sleep(Duration::from_secs(3));
}

#[test]
fn a_partition_that_is_caught_up_or_empty_goes_idle() {
    let rig = rig(3, ", idle = '1s'");
    rig.send(0, [0, 130]);
    rig.send(1, [1]);
    let mut run = rig.project.start(&[]);
    // Partition 0 must stay busy, since the watermark waits when all are silent.
    let mut second = 130;
    run.wait_until("the first minute closed", |_| {
        second += 1;
        rig.send(0, [second.min(179)]);
        minutes(&rig) == [2]
    });
    run.stop();
    assert_eq!(rig.letters(), [] as [&str; 0]);
}

#[test]
fn a_dead_partition_is_not_idle_so_its_backlog_is_not_late() {
    let rig = rig(2, ", idle = '1s', close_after = '1s'");
    rig.send(0, [0, 130]);
    rig.send(1, [1, 2, 131]);
    rig.hub.set_faults("dead_partition = 1");
    let mut run = rig.project.start(&[]);
    wait_to_hear(&mut run, "partition 1 is down");
    let_idleness_pass();
    assert_eq!(minutes(&rig), [] as [i64; 0]);
    rig.hub.set_faults("");
    run.wait_until("the first minute closed", |_| minutes(&rig).contains(&3));
    run.stop();
    assert_eq!(rig.letters(), [] as [&str; 0]);
}

#[test]
fn a_lost_connection_is_not_idleness() {
    let rig = rig(2, ", idle = '1s'");
    rig.send(0, [0]);
    rig.send(1, [1]);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..2);
    rig.hub.set_faults("dead_partition = 1");
    wait_to_hear(&mut run, "partition 1 is down");
    let_idleness_pass();
    rig.send(0, [130]);
    run.wait_until("the last event was written", |_| rig.ids().contains(&130));
    run.stop();
    assert_eq!(minutes(&rig), [] as [i64; 0]);
}

#[test]
fn close_after_closes_the_last_window_of_a_quiet_hub() {
    let rig = rig(2, ", idle = '500ms', close_after = '500ms'");
    rig.send(0, [0, 58, 59]);
    let mut run = rig.project.start(&[]);
    run.wait_until("the last minute closed", |_| minutes(&rig) == [3]);
    run.stop();
}

#[test]
fn an_event_dated_after_its_enqueue_time_is_early_and_makes_no_other_late() {
    let rig = rig(1, ", max_ahead = '0s'");
    // In the future when it is enqueued, and in the past when it is read.
    let soon = chrono::Utc::now() + chrono::TimeDelta::seconds(5);
    let early = serde_json::json!({ "id": 98, "key": "a", "at": soon }).to_string();
    let far = event(99, "a", 100 * 365 * 86_400);
    rig.hub.send("rides", 0, &[event(0, "a", 0), early, far, event(1, "a", 1)]);
    crate::support::wait_until("that time has passed", || chrono::Utc::now() > soon);
    rig.project.run(&["--drain"]);
    assert_eq!(rig.letters(), ["early 0 1", "early 0 2"]);
    assert_eq!(minutes(&rig), [2]);
}
