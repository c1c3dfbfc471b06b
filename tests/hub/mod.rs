//! `weir hub` and `weir send`.

mod protocol;
mod send;
mod storage;

use std::process::Output;

use tempfile::TempDir;

use crate::support::hub::Hub;
use crate::support::hub::peer::{Delivered, Peer};

/// The hub comes second, so that a binding of the pair drops it before its folder.
fn start(hubs: &[&str]) -> (TempDir, Hub) {
    let dir = TempDir::new().unwrap();
    let hub = Hub::start(dir.path(), hubs);
    (dir, hub)
}

fn lines(texts: &[&str]) -> Vec<String> {
    texts.iter().map(ToString::to_string).collect()
}

fn bodies(hub: &Hub, partition: u32) -> Vec<String> {
    Peer::read_all(hub, "rides", partition).iter().map(Delivered::body).collect()
}

#[track_caller]
fn assert_fails(output: &Output, code: i32, message: &str) {
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    assert!(stderr.contains(message), "no {message:?} in {stderr}");
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T, String>, message: &str) {
    let error = outcome.err().expect("it was accepted");
    assert!(error.contains(message), "no {message:?} in {error}");
}
