//! Delta tables.

mod existing;
mod others;
mod reading;
mod upkeep;
mod writing;

use crate::support::Project;
use crate::support::scenario::{FILES, PARSE, sink};

pub const ODD_VALUES: [&str; 12] = [
    "a/b",
    "100%",
    "%2F",
    "x=y",
    " two  words ",
    "東京",
    "Ελλάδα",
    "..",
    "a:b?c#d*\\",
    "line\nbreak",
    "+&'\"",
    "__HIVE_DEFAULT_PARTITION__",
];

/// `keys` are further keys of the sink.
fn project(keys: &str) -> Project {
    Project::new(&format!(
        "trigger = '20ms'\n{FILES}follow = true\n{PARSE}{}{keys}\n",
        sink("event")
    ))
}

fn add(project: &Project, lines: String) {
    project.append("in/a.jsonl", lines);
    project.run(&["--once"]);
}

fn keys_and_ids(project: &Project) -> Vec<String> {
    project.columns("event", &["key", "id"])
}
