//! Manifests and plugins change while the host runs.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{Served, assert_has, host, parsing, through};
use crate::support::scenario::{FILES, PARSE, event, events, sink};
use crate::support::{Project, wait_until, wasm};

fn tallying() -> String {
    let stage = "[stage.tally]\ninput = 'event'\nplugin = 'tally.wasm'\nkey = 'key'\n";
    format!(
        "{}{stage}allow.tables.seen = '${{OUT}}/seen'\n{}mode = 'update'",
        parsing(),
        sink("tally")
    )
}

/// Puts a plugin in place, and waits until the pipeline's last stage runs it.
#[track_caller]
fn upgrade(served: &Served<'_>, name: &str, wasm: Vec<u8>) {
    let digest = format!("{:x}", Sha256::digest(&wasm));
    served.project.replace(&format!("acme/pipelines/{name}.wasm"), wasm);
    served.until("acme/p", "ran the new plugin", |seen| {
        seen["stages"].as_array().and_then(|it| it.last()).is_some_and(|it| it["sha256"] == *digest)
    });
}

#[track_caller]
fn until_refused(served: &Served<'_>, phrase: &str) -> Value {
    served.until("acme/p", &format!("refused a change with {phrase:?}"), |seen| {
        seen["refused_change"].as_str().is_some_and(|why| why.contains(phrase))
            && seen["status"] == "running"
    })
}

#[test]
fn a_keyed_plugin_is_upgraded_under_load_with_no_row_lost_or_doubled() {
    let project = host("limits.cpu = 2");
    project.place_plugin("acme", "tally");
    project.place("acme/p", &tallying());
    let served = Served::start(&project);
    let is_done = AtomicBool::new(false);
    let sent = std::thread::scope(|scope| {
        let sending = scope.spawn(|| {
            let mut sent = 0;
            while !is_done.load(SeqCst) && sent < 200_000 {
                let lines = (sent..sent + 20).map(|id| event(id, ["a", "b"][id as usize % 2], id));
                project.append("acme/in/a.txt", lines.collect::<String>());
                sent += 20;
                std::thread::sleep(Duration::from_millis(10));
            }
            sent
        });
        for _ in 0..3 {
            served.until("acme/p", "wrote", |seen| seen["rows_written"].as_u64() > Some(0));
            upgrade(&served, "tally", wasm::variant(&wasm::built("tally")));
        }
        served.until("acme/p", "wrote", |seen| seen["rows_written"].as_u64() > Some(0));
        is_done.store(true, SeqCst);
        sending.join().unwrap()
    });
    wait_until("all is written", || project.rows("event").len() >= sent as usize);
    assert_eq!(served.inspect("acme/p")["restarts"], 0);
    served.process.stop();
    let ids: Vec<i64> = (0..sent).collect();
    assert!(project.ints("event", "id") == ids && project.ints("seen", "id") == ids);
    assert_eq!(project.ints("tally", "rows"), [sent / 2; 2]);
}

#[test]
fn a_version_that_does_not_load_open_or_fit_the_state_leaves_the_old_one_running() {
    let project = host("");
    project.place_plugin("acme", "tally");
    project.place("acme/p", &tallying());
    project.write("acme/in/a.txt", events(0..1));
    let served = Served::start(&project);
    served.until("acme/p", "wrote", |seen| seen["rows_written"].as_u64() > Some(0));
    let changes = [
        ("[stage.tally]", "[stage.tally", "p.toml:"),
        ("key = 'key'", "key = 'key'\nconfig.panik_at = 1", "panik_at"),
        ("key = 'key'", "key = 'id'", "its state was stored with the key"),
        ("key = 'key'", "key = 'key'\nsha256 = '00'", "is not the file that is pinned"),
        ("tally.wasm", "missing.wasm", "cannot read"),
        ("at = 'timestamp'", "at = 'bool'", "\"at\""),
    ];
    for (id, (from, to, phrase)) in (1..).zip(changes) {
        project.place("acme/p", &tallying().replace(from, to));
        until_refused(&served, phrase);
        project.append("acme/in/a.txt", events(id..id + 1));
        served.until("acme/p", "read on", |seen| seen["events_read"] == id + 1);
    }
    project.replace("acme/pipelines/tally.wasm", "half a file");
    project.place("acme/p", &tallying());
    assert_eq!(until_refused(&served, "is not WebAssembly")["events_read"], 7);

    upgrade(&served, "tally", wasm::variant(&wasm::built("tally")));
    assert_eq!(served.inspect("acme/p")["refused_change"], Value::Null);
    served.process.stop();
    assert_eq!(project.ints("tally", "rows"), [7]);
}

