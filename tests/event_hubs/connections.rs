//! Connections that drop, go silent or are taken away.

use std::time::Duration;

use fe2o3_amqp::Receiver;

use super::{Rig, span, wait_to_hear};
use crate::support::hub::peer::{Peer, reader_address};

const FROM_NOW: &str = "offset > '@latest'";

/// As many readers as partition 0 allows.
pub fn five_readers(rig: &Rig) -> (Peer, Vec<Receiver>) {
    let (mut peer, address) = (Peer::new(&rig.hub), reader_address("rides", 0));
    let links = (0..5).map(|_| peer.attach(&address, FROM_NOW, None).unwrap()).collect();
    (peer, links)
}

#[test]
fn dropped_connections_lose_and_double_nothing() {
    let rig = Rig::new(2);
    rig.send(0, 0..500);
    rig.send(1, 500..1000);
    rig.hub.set_faults("disconnect_every = 57\nrewind = 5");
    rig.once().said(&["connecting again"]);
    assert_eq!(rig.ids(), span(0..1000));
}

#[test]
fn a_running_pipeline_outlives_a_cut_and_a_restart_of_the_hub() {
    let mut rig = Rig::new(1);
    rig.send(0, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.disconnect_all();
    rig.send(0, 3..6);
    rig.wait_for(&mut run, 0..6);
    rig.hub.stop();
    wait_to_hear(&mut run, "cannot connect");
    rig.hub.restart();
    rig.send(0, 6..9);
    rig.wait_for(&mut run, 0..9);
    run.stop();
}

#[test]
fn a_connection_that_goes_silent_is_replaced() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.set_faults("silent = true");
    rig.hub.set_faults("");
    rig.send(0, 3..6);
    rig.wait_for(&mut run, 0..6);
    run.stop().said(&["did not answer"]);
}

#[test]
fn a_reader_whose_token_lapses_signs_in_again() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.hub.set_faults("token_lifetime_ms = 2000");
    let mut run = rig.project.start(&[]);
    wait_to_hear(&mut run, "the token has expired");
    rig.hub.set_faults("");
    rig.send(0, 3..6);
    rig.wait_for(&mut run, 0..6);
    run.stop();
}

#[test]
fn a_link_that_stops_without_a_word_is_replaced() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    rig.hub.set_faults("token_lifetime_ms = 2000\nlapse_silently = true");
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    rig.hub.set_faults("lapse_silently = true");
    std::thread::sleep(Duration::from_millis(2100));
    rig.send(0, 3..6);
    rig.wait_for(&mut run, 0..6);
    run.stop().said(&["has events but sends none"]);
}

#[test]
fn a_quiet_hub_is_no_fault_and_a_lone_event_is_written() {
    let rig = Rig::new(2);
    rig.send(0, [0]);
    rig.once();
    let mut run = rig.project.start(&[]);
    // Longer than any of the reader's deadlines.
    std::thread::sleep(Duration::from_secs(10));
    rig.send(1, [1]);
    rig.wait_for(&mut run, 0..2);
    let stderr = run.stop().stderr;
    assert!(!stderr.contains("connecting again"), "{stderr}");
}

#[test]
fn one_dead_partition_stops_no_other() {
    let rig = Rig::new(3);
    rig.send(1, 6..9);
    rig.hub.set_faults("dead_partition = 1");
    rig.send(0, 0..3);
    let mut run = rig.project.start(&["--workers", "1"]);
    wait_to_hear(&mut run, "partition 1 is down");
    rig.send(2, 3..6);
    rig.wait_for(&mut run, 0..6);
    rig.hub.set_faults("");
    rig.wait_for(&mut run, 0..9);
    run.stop();
}

#[test]
fn once_waits_for_a_partition_that_is_down() {
    let rig = Rig::new(2);
    rig.send(0, 0..3);
    rig.send(1, 3..6);
    rig.hub.set_faults("dead_partition = 0");
    let mut run = rig.project.start(&["--once"]);
    wait_to_hear(&mut run, "partition 0 is down");
    rig.hub.set_faults("");
    run.wait().succeeded();
    assert_eq!(rig.ids(), span(0..6));
}

#[test]
fn a_stolen_link_stops_the_run_and_is_never_stolen_back() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    let mut run = rig.project.start(&[]);
    rig.wait_for(&mut run, 0..3);
    let mut peer = Peer::new(&rig.hub);
    let mut thief = peer.attach(&reader_address("rides", 0), FROM_NOW, Some(0)).unwrap();
    let advice = ["another reader has taken the partition", "its own `consumer_group`"];
    run.wait().failed(1, &advice);
    rig.project.try_run(&[]).failed(1, &advice);

    rig.send(0, [3]);
    assert!(peer.receive(&mut thief).unwrap().body().contains("\"id\":3"));
    rig.set("consumer_group = 'other'");
    rig.once();
    assert_eq!(rig.ids(), span(0..4));
}

#[test]
fn a_sixth_reader_waits_for_a_place() {
    let rig = Rig::new(1);
    rig.send(0, 0..3);
    let readers = five_readers(&rig);
    let mut run = rig.project.start(&[]);
    wait_to_hear(&mut run, "already has 5 readers");
    drop(readers);
    rig.wait_for(&mut run, 0..3);
    run.stop();
}
