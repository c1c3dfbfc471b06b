//! Weir beside other people's software. `cargo xtask interop` installs that, and runs these.

mod azurite;
mod cassandra;
mod dashboard;
mod delta;
mod event_hubs;
mod languages;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use crate::support::{Process, Project, repository};

fn peer(path: &str) -> PathBuf {
    PathBuf::from(std::env::var("WEIR_PEERS").expect("run `cargo xtask interop`")).join(path)
}

/// Runs one of the scripts in `peers` with the project's variables, and gives what it printed.
#[track_caller]
fn python(project: &Project, script: &str, arguments: &[&str]) -> String {
    let mut python = Command::new(peer("python/bin/python"));
    python.arg(repository().join("tests/interop/peers").join(script)).args(arguments);
    python.current_dir(project.path("")).envs(project.variables());
    Process::spawn(&mut python).wait().succeeded().stdout
}

/// The rows of each table under `out` as `reader` gives them, in the order of [`Project::rows`].
#[track_caller]
fn read_with(reader: &str, project: &Project, tables: &[&str]) -> Vec<Vec<Value>> {
    let paths: Vec<String> =
        tables.iter().map(|table| project.path("out").join(table).display().to_string()).collect();
    let arguments: Vec<&str> =
        [reader].into_iter().chain(paths.iter().map(String::as_str)).collect();
    let printed = python(project, "read_tables.py", &arguments);
    let rows = |line: &str| {
        let mut rows: Vec<Value> = serde_json::from_str(line).unwrap();
        rows.sort_by_key(Value::to_string);
        rows
    };
    let found: Vec<_> = printed.lines().filter(|line| line.starts_with('[')).map(rows).collect();
    assert_eq!(found.len(), tables.len(), "{printed}");
    found
}
