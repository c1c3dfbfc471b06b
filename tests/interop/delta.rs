//! Our tables in other readers, and other writers in our tables.

use serde_json::{Value, json};

use super::{python, read_with};
use crate::support::Project;
use crate::support::scenario::{
    FILES, PARSE, TABLES, event, events, every_mode, messy_events, sink, time,
};
use crate::tables::ODD_VALUES;

/// Every mode, with log checkpoints, compactions, an added column and odd partition values.
fn assert_reads_every_mode(reader: &str) {
    let typed = "[stage.typed]\ninput = 'event'\nplugin = 'select'\n
config = { keep = true, where = 'id >= 230', columns = { day = 'date(at)', even = 'id % 2 = 0', half = 'id / 2' } }";
    let typed = format!("{typed}{}partition_by = ['day', 'even', 'at']", sink("typed"));
    let project =
        Project::new(&format!("max_events_per_trigger = 2\n{FILES}{}{typed}", every_mode()));
    project.write("in/a.jsonl", messy_events(0..240, &mut fastrand::Rng::with_seed(5)).concat());
    project.run(&["--once"]);
    project.edit("half =", "added = 'upper(key)', half =");
    project.append(
        "in/a.jsonl",
        ODD_VALUES.iter().zip(240..).map(|(key, id)| event(id, key, id)).collect::<String>(),
    );
    project.append("in/a.jsonl", format!("{}\n", json!({ "id": 300, "at": time(300) })));
    project.run(&["--drain"]);
    assert!(project.path("out/event/_delta_log/_last_checkpoint").exists());
    assert!(!project.log("event").actions("remove").is_empty());

    let whole: Vec<&str> = TABLES.into_iter().chain(["typed"]).collect();
    let skipping = [
        "event::id = 300",
        "event::key = 'a/b'",
        &format!("event::at >= timestamp '{}'", time(251)),
    ];
    let found = read_with(reader, &project, &[&whole[..], &skipping].concat());
    for (table, rows) in whole.iter().zip(&found) {
        let ours = project.rows(table);
        assert_eq!(
            (rows.len(), ours.iter().find(|row| !rows.contains(row))),
            (ours.len(), None),
            "{table}"
        );
    }
    let ids =
        |rows: &Vec<Value>| rows.iter().map(|row| row["id"].as_i64().unwrap()).collect::<Vec<_>>();
    assert_eq!(
        found[whole.len()..].iter().map(ids).collect::<Vec<_>>(),
        [vec![300], vec![240], vec![251, 300]]
    );
}

#[test]
#[ignore = "cargo xtask interop"]
fn pythons_deltalake_reads_every_mode() {
    assert_reads_every_mode("deltalake");
}

#[test]
#[ignore = "cargo xtask interop"]
fn spark_reads_every_mode() {
    assert_reads_every_mode("spark");
}

#[test]
#[ignore = "cargo xtask interop"]
fn another_writer_appends_and_compacts_while_we_run() {
    for keys in ["", "mode = 'update'\nkey = 'id'"] {
        let project = Project::new(&format!(
            "trigger = '50ms'\n{FILES}follow = true\n{PARSE}{}{keys}",
            sink("event")
        ));
        project.write("in/a.jsonl", events([0]));
        let mut run = project.start(&[]);
        run.wait_until("it committed", |_| project.rows("event").len() == 1);
        let mut sent = 1;
        std::thread::scope(|scope| {
            let other =
                scope.spawn(|| python(&project, "other_writer.py", &["disturb", "out/event"]));
            while !other.is_finished() {
                // In update mode, each also replaces a row that the other writer may have moved.
                project.append(
                    "in/a.jsonl",
                    events([sent]) + &events((!keys.is_empty()).then_some(sent / 2)),
                );
                sent += 1;
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
        });
        project.append("in/a.jsonl", events([sent]));
        run.wait_until("it caught up", |_| project.ints("event", "id").contains(&sent));
        run.stop();
        assert_eq!(project.ints("event", "id"), (-20..=sent).collect::<Vec<_>>());
        assert_eq!(read_with("deltalake", &project, &["event"])[0], project.rows("event"));
        let infos = project.log("event").actions("commitInfo");
        assert!(
            infos.iter().any(|info| info["operation"] == "OPTIMIZE" && info["txnId"].is_null()),
            "it never compacted"
        );
    }
}

#[test]
#[ignore = "cargo xtask interop"]
fn another_writers_table_is_a_source() {
    let project =
        Project::new(&format!("[source.copy]\ntype = 'delta'\npath = 'theirs'\n{}", sink("copy")));
    python(&project, "other_writer.py", &["nested", "theirs"]);
    project.run(&[]);
    let full = json!({
        "small": 7, "price": 12.5, "day": "2024-01-31", "at": "2024-01-31T08:00:00Z", "place": "a/b c%",
        "tags": "[\"x\",\"y\"]", "point": "{\"lon\":1.5,\"name\":\"a\\\"b\"}",
    });
    let empty = full.as_object().unwrap().keys().map(|name| (name.clone(), Value::Null)).collect();
    assert_eq!(project.rows("copy"), [full, Value::Object(empty)]);
}
