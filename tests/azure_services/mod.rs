//! Logs, Log Analytics and Key Vault, and what the Cassandra sink can show with no cluster. Every
//! service here is a loopback mock.

pub mod cassandra;
mod key_vault;
mod log_analytics;
mod logs;
mod rotation;
pub mod tenants;

use serde_json::Value;

use crate::support::Project;
use crate::support::scenario::{FILES, PARSE, sink};

/// Follows `in/a.jsonl`, which is empty, into the table `event`.
fn following() -> Project {
    let project =
        Project::new(&format!("trigger = '20ms'\n{FILES}follow = true\n{PARSE}{}", sink("event")));
    project.write("in/a.jsonl", "");
    project
}

/// A log in JSON, but for a last line that is still being written.
#[track_caller]
fn records(stderr: &str) -> Vec<Value> {
    let whole_lines = stderr.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole_lines.map(|line| serde_json::from_str(line).expect(line)).collect()
}
