//! Small events with an id, a key and a time, and the pipelines that most tests run on them.

use chrono::{DateTime, SecondsFormat};
use serde_json::Value;

use super::{Project, component};

/// The time so many seconds into 2024.
pub fn time(seconds: i64) -> String {
    DateTime::from_timestamp(1_704_067_200 + seconds, 0)
        .unwrap()
        .to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// One line of JSON.
pub fn event(id: i64, key: &str, seconds: i64) -> String {
    format!("{}\n", serde_json::json!({ "id": id, "key": key, "at": time(seconds) }))
}

/// One event a second, each with its second as its id.
pub fn events(seconds: impl IntoIterator<Item = i64>) -> String {
    seconds.into_iter().map(|second| event(second, "a", second)).collect()
}

pub const FILES: &str = "[source.in]\ntype = 'file'\npath = 'in'\n";

/// The stage `event`. Keys that follow this text belong to it.
pub const PARSE: &str = "
[stage.event]
input = 'in'
plugin = 'parse'
config = { format = 'json', columns = { id = 'int', key = 'text', at = 'timestamp' } }
";

/// The stage `minute`, which counts `event` by key and minute.
pub const MINUTES: &str = "
[stage.minute]
input = 'event'
plugin = 'window-aggregate'
key = ['key']
config = { size = '1m', aggregates = { rows = 'count()' } }
";

/// A table with the name of its input. Keys that follow this text belong to it.
pub fn sink(input: &str) -> String {
    format!("\n[sink.{input}]\ninput = '{input}'\ntype = 'delta'\npath = '${{OUT}}/{input}'\n")
}

/// The tables of [`every_mode`].
pub const TABLES: [&str; 7] =
    ["event", "minute", "session", "tally", "seen", "pair", "state/dead-letters"];

/// The stages and sinks of a pipeline that writes a table in every way there is.
pub fn every_mode() -> String {
    let (tally, sinks) =
        (component("tally"), ["event", "minute", "session", "tally", "pair"].map(sink));
    let [event, minute, session, tally_sink, pair] = sinks;
    format!(
        "{PARSE}event_time = {{ column = 'at', lateness = '20s', idle = 'never' }}
{MINUTES}
[stage.session]
input = 'event'
plugin = 'window-aggregate'
key = ['key']
config = {{ gap = '4s', emit = 'updates', aggregates = {{ ids = 'sum(id)' }} }}

[stage.tally]
input = 'event'
plugin = '{tally}'
key = ['key']
allow.tables = {{ seen = '${{OUT}}/seen' }}

[stage.other]
input = 'event'
plugin = 'select'
config = {{ columns = {{ key = 'key', other = 'id' }}, where = 'id % 5 = 0' }}

[stage.pair]
input = ['event', 'other']
plugin = 'join'
key = ['key']
config = {{ kind = 'left', within = '2s' }}
{event}partition_by = ['key']
{minute}{session}mode = 'update'
{tally_sink}mode = 'complete'
{pair}"
    )
}

/// An event a second or so, out of order, with a few that are late and a few that are not JSON.
pub fn messy_events(ids: std::ops::Range<i64>, random: &mut fastrand::Rng) -> Vec<String> {
    let line = |id: i64| match random.u32(..25) {
        0 => format!("{{\"id\":{id},\"broken\n"),
        1 => event(id, "a", id - random.i64(30..90)),
        _ => event(id, ["a", "b", "c"][random.usize(..3)], id - random.i64(0..10)),
    };
    ids.map(line).collect()
}

impl Project {
    /// The rows of each of [`TABLES`].
    pub fn all_tables(&self) -> Vec<Vec<Value>> {
        TABLES.map(|table| self.rows(table)).into()
    }

    #[track_caller]
    pub fn assert_tables(&self, expected: &[Vec<Value>], after: &str) {
        for ((name, found), expected) in TABLES.iter().zip(self.all_tables()).zip(expected) {
            let first_difference =
                found.iter().zip(expected).find(|(found, expected)| found != expected);
            assert_eq!(
                (found.len(), first_difference),
                (expected.len(), None),
                "table {name}, after {after}"
            );
        }
    }
}
