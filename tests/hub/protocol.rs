//! What the hub allows and refuses on the wire.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use chrono::Utc;
use serde_amqp::Value;

use super::{assert_refused, bodies, lines, start};
use crate::support::hub::peer::{Peer, data, reader_address};
use crate::support::hub::{Hub, sas_token};

const START: &str = "offset > '-1'";

#[test]
fn only_a_good_token_opens_a_link() {
    let (_dir, hub) = start(&["rides:1", "fares:1"]);
    let (audience, later) = ("sb://localhost/rides", Utc::now().timestamp() + 600);
    let mut peer = Peer::anonymous(&hub);
    assert_refused(peer.send("rides", None, &[&data("a")]), "UnauthorizedAccess");
    assert_refused(peer.attach(&reader_address("rides", 0), START, None), "UnauthorizedAccess");
    for (token, reason) in [
        (sas_token("another key", audience, later), "signature is wrong"),
        (sas_token(hub.key(), audience, later - 1200), "has expired"),
        (sas_token(hub.key(), "sb://localhost/fares", later), "another audience"),
        (String::new(), "not listed"),
    ] {
        assert_refused(peer.put_token(audience, &token), reason);
    }
    let token = sas_token(hub.key(), "amqps://LOCALHOST:1/Rides", later);
    peer.put_token(audience, &token).unwrap();
    peer.send("amqp://localhost/rides", None, &[&data("b")]).unwrap();
    assert_refused(peer.send("fares", None, &[&data("c")]), "UnauthorizedAccess");
    assert_eq!(bodies(&hub, 0), ["b"]);
    assert_refused(Peer::with_password(&hub, "guess"), "Auth");
}

#[test]
fn unknown_hubs_partitions_and_groups_are_not_found() {
    let (_dir, hub) = start(&["rides:2"]);
    let mut peer = Peer::new(&hub);
    assert_refused(peer.send("fares", None, &[&data("a")]), "no hub");
    assert_refused(peer.send("rides/Partitions/2", None, &[&data("a")]), "partitions 0 to 1");
    assert_refused(peer.attach(&reader_address("rides", 2), START, None), "NotFound");
    let unknown_group = "rides/ConsumerGroups/nobody/Partitions/0";
    assert_refused(peer.attach(unknown_group, START, None), "no consumer group");
}

#[test]
fn a_filter_finds_its_event_anywhere_in_a_long_log() {
    let (_dir, hub) = start(&["rides:1"]);
    let events: Vec<_> = (0..600).map(|number| format!("{number:05000}")).collect();
    hub.send("rides", 0, &events);
    let address = reader_address("rides", 0);
    let first = |from: &str| {
        let mut peer = Peer::new(&hub);
        let mut link = peer.attach(&address, from, None).unwrap();
        peer.receive(&mut link).unwrap()
    };
    for number in [0, 53, 411, 599] {
        let event = first(&format!("sequence-number >= {number}"));
        assert_eq!(event.body(), events[number]);
        assert_eq!(event.annotation("x-opt-sequence-number"), Some(&Value::Long(number as i64)));
        let Some(Value::String(offset)) = event.annotation("x-opt-offset") else { panic!() };
        assert_eq!(first(&format!("offset >= '{offset}'")).body(), events[number]);
    }

    let mut peer = Peer::new(&hub);
    assert_refused(peer.attach(&address, "sequence-number >= 600", None), "argument-error");
    let mut link = peer.attach(&address, "offset > '@latest'", None).unwrap();
    hub.send("rides", 0, &lines(&["new"]));
    assert_eq!(peer.receive(&mut link).unwrap().body(), "new");
}

#[test]
fn five_readers_share_a_partition_until_an_epoch_takes_it() {
    let (_dir, hub) = start(&["rides:1"]);
    let (mut peer, address) = (Peer::new(&hub), reader_address("rides", 0));
    let mut sharing: Vec<_> = (0..5).map(|_| peer.attach(&address, START, None).unwrap()).collect();
    assert_refused(peer.attach(&address, START, None), "ResourceLimitExceeded");
    let mut other = peer.attach("rides/ConsumerGroups/other/Partitions/0", START, None).unwrap();

    let mut owner = peer.attach(&address, START, Some(7)).unwrap();
    for link in &mut sharing {
        assert_refused(peer.receive(link), "Stolen");
    }
    assert_refused(peer.attach(&address, START, None), "Stolen");
    assert_refused(peer.attach(&address, START, Some(6)), "Stolen");
    let mut equal = peer.attach(&address, START, Some(7)).unwrap();
    assert_refused(peer.receive(&mut owner), "Stolen");

    hub.send("rides", 0, &lines(&["a"]));
    assert_eq!(peer.receive(&mut equal).unwrap().body(), "a");
    assert_eq!(peer.receive(&mut other).unwrap().body(), "a");
}

