//! The `http` capability, against a loopback server.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crate::sandbox::{outcomes, project};
use crate::support::web::{Server, ok};
use crate::support::{Project, wait_until};

const KEY: &str = "a-very-secret-key";

impl Server {
    /// The endpoint `api` is granted, and `other` is not. `keys` belong to `api`.
    fn project(&self, keys: &str, lines: &[&str]) -> Project {
        let project = project("probe", "allow.http = ['api']\nlimits.deadline = '300ms'", lines);
        let url = format!("{}/base", self.url());
        project.append("pipeline.toml", format!("[endpoint.other]\nurl = '{url}'\n[endpoint.api]\nurl = '{url}'\nheaders = {{ x-key = '{KEY}' }}\n{keys}"));
        project
    }
}

#[test]
fn the_host_adds_the_secret_and_the_plugin_can_neither_read_nor_replace_it() {
    let server =
        Server::start(|_, _| (401, vec![("x-echo", KEY.to_owned())], format!("bad key {KEY}; ")));
    let project = server.project(
        "",
        &[
            "http api POST v1/a?b=c",
            "http api GET a X-Key mine",
            "http api TRACE a",
            "http api GET a Host localhost",
        ],
    );
    project.run(&[]);
    let stars = "*".repeat(KEY.len());
    let outcomes = outcomes(&project);
    assert_eq!(outcomes[0], format!("401 bad key {stars}; {stars}"));
    assert!(
        outcomes[1..].iter().all(|outcome| outcome.starts_with("error: endpoint \"api\": the ")),
        "{outcomes:?}"
    );
    assert_eq!(server.lines(), ["POST /base/v1/a?b=c"]);
    assert_eq!(server.seen.lock().unwrap()[0].key, KEY);
}

#[test]
fn the_secret_is_nowhere_in_the_guests_memory_though_the_server_echoes_it() {
    let server = Server::start(|_, _| ok(&format!("{KEY} and some public words")));
    let search = |text: &str| format!("search-memory {}", text.chars().rev().collect::<String>());
    let project = server.project("", &["http api GET a", &search("public"), &search(KEY)]);
    project.edit("300ms", "10s");
    project.run(&[]);
    assert_eq!(outcomes(&project)[1..], ["true", "false"]);
}

#[test]
fn no_path_and_no_redirect_leaves_the_base_and_an_endpoint_must_be_granted() {
    let server =
        Server::start(|_, _| (302, vec![("location", "/outside".to_owned())], "moved".to_owned()));
    let absolute = format!("http api GET {}/outside", server.url());
    let project = server.project(
        "",
        &[
            "http api GET moved",
            "http other GET a",
            "http api GET ../outside",
            "http api GET %2e%2e%2foutside",
            &absolute,
        ],
    );
    project.run(&[]);
    let outcomes = outcomes(&project);
    assert_eq!(outcomes[0], "302 moved");
    assert!(outcomes[1].contains("\"other\" is not granted"));
    assert!(
        outcomes[2..].iter().all(|outcome| outcome.ends_with("must stay under the endpoint's URL")),
        "{outcomes:?}"
    );
    assert_eq!(server.lines(), ["GET /base/moved"]);
}

#[test]
fn what_may_pass_is_retried_no_sooner_than_retry_after_and_the_wait_is_not_charged() {
    let server = Server::start(|_, number| match number {
        0 => (429, vec![("retry-after", "1".to_owned())], String::new()),
        1 => (503, Vec::new(), String::new()),
        _ => ok("at last"),
    });
    let project = server.project("", &["http api GET a"]);
    project.run(&[]);
    assert_eq!((outcomes(&project), server.lines().len()), (vec!["200 at last".to_owned()], 3));
    assert!(server.span() >= Duration::from_secs(1));
}

#[test]
fn a_reply_that_is_too_slow_or_too_large_is_an_error() {
    let server = Server::start(|url, _| {
        std::thread::sleep(Duration::from_secs(if url.ends_with("slow") { 3 } else { 0 }));
        ok(&"x".repeat(2048))
    });
    let slow = server.project("timeout = '50ms'", &["http api GET slow"]);
    let large = server.project("max_reply = '1KiB'", &["http api GET large"]);
    for (project, message) in [(slow, "timed out"), (large, "over its `max_reply` of 1KiB")] {
        project.run(&[]);
        assert!(outcomes(&project)[0].contains(message), "{:?}", outcomes(&project));
    }
}

#[test]
fn the_requests_of_one_call_are_in_flight_together_and_answered_in_order() {
    let arrived = AtomicUsize::new(0);
    let server = Server::start(move |url, _| {
        arrived.fetch_add(1, SeqCst);
        wait_until("three requests were in flight", || arrived.load(SeqCst) >= 3);
        ok(url.trim_start_matches("/base/"))
    });
    let project = server.project("", &["http-many api 200"]);
    project.run(&[]);
    assert_eq!(outcomes(&project), [(0..200).map(|n| n.to_string()).collect::<Vec<_>>().join(",")]);
}

#[test]
fn the_rate_is_shared_by_all_workers() {
    let server = Server::start(|_, _| ok(""));
    let project = server.project("rate = '10/s'", &["http-many api 8"]);
    project.write("in/b.txt", "http-many api 8");
    let began = Instant::now();
    project.run(&["--workers", "2"]);
    assert_eq!(server.lines().len(), 16);
    assert!(server.seen.lock().unwrap()[15].at - began >= Duration::from_millis(1500));
}

#[test]
fn a_call_that_waits_does_not_hold_up_a_shutdown() {
    let server =
        Server::start(|_, _| (429, vec![("retry-after", "300".to_owned())], String::new()));
    let project = server.project("", &["http api GET a"]);
    let mut run = project.start(&[]);
    run.wait_until("it called", |_| !server.lines().is_empty());
    run.stop().said(&["abandoned"]);
    assert_eq!((project.rows("done").len(), project.dead_letters().len()), (0, 0));
}
