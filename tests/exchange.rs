//! Rows on their way to a keyed stage: gathered from many batches, and for other nodes packed.

use std::fs;

use serde_json::{Value, json};

use crate::cluster::{Addresses, SECRET};
use crate::support::scenario::{FILES, sink, time};
use crate::support::{Project, component};

const FILE_COUNT: i64 = 5;
const EVENTS_EACH: i64 = 9_000;

/// The plugin refuses this amount.
const UNLUCKY: i64 = 13;

/// A note is long, absent for whole batches, or absent now and then, as its file has it.
fn payment(file: i64, sequence: i64) -> Value {
    let has_note = [true, false, sequence % 3 == 0][file as usize % 3];
    json!({
        "key": (sequence % 50 > 0).then(|| "ké".repeat((sequence % 37) as usize)),
        "at": time(sequence / 60),
        "amount": if sequence % 101 == file { UNLUCKY } else { 1 },
        "note": has_note.then(|| format!("{file} {sequence} {}", "é".repeat((sequence % 50) as usize))),
    })
}

#[test]
fn each_row_arrives_once_and_a_refused_one_keeps_the_columns_that_were_not_read() {
    let mut project = Project::new(&format!(
        "{FILES}
[stage.payment]
input = 'in'
plugin = 'parse'
event_time = {{ column = 'at' }}
config = {{ format = 'json', columns = {{ key = 'text', at = 'timestamp', amount = 'int', note = 'text' }} }}

[stage.kept]
input = 'payment'
plugin = '{}'
key = 'key'
config.behaviour = 'repeat'
{}",
        component("conformance-keyed"),
        sink("kept")
    ));
    project.set(SECRET.0, SECRET.1);
    let (mut kept, mut refused) = (Vec::new(), Vec::new());
    for file in 0..FILE_COUNT {
        let mut text = String::new();
        for sequence in 0..EVENTS_EACH {
            let payment = payment(file, sequence);
            text += &format!("{payment}\n");
            match payment["amount"] == UNLUCKY {
                true => refused.push(json!([format!("{file}.jsonl"), sequence, payment])),
                false => kept.push(json!([payment["key"], payment["at"], sequence])),
            }
        }
        project.write(&format!("in/{file}.jsonl"), text);
    }
    let sorted = |rows: Vec<Value>| {
        let mut lines: Vec<String> = rows.iter().map(Value::to_string).collect();
        lines.sort();
        lines
    };
    let (kept, refused) = (sorted(kept), sorted(refused));

    for (nodes, workers) in [(1, "1"), (1, "2"), (1, "3"), (2, "1"), (3, "2")] {
        match nodes {
            1 => drop(project.run(&["--workers", workers])),
            _ => drop(Addresses::new(nodes).run_all(&project, &["--workers", workers])),
        }
        let row = |row: &Value| json!([row["key"], row["at"], row["total"]]);
        let letter = |letter: &Value| {
            let body: Value = serde_json::from_str(letter["body"].as_str().unwrap()).unwrap();
            json!([letter["partition"], letter["sequence_number"], body])
        };
        let rows = sorted(project.rows("kept").iter().map(row).collect());
        assert!(rows == kept, "the rows differ on {nodes} nodes of {workers} workers");
        assert_eq!(sorted(project.dead_letters().iter().map(letter).collect()), refused);
        fs::remove_dir_all(project.path("out")).unwrap();
    }
}