#[test]
fn a_batch_that_is_too_large_or_malformed_stores_nothing() {
    let (_dir, hub) = start(&["rides:1"]);
    let mut peer = Peer::new(&hub);
    let (good, half) = (data("good"), data(&"x".repeat(600_000)));
    assert_refused(peer.send("rides", None, &[&half, &half]), "MessageSizeExceeded");
    let deep = [&[0x00, 0x53, 0x77][..], &[0x00; 50_000], &[0x40; 50_001]].concat();
    for bad in [&b"plain text"[..], &good[..good.len() - 1], &deep, b""] {
        assert_refused(peer.send("rides", None, &[&good, bad]), "DecodeError");
    }
    assert_refused(peer.send("rides", Some(&"k".repeat(129)), &[&good]), "argument-error");
    peer.send("rides", None, &[&half]).unwrap();
    assert_eq!(bodies(&hub, 0), ["x".repeat(600_000)]);
}

/// Sends the bytes, and returns all that the hub says before it hangs up.
fn exchange(hub_address: &str, bytes: &[u8]) -> String {
    let mut socket = TcpStream::connect(hub_address).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    socket.write_all(bytes).ok();
    socket.shutdown(std::net::Shutdown::Write).ok();
    let mut reply = Vec::new();
    socket.read_to_end(&mut reply).ok();
    String::from_utf8_lossy(&reply).into_owned()
}

fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes()[..], &[2, kind, 0, 0], body].concat()
}

/// An anonymous sign-in and an `open`.
fn greeting() -> Vec<u8> {
    let init = frame(1, b"\x00\x53\x41\xc0\x0c\x01\xa3\x09ANONYMOUS");
    let open = frame(0, b"\x00\x53\x10\xc0\x04\x01\xa1\x01c");
    [b"AMQP\x03\x01\x00\x00", &init[..], b"AMQP\x00\x01\x00\x00", &open].concat()
}

fn assert_unharmed(hub: &Hub) {
    hub.send("rides", 0, &lines(&["after"]));
    assert_eq!(bodies(hub, 0), ["after"]);
    assert!(!hub.log().contains("panicked"), "{}", hub.log());
}

#[test]
fn bad_frames_close_their_connection_with_a_reason() {
    let (_dir, hub) = start(&["rides:1"]);
    let deep = [vec![0x00; 30_000], vec![0x40; 30_001]].concat();
    for (bytes, reason) in [
        (b"\xff\xff\xff\xff\x02\x00\x00\x00".to_vec(), "framing-error"),
        (b"\x00\x00\x00\x04\x02\x00\x00\x00".to_vec(), "framing-error"),
        (frame(0, &deep), "decode-error"),
        (frame(0, b"\x00\x53\x12\xd0\x00\x00\x00\x04\xff\xff\xff\xff"), "decode-error"),
        (frame(0, b"\x00\x53\x14\xc0\x02\x01\x43"), "not-allowed"),
    ] {
        let reply = exchange(hub.plain_address(), &[greeting(), bytes].concat());
        assert!(reply.contains(reason), "no {reason} in {reply:?}");
    }
    for address in [hub.address(), hub.plain_address()] {
        assert!(!exchange(address, b"GET / HTTP/1.1\r\n\r\n").contains("weir-hub"));
    }
    assert_unharmed(&hub);
}

#[test]
fn damaged_conversations_do_no_harm() {
    let (_dir, hub) = start(&["rides:1"]);
    // A begin, a link to `$cbs`, a link from it, credit, and a request.
    let bodies: [&[u8]; 5] = [
        b"\x00\x53\x11\xc0\x07\x04\x40\x43\x52\x09\x52\x09",
        b"\x00\x53\x12\xc0\x15\x07\xa1\x01s\x43\x42\x40\x40\x40\x00\x53\x29\xc0\x07\x01\xa1\x04$cbs",
        b"\x00\x53\x12\xc0\x15\x06\xa1\x01r\x52\x01\x41\x40\x40\x00\x53\x28\xc0\x07\x01\xa1\x04$cbs",
        b"\x00\x53\x13\xc0\x0c\x07\x43\x52\x09\x43\x52\x09\x52\x01\x43\x52\x09",
        b"\x00\x53\x14\xc0\x03\x02\x43\x43\x00\x53\x74\xc1\x07\x02\xa1\x01a\xa1\x01b",
    ];
    let conversation: Vec<u8> = bodies.iter().flat_map(|body| frame(0, body)).collect();
    let reply = exchange(hub.plain_address(), &[&greeting()[..], &conversation].concat());
    assert!(reply.contains("the request has no \"operation\""), "{reply:?}");

    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let mut damaged = conversation.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..damaged.len());
            damaged[at] = random.u8(..);
        }
        exchange(hub.plain_address(), &[greeting(), damaged].concat());
    }
    assert_unharmed(&hub);
}
