//! Other writers of a table, and its being dropped.

use std::fs;

use serde_json::json;

use super::{add, keys_and_ids, project};
use crate::support::scenario::{event, events};

#[test]
fn two_pipelines_append_to_one_table_at_once() {
    let (first, mut second) = (project(""), project(""));
    second.set("TABLE", first.path("out/event").display());
    second.edit("${OUT}/event", "${TABLE}");
    for (project, ids) in [(&first, 0..120), (&second, 120..240)] {
        project.edit("trigger = '20ms'", "max_events_per_trigger = 1");
        project.write("in/a.jsonl", events(ids));
    }
    for run in [first.start(&["--once"]), second.start(&["--once"])] {
        run.wait().succeeded();
    }
    assert_eq!(first.ints("event", "id"), (0..240).collect::<Vec<_>>());
    let writers: Vec<_> =
        first.log("event").actions("txn").into_iter().map(|txn| txn["appId"].clone()).collect();
    assert!(writers.chunk_by(|a, b| a == b).count() > 2, "they never took turns");
}

#[test]
fn an_upsert_is_worked_out_again_when_another_writer_compacts_first() {
    let project = project("mode = 'update'\nkey = 'key'");
    add(&project, event(1, "a", 0) + &event(2, "b", 0));
    project.append("in/a.jsonl", event(3, "a", 0));
    let mut run =
        project.start_faulty(&[("FAULT_AT", "stall 1 link /event/_delta_log/")], &["--once"]);
    run.wait_until("its commit was ready", |_| project.path("out.stalled").exists());

    let mut file = project.log("event").actions("add").remove(0);
    let old_path = std::mem::replace(&mut file["path"], json!("part-0.parquet"));
    fs::copy(
        project.path("out/event").join(old_path.as_str().unwrap()),
        project.path("out/event/part-0.parquet"),
    )
    .unwrap();
    project.log("event").commit(&[
        json!({ "remove": { "path": old_path, "dataChange": false } }),
        json!({ "add": file }),
    ]);
    project.write("out.go", "");
    run.wait().succeeded();
    assert_eq!(keys_and_ids(&project), ["a 3", "b 2"]);
}

#[test]
fn a_table_that_was_dropped_is_noticed_while_running_and_at_the_next_start() {
    for makes_it_again in [false, true] {
        let project = project("");
        project.write("in/a.jsonl", events([1]));
        let mut run = project.start(&[]);
        run.wait_until("it committed", |_| project.rows("event").len() == 1);
        fs::remove_dir_all(project.path("out/event")).unwrap();
        if makes_it_again {
            project.log("event").create(&["id long"], &json!({}));
            project.log("event").commit(&[json!({ "commitInfo": {} })]);
        }
        project.append("in/a.jsonl", events([2]));
        let message =
            if makes_it_again { "was dropped and made again" } else { "was dropped, with" };
        run.wait().failed(1, &[message]);
        project.try_run(&["--once"]).failed(1, &[message, "weir reset MANIFEST --tables"]);
        assert_eq!(project.rows("event").len(), 0);

        project.weir(&["reset", "pipeline.toml", "--tables", "--yes"]).succeeded();
        add(&project, events([3]));
        assert_eq!(project.ints("event", "id"), [3]);
    }
}
