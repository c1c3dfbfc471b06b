//! Whether a file is CSV, a JSON document or lines, by its name and its beginning.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::csv_dialect::Sample;
use super::framing::{line_length, value_length};
use crate::manifest::Framing;

pub(super) fn guess(path: &Path, head: &[u8], is_all: bool) -> Framing {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let extension =
        name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension);
    let head = head.trim_ascii_start();
    match (extension, head.first()) {
        ("csv" | "tsv" | "tab" | "psv", _) => Framing::Csv,
        (_, Some(b'{' | b'[')) if is_json_document(extension, head, is_all) => Framing::Json,
        // Excel saves tab-separated text under this ending.
        ("txt", _)
            if !head.starts_with(b"{")
                && Sample::take(head, is_all, None).is_table_with_names() =>
        {
            Framing::Csv
        }
        ("json" | "jsonl" | "ndjson" | "txt" | "log", _) | (_, Some(b'{' | b'[')) => Framing::Lines,
        _ if Sample::take(head, is_all, None).is_table() => Framing::Csv,
        _ => Framing::Lines,
    }
}

/// Whether text that begins with a bracket is an array of events or a run of indented objects,
/// and not JSON Lines or a log. In JSON Lines, the first line may be the broken one.
fn is_json_document(extension: &str, head: &[u8], is_all: bool) -> bool {
    let (first, rest) = head.split_at(line_length(head).unwrap_or(head.len()));
    let first_is_whole = value_length(first).is_some();
    let lines = rest
        .split(|byte| matches!(byte, b'\n' | b'\r'))
        .filter(|line| !line.trim_ascii().is_empty());
    let mut lines = lines.peekable();
    if first.starts_with(b"[") {
        let holds_records =
            matches!(head[1..].trim_ascii_start().first(), Some(b'{' | b'[' | b']'));
        let is_one_of_many = first_is_whole && lines.peek().is_some();
        return (holds_records || extension == "json") && !is_one_of_many;
    }
    // The inside of an array, pasted without its brackets.
    if value_length(first).is_some_and(|length| first[length..].trim_ascii() == b",") {
        return true;
    }
    let is_record = |line: &[u8]| line.starts_with(b"{") && value_length(line).is_some();
    let is_sound = || {
        let first_value = IgnoredAny::deserialize(&mut serde_json::Deserializer::from_slice(head));
        first_value.map_or_else(|error| error.is_eof() && !is_all, |_| true)
    };
    (!first_is_whole && lines.peek().is_some() && is_sound())
        || (first.trim_ascii_end() == b"{" && !lines.take(20).any(is_record))
}
