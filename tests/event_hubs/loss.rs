//! Gaps in the sequence numbers: which are lost events, and which are not.

use super::{Rig, span};
use crate::support::scenario::{MINUTES, PARSE, sink};

#[test]
fn a_checkpoint_older_than_retention_stops_the_run_and_skipping_keeps_the_state() {
    let sinks = sink("event") + &sink("minute");
    let rig = Rig::with_stages(1, &format!("{PARSE}event_time.column = 'at'\n{MINUTES}{sinks}"));
    rig.send(0, 0..5);
    rig.once();
    rig.send(0, 5..20);
    rig.hub.set_faults("expire_before = 12");
    let advice = ["events 5 to 11 expired", "on_data_loss = \"skip\""];
    rig.project.try_run(&["--once"]).failed(1, &advice);
    assert_eq!(rig.ids(), span(0..5));

    rig.set("on_data_loss = 'skip'");
    rig.project.run(&["--drain"]);
    assert_eq!(rig.ids(), [span(0..5), span(12..20)].concat());
    assert_eq!(rig.letters(), ["lost 0 5"]);
    assert!(rig.project.dead_letters()[0]["reason"].as_str().unwrap().contains("5 to 11"));
    assert_eq!(rig.project.ints("minute", "rows"), [13]);
}

#[test]
fn loss_is_seen_when_every_event_has_expired() {
    let rig = Rig::new(1);
    rig.once();
    rig.send(0, 0..4);
    rig.hub.set_faults("expire_before = 4");
    rig.project.try_run(&["--once"]).failed(1, &["events 0 to 3 expired"]);
    rig.set("on_data_loss = 'skip'");
    rig.once();
    rig.send(0, 4..6);
    rig.once();
    assert_eq!((rig.ids(), rig.letters()), (span(4..6), vec!["lost 0 0".to_owned()]));
}

#[test]
fn loss_is_seen_although_the_hub_still_reports_an_old_beginning() {
    let rig = Rig::new(1);
    rig.send(0, 0..5);
    rig.once();
    rig.send(0, 5..10);
    rig.hub.set_faults("expire_before = 7\nbegin_error = -7");
    rig.project.try_run(&["--once"]).failed(1, &["events 5 to 6 expired"]);
}

#[test]
fn nothing_is_called_lost_that_is_not() {
    let rig = Rig::new(1);
    rig.send(0, 0..10);
    let cases = [
        // `earliest` is whatever is left, whatever the hub estimates.
        "expire_before = 4\nbegin_error = -3",
        // Exactly the events that were read have expired.
        "expire_before = 20",
        // The estimate is ahead of events that are still there.
        "expire_before = 20\nbegin_error = 15",
    ];
    for (faults, first) in cases.into_iter().zip([10, 20, 30]) {
        rig.send(0, first..first + 10);
        rig.hub.set_faults(faults);
        assert!(!rig.once().stderr.contains("data loss"));
    }
    assert_eq!((rig.ids(), rig.letters()), (span(4..40), vec![]));
}

#[test]
fn gaps_left_by_compaction_are_not_loss() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.once();
    rig.send(0, 3..10);
    rig.hub.set_faults("compacted = [0, 3, 4, 7]");
    rig.once();
    assert_eq!((rig.ids(), rig.letters()), (vec![0, 1, 2, 5, 6, 8, 9], vec![]));
}
