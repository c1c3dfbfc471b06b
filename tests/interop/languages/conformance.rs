//! One suite for all three SDKs: the cases in `transform/cases` and `keyed/cases`, and what only a
//! pipeline shows. Each language has a plugin of each kind, beside the cases or in `tests/plugins`.

use std::fs;

use serde_json::{Value, json};

use super::{desk, pass_cases, patiently, sources};
use crate::support::{Project, component, copy_folder, repository};

/// A conformance plugin, built into its folder's `plugin.wasm`.
struct Subject {
    desk: Project,
    /// The file and line at which it crashes when asked to.
    crash: String,
}

impl Subject {
    /// Builds it and runs the cases.
    fn new(language: &str, kind: &str) -> Self {
        let (desk, source, name) = if language == "rust" {
            let (desk, name) = (Project::empty(), format!("conformance-{kind}"));
            fs::copy(component(&name), desk.path("plugin.wasm")).unwrap();
            let source = repository().join("tests/plugins").join(name).join("src/lib.rs");
            (desk, source, "src/lib.rs")
        } else {
            let (desk, folder) = (desk(), sources(kind).join(language));
            desk.weir(&["new", ".", "--lang", language, "--kind", kind]).succeeded();
            copy_folder(&folder, &desk.path(""));
            patiently(&desk, &["build"]).succeeded();
            let name = if language == "js" { "plugin.js" } else { "plugin.py" };
            (desk, folder.join(name), name)
        };
        pass_cases(&desk, &sources(kind), &["--plugin", "plugin.wasm"]);
        let source = fs::read_to_string(source).unwrap();
        let line = source.lines().position(|line| line.contains("crashed on")).unwrap() + 1;
        Self { desk, crash: format!("{name}:{line}") }
    }

    /// A pipeline from `events.jsonl`, through `parse` and the plugin, to the table `rows`.
    fn pipeline(&self, parse: &str, stage: &str) {
        self.desk.manifest(&format!(
            "source.events = {{ type = 'file', path = 'events.jsonl' }}
             sink.rows = {{ type = 'delta', input = 'subject', path = 'out/rows' }}
             [stage.parsed]
             input = 'events'
             plugin = 'parse'
             config.format = 'json'
             {parse}
             [stage.subject]
             input = 'parsed'
             plugin = 'plugin.wasm'
             {stage}"
        ));
    }

    fn send(&self, events: impl IntoIterator<Item = Value>) {
        let lines: String = events.into_iter().map(|event| format!("{event}\n")).collect();
        self.desk.append("events.jsonl", lines);
    }

    fn described(&self) -> Value {
        let printed =
            self.desk.weir(&["inspect", "plugin.wasm", "--format", "json"]).succeeded().stdout;
        serde_json::from_str(&printed).unwrap()
    }
}

fn a_transform_conforms(language: &str) {
    let subject = Subject::new(language, "transform");
    let desk = &subject.desk;
    let config = &subject.described()["config_schema"];
    assert_eq!(config["required"], json!(["behaviour"]));
    assert_eq!(config["properties"].as_object().unwrap().len(), 4);

    subject.pipeline(
        "config.columns = { verb = 'text', argument = 'text' }",
        "config.behaviour = 'probe'\nallow.tables.notes = 'out/notes'",
    );
    let ask = |(verb, argument)| json!({ "verb": verb, "argument": argument });
    subject.send([("write", "a"), ("crash", "purpose"), ("write", "bc")].map(ask));
    let ran = desk.run(&[]);
    assert_eq!(desk.columns("rows", &["outcome"]), ["done", "done"]);
    assert_eq!(desk.columns("notes", &["name", "size"]), ["a 1", "bc 2"]);
    let letters = desk.columns("state/dead-letters", &["kind", "reason"]);
    let is_telling = |letter: &str| {
        let fault = letter.split(" (called from ").next().unwrap();
        fault.contains(&subject.crash) && fault.ends_with("crashed on purpose")
    };
    assert!(
        matches!(&letters[..], [it] if it.starts_with("trap") && is_telling(it)),
        "{letters:?}"
    );
    assert!(!ran.stderr.contains("abort"), "the engine spoke:\n{}", ran.stderr);

    subject.send([ask(("tell", "this"))]);
    let ran = desk.run(&[]).said(&["logged this", "told = 2", "level = 1.5"]);
    // The target that Rust plugins are built for has no standard output.
    assert_eq!(ran.stderr.contains("printed this"), language != "rust", "{}", ran.stderr);

    subject.send([ask(("stop", "on purpose"))]);
    desk.try_run(&[]).failed(1, &["stage \"subject\"", "on purpose"]);
    assert_eq!(desk.dead_letters().len(), 1);
}

fn a_keyed_plugin_conforms(language: &str) {
    // More than a page of state, of timers or of output holds.
    const KEYS: i64 = 17_000;

    let subject = Subject::new(language, "keyed");
    let desk = &subject.desk;
    assert_eq!(subject.described()["state_version"], 3);

    subject.pipeline(
        "config.columns = { id = 'int', time = 'timestamp', amount = 'int' }
         event_time = { column = 'time', lateness = '1s' }",
        "config.behaviour = 'windows'\nkey = 'id'",
    );
    let pay = |id, amount| json!({ "id": id, "time": "2026-01-01T00:00:00Z", "amount": amount });
    subject.send((0..KEYS).map(|id| pay(id, 1000 + id)));
    desk.run(&["--once", "--workers", "1"]);
    subject.send((0..KEYS).step_by(2).map(|id| pay(id, KEYS)));
    desk.run(&["--once", "--workers", "2"]);

    desk.edit("'windows'", "'timeouts'");
    desk.try_run(&["--once"]).failed(2, &["a config with the checksum"]);
    desk.edit("'timeouts'", "'windows'");

    desk.run(&["--drain", "--workers", "1"]);
    let mut totals: Vec<_> = (0..KEYS).map(|id| 1000 + id + (1 - id % 2) * KEYS).collect();
    totals.sort();
    assert!(desk.ints("rows", "total") == totals);

    subject.send([json!({ "id": 0, "time": "2026-01-02T00:00:00Z", "amount": 666 })]);
    desk.try_run(&[]).failed(1, &[&subject.crash, "crashed on 666"]);
}

#[test]
fn rust_transform() {
    a_transform_conforms("rust");
}

#[test]
fn rust_keyed() {
    a_keyed_plugin_conforms("rust");
}

#[test]
#[ignore = "needs componentize-py"]
fn python_transform() {
    a_transform_conforms("python");
}

#[test]
#[ignore = "needs componentize-py"]
fn python_keyed() {
    a_keyed_plugin_conforms("python");
}

#[test]
#[ignore = "needs componentize-js"]
fn javascript_transform() {
    a_transform_conforms("js");
}

#[test]
#[ignore = "needs componentize-js"]
fn javascript_keyed() {
    a_keyed_plugin_conforms("js");
}
