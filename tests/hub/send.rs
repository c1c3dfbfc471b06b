//! `weir send`: how input becomes events.

use std::collections::BTreeMap;
use std::fs;
use std::process::Output;

use serde_amqp::Value;

use super::{assert_fails, bodies, start};
use crate::support::hub::peer::{Peer, data};

#[track_caller]
fn assert_sent(output: &Output, events: usize) {
    let stdout = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(stdout.starts_with(&format!("Sent {events} event")), "{stdout}");
}

#[test]
fn lines_lose_their_byte_order_mark_and_line_breaks() {
    let (_dir, hub) = start(&["rides:1"]);
    let arguments = ["--hub", "rides", "--key", "k", "--property", "a=b=c"];
    assert_sent(&hub.try_send(&arguments, "\u{feff}one\r\n\r\n  \n two \nthree".as_bytes()), 3);
    let events = Peer::read_all(&hub, "rides", 0);
    assert_eq!(events.iter().map(|it| it.body()).collect::<Vec<_>>(), ["one", " two ", "three"]);
    assert_eq!(events[2].annotation("x-opt-partition-key"), Some(&Value::from("k")));
    assert_eq!(events[2].0.application_properties.as_ref().unwrap().get("a"), Some(&"b=c".into()));
}

#[test]
fn each_csv_event_repeats_the_header() {
    let (_dir, hub) = start(&["rides:1"]);
    let arguments = ["--hub", "rides", "--format", "csv", "--key-from", "vendor,id"];
    let input = "\u{feff}id, vendor, note\r\n1,CMT,\"two\r\n\r\nlines\"\r\n\r\n2,VTS,5\" nail";
    assert_sent(&hub.try_send(&arguments, input.as_bytes()), 2);
    let events = Peer::read_all(&hub, "rides", 0);
    assert_eq!(events[0].body(), "id, vendor, note\r\n1,CMT,\"two\r\n\r\nlines\"");
    assert_eq!(events[1].body(), "id, vendor, note\r\n2,VTS,5\" nail");
    assert_eq!(events[1].annotation("x-opt-partition-key"), Some(&Value::from("VTS_2")));
}

#[test]
fn a_whole_file_is_one_event() {
    let (dir, hub) = start(&["rides:1"]);
    let file = dir.path().join("tweet.txt");
    fs::write(&file, "two\nlines\n").unwrap();
    let arguments = ["--hub", "rides", "--format", "whole", file.to_str().unwrap(), "-"];
    assert_sent(&hub.try_send(&arguments, b"piped\n"), 2);
    assert_eq!(bodies(&hub, 0), ["two\nlines\n", "piped\n"]);
}

#[test]
fn a_key_reaches_one_partition_whoever_hashes_it() {
    let (_dir, hub) = start(&["rides:3"]);
    let event = |number: usize| format!(r#"{{"taxi":{{"id":{}}},"n":{number}}}"#, number % 20);
    let input: Vec<_> = (0..200).map(event).collect();
    let arguments = ["--hub", "rides", "--key-from", "taxi.id"];
    assert_sent(&hub.try_send(&arguments, input.join("\n").as_bytes()), 200);
    let mut peer = Peer::new(&hub);
    for number in 200..220 {
        peer.send("rides", Some(&(number % 20).to_string()), &[&data(&event(number))]).unwrap();
    }

    let mut homes = BTreeMap::new();
    let mut total = 0;
    for partition in 0..3 {
        let mut numbers = Vec::new();
        for event in Peer::read_all(&hub, "rides", partition) {
            let key = event.annotation("x-opt-partition-key").unwrap().clone();
            assert_eq!(*homes.entry(key).or_insert(partition), partition);
            let body: serde_json::Value = serde_json::from_str(&event.body()).unwrap();
            numbers.push(body["n"].as_u64().unwrap());
        }
        assert!(!numbers.is_empty() && numbers.is_sorted(), "{numbers:?}");
        total += numbers.len();
    }
    assert_eq!((homes.len(), total), (20, 220));
}

#[test]
fn a_busy_hub_gets_every_event_once_and_in_order() {
    let (_dir, hub) = start(&["rides:1"]);
    let events: Vec<_> = (0..4000).map(|number| format!("{number:01000}")).collect();
    hub.set_faults("busy_every = 2");
    hub.send("rides", 0, &events);
    hub.set_faults("");
    assert_eq!(bodies(&hub, 0), events);
}

#[test]
fn bad_input_names_its_place_and_its_fix() {
    let (_dir, hub) = start(&["rides:2"]);
    let huge = "x".repeat(1 << 20);
    let wrong_key = hub.variable("WEIR_HUB_CONNECTION").replace(hub.key(), "hunter2");
    for (arguments, input, code, message) in [
        (&["--key-from", "a"][..], "{\"a\":1}\n{}", 1, "standard input, line 2"),
        (&["--key-from", "a"], "a,b", 1, "--format csv"),
        (&["--format", "csv", "--key-from", "c"], "a,b\n1,2", 1, "no column \"c\""),
        (&["--format", "csv"], "a\n\"open", 1, "close the quote"),
        (&["--partition", "2"], "a", 1, "choose from 0 to 1"),
        (&[], &huge, 1, "over the limit of 1048576"),
        (&["missing.jsonl"], "", 2, "cannot read \"missing.jsonl\""),
        (&["--connection", "hunter2"], "", 2, "--connection: the connection string has no valid"),
        (&["--connection", &wrong_key], "a", 1, "refused the sign-in"),
    ] {
        let output = hub.try_send(&[&["--hub", "rides"], arguments].concat(), input.as_bytes());
        assert_fails(&output, code, message);
        assert!(!String::from_utf8_lossy(&output.stderr).contains("hunter2"));
    }
    assert_fails(&hub.try_send(&["--hub", "fares"], b"a"), 1, "no such hub");
    assert_fails(&hub.try_send(&[], b"a"), 2, "no hub is named");
}

#[test]
fn help_does_not_show_the_connection_string() {
    let (_dir, hub) = start(&["rides:1"]);
    let help = String::from_utf8(hub.try_send(&["--help"], b"").stdout).unwrap();
    assert!(help.contains("WEIR_HUB_CONNECTION") && !help.contains(hub.key()), "{help}");
}
