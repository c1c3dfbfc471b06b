//! Where reading starts and resumes.

use std::time::Duration;

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};

use super::{Rig, span, wait_to_hear};
use crate::support::wait_until;

fn text(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// A time after every event sent so far, and before any sent from now on.
fn moment() -> String {
    std::thread::sleep(Duration::from_millis(5));
    let time = text(Utc::now());
    std::thread::sleep(Duration::from_millis(5));
    time
}

/// Each partition's row of `weir status`, as `PARTITION NEXT BACKLOG`.
fn status(rig: &Rig) -> Vec<String> {
    let status = rig.project.weir(&["status", "pipeline.toml"]).succeeded().stdout;
    let rows = status.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| row.first() == Some(&"in")).map(|row| row[1..4].join(" ")).collect()
}

#[test]
fn once_reads_what_every_partition_holds_and_the_next_run_goes_on() {
    let rig = Rig::new(12);
    rig.send(0, 0..3000);
    rig.send(11, 3000..3010);
    rig.project.run(&["--once", "--workers", "3"]);
    assert_eq!(rig.ids(), span(0..3010));
    rig.send(11, 3010..3012);
    rig.send(5, 3012..3013);
    rig.once().said(&["3 events read"]);
    assert_eq!(rig.ids(), span(0..3013));
}

#[test]
fn once_leaves_events_that_come_after_it_began() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    // Until these readers go, the run has listed the partition but cannot read it.
    let readers = super::connections::five_readers(&rig);
    let mut run = rig.project.start(&["--once"]);
    wait_to_hear(&mut run, "connecting again");
    rig.send(0, 3..6);
    drop(readers);
    run.wait().succeeded();
    assert_eq!(rig.ids(), span(0..3));
}

#[test]
fn position_zero_is_a_real_position() {
    let rig = Rig::new(1);
    rig.send(0, [0]);
    rig.once();
    rig.once().said(&["0 events read"]);
    rig.send(0, [1]);
    rig.once();
    assert_eq!(rig.ids(), [0, 1]);
}

#[test]
fn events_from_before_the_position_are_dropped() {
    let rig = Rig::new(1);
    rig.send(0, 0..20);
    rig.once();
    rig.hub.set_faults("rewind = 7");
    rig.send(0, 20..30);
    rig.once().said(&["10 events read"]);
    assert_eq!(rig.ids(), span(0..30));
}

#[test]
fn latest_is_fixed_by_the_first_run_even_if_that_reads_nothing() {
    let rig = Rig::new(2);
    rig.set("start = 'latest'");
    rig.send(0, -5..0);
    rig.once().said(&["0 events read"]);
    rig.send(0, 0..2);
    rig.send(1, 2..4);
    rig.once();
    assert_eq!(rig.ids(), span(0..4));
}

#[test]
fn a_start_time_skips_what_was_enqueued_before_it() {
    let rig = Rig::new(3);
    rig.send(0, -9..-5);
    rig.send(1, -5..0);
    rig.set(&format!("start = '{}'", moment()));
    rig.send(0, 0..3);
    rig.send(2, 3..5);
    rig.once();
    assert_eq!(rig.ids(), span(0..5));
    rig.send(1, 5..7);
    rig.once();
    assert_eq!(rig.ids(), span(0..7));
}

#[test]
fn a_start_time_in_the_future_holds_across_restarts() {
    let rig = Rig::new(1);
    rig.set(&format!("start = '{}'", text(Utc::now() + TimeDelta::hours(1))));
    rig.once();
    rig.send(0, 0..3);
    rig.once().said(&["0 events read"]);
    assert_eq!(status(&rig), ["0 3 0"]);
}

#[test]
fn a_start_time_in_the_future_lets_events_in_once_it_has_come() {
    let rig = Rig::new(1);
    let start = Utc::now() + TimeDelta::seconds(2);
    rig.set(&format!("start = '{}'", text(start)));
    let mut run = rig.project.start(&[]);
    wait_until("the start time", || Utc::now() > start);
    rig.send(0, 0..3);
    rig.wait_for(&mut run, 0..3);
    run.stop();
}

#[test]
fn status_shows_the_backlog_and_reset_replays_from_a_time() {
    let rig = Rig::new(2);
    rig.send(0, 0..3);
    let time = moment();
    rig.send(0, 3..5);
    rig.once();
    rig.send(1, 5..9);
    assert_eq!(status(&rig), ["0 5 0", "1 0 4"]);

    assert!(rig.reset(&time).contains("2 events will be read again, and 0 skipped"));
    assert_eq!(status(&rig), ["0 3 2", "1 0 4"]);
    rig.once();
    assert_eq!(rig.ids(), [0, 1, 2, 3, 3, 4, 4, 5, 6, 7, 8]);
    assert!(rig.reset("earliest").contains("9 events will be read again"));
    assert!(rig.reset("latest").contains("0 events will be read again, and 9 skipped"));
    rig.once().said(&["0 events read"]);
}

#[test]
fn added_partitions_are_read_from_their_first_event() {
    let mut rig = Rig::new(1);
    rig.set("start = 'latest'");
    rig.once();
    rig.hub.restart_with(&["rides:2"]);
    rig.send(1, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.restart_with(&["rides:4"]);
    rig.send(3, 3..6);
    rig.wait_for(&mut run, 0..6);
    run.stop();
}

#[test]
fn a_hub_made_again_is_refused_however_many_events_it_has() {
    let mut rig = Rig::new(1);
    rig.send(0, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.stop();
    std::fs::remove_dir_all(rig.hub.dir().join("hubs/rides")).unwrap();
    rig.hub.restart();
    let advice = ["deleted and made again", "weir reset MANIFEST --to earliest"];
    run.wait().failed(1, &advice);
    rig.send(0, 3..10);
    rig.project.try_run(&["--once"]).failed(1, &advice);
    rig.reset("earliest");
    rig.once();
    assert_eq!(rig.ids(), span(0..10));
}

#[test]
fn a_position_past_the_end_is_refused() {
    let mut rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.once();
    rig.hub.stop();
    std::fs::remove_file(rig.hub.dir().join("hubs/rides/0.log")).unwrap();
    rig.hub.restart();
    rig.project.try_run(&["--once"]).failed(1, &["past the end of the partition", "weir reset"]);
}
