//! The Python and JavaScript plugins of `examples/plugins`.

use std::path::Path;

use super::{desk, pass_cases};
use crate::support::web::{Server, ok};
use crate::support::{Project, copy_folder, repository};

/// `weir test` builds it first.
fn tested(name: &str) -> Project {
    let desk = desk();
    copy_folder(&repository().join("examples/plugins").join(name), &desk.path(""));
    pass_cases(&desk, Path::new("."), &[]);
    desk
}

#[test]
#[ignore = "needs componentize-py"]
fn silence_reports_a_gap_once_the_watermark_has_passed_it() {
    let desk = tested("silence");
    let silent = || desk.columns("rows", &["device", "last_seen"]);
    desk.run(&["--once"]);
    assert_eq!(silent(), ["cellar 2026-01-01T12:00:00Z"]);

    desk.append("sample.jsonl", "{\"device\": \"cellar\", \"time\": \"2026-01-01T12:02:59Z\"}\n");
    desk.append("sample.jsonl", "{\"device\": \"cellar\", \"time\": \"2026-01-01T12:03:30Z\"}\n");
    desk.run(&["--once"]);
    assert_eq!(silent(), ["attic 2026-01-01T12:01:50Z", "cellar 2026-01-01T12:00:00Z"]);
}

#[test]
#[ignore = "needs componentize-js"]
fn lookup_asks_once_for_each_device_and_an_outage_loses_no_row() {
    let mut desk = tested("lookup");
    desk.append("sample.jsonl", "{\"device\": \"..\"}\n");
    let locked = Server::start(|_, _| (403, Vec::new(), String::new()));
    desk.set("REGISTRY_URL", locked.url());
    desk.try_run(&[]).failed(1, &["\"registry\" answered 403"]);

    let registry = Server::start(|url, _| match url {
        "/devices/cellar" => ok(r#"{"site": "mill", "floor": -1}"#),
        _ => (404, Vec::new(), String::new()),
    });
    desk.set("REGISTRY_URL", registry.url());
    desk.run(&[]);
    assert_eq!(
        desk.columns("rows", &["device", "celsius", "site", "floor"]),
        [
            "attic 25.0 null null",
            "attic 30.0 null null",
            "cellar 10.0 mill -1",
            "cellar 12.5 mill -1"
        ]
    );
    assert_eq!(desk.columns("state/dead-letters", &["kind"]), ["malformed"]);
    assert_eq!(registry.lines().len(), 2);
}