#[test]
fn a_version_that_fails_before_its_first_commit_gives_way_to_the_old_one() {
    let project = host("");
    project.place_plugin("acme", "probe");
    project.write(
        "acme/pipelines/p.toml",
        format!("name = 'p'\ntrigger = '1h'\n{}", through("probe", "")),
    );
    let served = Served::start(&project);
    let first = served.until_status("acme/p", "running");
    upgrade(&served, "probe", wasm::built("rogue"));
    project.append("acme/in/a.txt", "count 1\ngive up\n");
    let seen = until_refused(&served, "gives up");
    assert_eq!(seen["stages"][0]["sha256"], first["stages"][0]["sha256"]);
    served.until("acme/p", "read again", |seen| seen["events_read"] == 2);
    served.process.stop();
    assert_eq!(project.columns("done", &["outcome"]), ["counted"]);
}

#[test]
fn manifests_are_added_changed_and_removed_by_their_files() {
    let project = host("");
    project.write("acme/in/a.txt", events(0..2));
    let served = Served::start(&project);
    project.place("acme/p", &parsing());
    served.until_written("acme/p", 2);

    project.place(
        "acme/p",
        &parsing().replace("id = 'int',", "id = 'int', same = { type = 'int', from = 'id' },"),
    );
    served.until_written("acme/p", 0);
    project.append("acme/in/a.txt", events(2..3));
    served.until_written("acme/p", 1);
    assert_eq!(project.columns("event", &["id", "same"]), ["0 null", "1 null", "2 2"]);

    fs::copy(project.path("acme/pipelines/p.toml"), project.path("acme/pipelines/copy.toml"))
        .unwrap();
    assert_has(&served.cause("acme/copy"), &["the pipeline \"p\" keeps its state in"]);
    assert_eq!(served.inspect("acme/p")["status"], "running");

    // So a manifest can be renamed, and goes on from where it was.
    fs::remove_file(project.path("acme/pipelines/p.toml")).unwrap();
    served.until("acme/p", "went", |seen| seen["error"].is_string());
    project.append("acme/in/a.txt", events(3..4));
    served.until_written("acme/copy", 1);
    assert_eq!(project.ints("event", "id"), [0, 1, 2, 3]);
}

#[test]
fn a_pipeline_whose_input_is_not_there_yet_starts_when_it_is() {
    let project = host("");
    project.place("acme/p", &parsing().replace("../in", "../later/*.txt"));
    let served = Served::start(&project);
    assert_has(&served.cause("acme/p"), &["no file matches"]);
    project.write("acme/later/a.txt", events(0..2));
    served.until_written("acme/p", 2);
}

#[test]
fn run_with_watch_changes_to_a_new_manifest_and_outlives_a_bad_one() {
    let project =
        Project::new(&format!("trigger = '50ms'\n{FILES}follow = true\n{PARSE}{}", sink("event")));
    project.write("in/a.jsonl", events(0..1));
    let mut process = project.start(&["--watch"]);
    process.wait_until("it wrote", |_| project.rows("event").len() == 1);
    project.edit("'parse'", "'prase'");
    process.wait_until("it refused", |it| it.stderr().contains("did you mean \"parse\"?"));
    project.edit("'prase'", "'parse'");
    project.edit("id = 'int',", "id = 'int', same = { type = 'int', from = 'id' },");
    process.wait_until("it changed", |_| project.rows("event")[0].get("same").is_some());
    project.append("in/a.jsonl", events(1..2));
    process.wait_until("it wrote again", |_| project.rows("event").len() == 2);
    process.stop();
    assert_eq!(project.columns("event", &["id", "same"]), ["0 null", "1 1"]);
}
