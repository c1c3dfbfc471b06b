//! Checkpoints: damage, changes to the manifest, `weir status` and `weir reset`.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use serde_json::Value;

use crate::support::scenario::{FILES, MINUTES, PARSE, event, events, sink};
use crate::support::{Process, Project, copy_folder, files_under};

/// A pipeline that has read three events, whose window is still open.
fn stopped_project() -> Project {
    let sinks = sink("event") + &sink("minute");
    let project = Project::new(&format!(
        "{FILES}{PARSE}event_time = {{ column = 'at', lateness = '5s' }}\n{MINUTES}{sinks}"
    ));
    project.write("in/a.jsonl", events(0..3));
    project.run(&["--once"]);
    project
}

fn newest(project: &Project, folder: &str) -> PathBuf {
    files_under(&project.path("out/state").join(folder)).pop().unwrap()
}

fn record(project: &Project) -> Value {
    serde_json::from_slice::<Value>(&fs::read(newest(project, "checkpoints")).unwrap()).unwrap()["record"].take()
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused_and_never_taken_for_a_fresh_start() {
    type Damage = fn(Vec<u8>) -> Option<Vec<u8>>;
    fn replace(bytes: Vec<u8>, from: &str, to: &str) -> Option<Vec<u8>> {
        Some(String::from_utf8(bytes).unwrap().replacen(from, to, 1).into_bytes())
    }
    let damages: [(&str, Damage, &str); 7] = [
        (
            "checkpoints",
            |bytes| replace(bytes, "\"sequence\":3", "\"sequence\":2"),
            "it is damaged",
        ),
        ("checkpoints", |bytes| Some(bytes[..bytes.len() / 2].to_vec()), "it is damaged"),
        ("checkpoints", |_| Some(Vec::new()), "it is damaged"),
        (
            "checkpoints",
            |bytes| replace(bytes, "\"format\":1", "\"format\":2"),
            "it has format 2, and this version of Weir reads up to 1",
        ),
        ("checkpoints", |_| None, "are missing"),
        (
            "snapshots",
            |bytes| Some(bytes.iter().map(|byte| byte ^ 1).collect()),
            ".state is damaged",
        ),
        ("snapshots", |_| None, ".state is missing"),
    ];
    for (folder, damage, message) in damages {
        let project = stopped_project();
        let file = newest(&project, folder);
        match damage(fs::read(&file).unwrap()) {
            Some(damaged) => fs::write(&file, damaged).unwrap(),
            None => fs::remove_dir_all(file.parent().unwrap()).unwrap(),
        }
        for _ in 0..2 {
            project.try_run(&[]).failed(1, &[message]);
        }
        assert_eq!((project.rows("event").len(), project.rows("minute").len()), (3, 0));
    }
}

#[test]
fn an_old_copy_of_the_state_is_refused() {
    let project = stopped_project();
    copy_folder(&project.path("out/state"), &project.path("backup"));
    project.append("in/a.jsonl", events([3]));
    project.run(&["--once"]);
    fs::remove_dir_all(project.path("out/state")).unwrap();
    copy_folder(&project.path("backup"), &project.path("out/state"));
    project.try_run(&[]).failed(1, &["the state is an old copy"]);

    project.weir(&["reset", "pipeline.toml", "--to", "latest", "--yes"]).succeeded();
    project.append("in/a.jsonl", events([4]));
    project.run(&[]);
    assert_eq!(project.ints("event", "id"), [0, 1, 2, 3, 4]);
}

#[test]
fn a_change_that_makes_the_state_meaningless_is_refused_with_the_reason() {
    let changes: [(&[(&str, &str)], &str); 7] = [
        (
            &[("key = ['key']", "key = ['id']")],
            "the key [\"key: text\"], and now it is [\"id: int\"]",
        ),
        (&[("size = '1m'", "size = '2m'")], "size = 1m"),
        (&[("count()", "sum(id)")], "its state was stored with the settings"),
        (
            &[("path = 'in'", "path = 'other'")],
            "the checkpoint has positions in \"in\", not in \"other\"",
        ),
        (
            &[("[source.in]", "[source.input]"), ("input = 'in'", "input = 'input'")],
            "a renamed source",
        ),
        (
            &[("[stage.minute]", "[stage.m]"), ("input = 'minute'", "input = 'm'")],
            "a renamed stage",
        ),
        (
            &[
                ("at = 'timestamp'", "at = 'timestamp', then = 'timestamp'"),
                ("column = 'at'", "column = 'then'"),
            ],
            "event time is \"at\"",
        ),
    ];
    for (edits, message) in changes {
        let project = stopped_project();
        project.write("other/a.jsonl", events(7..11));
        let before = record(&project);
        edits.iter().for_each(|(from, to)| project.edit(from, to));
        for command in ["check", "run"] {
            project
                .weir(&[command, "pipeline.toml"])
                .failed(2, &[message, "weir reset", "--> pipeline.toml:"]);
        }
        assert_eq!(record(&project), before);
        project.weir(&["reset", "pipeline.toml", "--to", "latest", "--yes"]).succeeded();
        project.run(&[]);
    }
}

#[test]
fn a_harmless_change_carries_on_with_the_state() {
    let project = stopped_project();
    fs::rename(project.path("in"), project.path("moved")).unwrap();
    project.edit("path = 'in'", "path = 'moved/*.jsonl'");
    project.edit("size = '1m'", "size = '60s'");
    project.edit("lateness = '5s'", "lateness = '1m'");
    project.edit("id = 'int'", "note = 'text', id = 'int'");
    project.edit("[source.in]", "trigger = '1s'\n[source.in]");
    project.append("pipeline.toml", MINUTES.replace("minute", "added") + &sink("added"));
    project.append("moved/a.jsonl", events([3]));
    project.run(&["--workers", "3"]);
    assert_eq!((project.ints("minute", "rows"), project.ints("added", "rows")), (vec![4], vec![1]));
}

#[test]
fn with_no_keyed_stage_event_time_can_move_to_another_column_and_starts_afresh() {
    let project = Project::new(&format!(
        "{FILES}{PARSE}event_time = {{ column = 'at', lateness = '5s' }}{}",
        sink("event")
    ));
    project.write("in/a.jsonl", events([600]));
    project.run(&["--once"]);
    project.edit("at = 'timestamp'", "made = { type = 'timestamp', from = 'at' }");
    project.edit("column = 'at'", "column = 'made'");
    project.append("in/a.jsonl", events([10]));
    project.run(&["--once"]);
    assert_eq!(project.ints("event", "id"), [10, 600]);
}

#[test]
fn a_folder_can_be_moved_with_its_state_and_tables() {
    let mut project = stopped_project();
    fs::rename(project.path("out"), project.path("elsewhere")).unwrap();
    project.set("OUT", project.path("elsewhere").display());
    project.run(&[]);
    assert_eq!((project.rows("event").len(), project.ints("minute", "rows")), (3, vec![3]));
}

#[test]
fn a_snapshot_has_only_what_changed() {
    let project = stopped_project();
    let sizes = || {
        let snapshots = record(&project)["stages"]["minute"]["snapshots"].take();
        snapshots
            .as_array()
            .unwrap()
            .iter()
            .map(|file| file["bytes"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    project.append(
        "in/a.jsonl",
        (0..5000).map(|id| event(id, &format!("key {id}"), 3)).collect::<String>(),
    );
    project.run(&["--once"]);
    for id in 0..20 {
        project.append("in/a.jsonl", event(id, &format!("key {id}"), 3));
        project.run(&["--once", "--workers", &(1 + id % 4).to_string()]);
        assert!(sizes().len() < 16);
    }
    assert!(sizes().last().unwrap() * 1000 < *sizes().iter().max().unwrap(), "{:?}", sizes());
    project.run(&[]);
    assert_eq!(project.ints("minute", "rows").iter().sum::<i64>(), 5023);
    assert_eq!(files_under(&project.path("out/state/snapshots")), [] as [PathBuf; 0]);
}

#[test]
fn an_epoch_in_which_nothing_changed_writes_nothing() {
    let project = stopped_project();
    project.edit("path = 'in'", "path = 'in'\nfollow = true");
    project.edit("[source.in]", "trigger = '5ms'\n[source.in]");
    project.append("in/a.jsonl", events([3]));
    let mut run = project.start(&[]);
    run.wait_until("it committed", |_| project.rows("event").len() == 4);
    std::thread::sleep(Duration::from_millis(200));
    let files = files_under(&project.path("out"));
    std::thread::sleep(Duration::from_millis(700));
    assert_eq!(files_under(&project.path("out")), files);
    run.stop();
}

#[test]
fn status_gives_positions_watermarks_and_state_size() {
    let project = stopped_project();
    let stdout = project.weir(&["status", "pipeline.toml"]).succeeded().stdout;
    let lines: Vec<String> =
        stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let bytes = fs::metadata(newest(&project, "snapshots")).unwrap().len();
    for line in [
        "in a.jsonl 3 0 2024-01-01T00:00:02Z",
        "event at 2023-12-31T23:59:57Z",
        &format!("minute window-aggregate {bytes} B 1"),
    ] {
        assert!(lines.iter().any(|found| found == line), "no {line:?} in {stdout}");
    }
    fs::remove_dir_all(project.path("out")).unwrap();
    assert!(
        project.weir(&["status", "pipeline.toml"]).succeeded().stdout.contains("has not run yet")
    );
    assert!(!project.path("out").exists());
}

#[test]
fn reset_says_what_will_be_written_again_and_asks() {
    let project = stopped_project();
    let reset = |answer: &str| {
        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(answer.as_bytes()).unwrap();
        drop(writer);
        Process::spawn(
            project
                .command(&["reset", "pipeline.toml", "--to", "earliest"])
                .stdin(Stdio::from(reader)),
        )
        .wait()
    };
    let before = record(&project);
    for answer in ["", "no\n"] {
        let stdout = reset(answer).failed(2, &["nothing was changed"]).stdout;
        for phrase in
            ["3 events will be read again", "Stage \"minute\"", "will have them twice", "out/event"]
        {
            assert!(stdout.contains(phrase), "no {phrase:?} in {stdout}");
        }
    }
    assert_eq!(record(&project), before);
    reset("y\n").succeeded();
    assert!(record(&project)["epoch"].as_u64() > before["epoch"].as_u64(), "epochs never go back");
    project.run(&[]);
    assert_eq!(
        (project.ints("event", "id"), project.ints("minute", "rows")),
        (vec![0, 0, 1, 1, 2, 2], vec![3])
    );
}

#[test]
fn reset_fences_the_writer_and_finishes_its_last_commit() {
    let project = stopped_project();
    project.append("in/a.jsonl", events([3]));
    let mut writer =
        project.start_faulty(&[("FAULT_AT", "stall 1 link /event/_delta_log/")], &["--once"]);
    writer.wait_until("its commit was half done", |_| project.path("out.stalled").exists());
    project.append("in/a.jsonl", events([4]));
    let stdout =
        project.weir(&["reset", "pipeline.toml", "--to", "latest", "--yes"]).succeeded().stdout;
    assert!(stdout.contains("0 events will be read again, and 1 skipped"), "{stdout}");
    assert_eq!(project.ints("event", "id"), [0, 1, 2, 3]);
    project.write("out.go", "");
    writer.wait().failed(1, &["fenced"]);

    project.append("in/a.jsonl", events([5]));
    project.run(&[]);
    assert_eq!(
        (project.ints("event", "id"), project.ints("minute", "rows")),
        (vec![0, 1, 2, 3, 5], vec![1])
    );
}
