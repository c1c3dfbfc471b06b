//! A record as it is printed. Nothing in one can pass for another record, or drive a terminal.

use std::fmt::Write;

use crate::log_analytics::Record;
use crate::pipeline::DEFAULT_TENANT;
use crate::terminal::{escape_lines, is_unsafe};

pub(super) fn plain(record: &Record, has_colour: bool) -> String {
    let Record { time, level, tenant, pipeline, message, fields, .. } = record;
    let mut text = match (tenant.as_deref(), pipeline) {
        (_, None) => message.clone(),
        (None | Some(DEFAULT_TENANT), Some(pipeline)) => format!("{pipeline}: {message}"),
        (Some(tenant), Some(pipeline)) => format!("{tenant}/{pipeline}: {message}"),
    };
    for (name, value) in fields {
        let _ = write!(text, " {name}={value}");
    }
    let text = escape_lines(text.trim_start()).replace('\n', "\n    ");
    let label = format!("{:>5}", level.to_uppercase());
    if !has_colour {
        return format!("{time} {label} {text}");
    }
    let colour = match *level {
        "error" => 31,
        "warn" => 33,
        "info" => 32,
        _ => 34,
    };
    format!("\x1b[2m{time}\x1b[0m \x1b[{colour}m{label}\x1b[0m {text}")
}

/// JSON's own escapes stop at the ASCII controls.
pub(super) fn json(record: &Record) -> String {
    let line = serde_json::to_string(record).unwrap_or_default();
    line.chars().fold(String::new(), |mut safe, c| {
        let _ = if is_unsafe(c) { write!(safe, "\\u{:04x}", c as u32) } else { safe.write_char(c) };
        safe
    })
}
