//! A file source's keys, checked.

use encoding_rs::Encoding;

use super::reader::Settings;
use crate::manifest::{FileSource, Framing};

/// An error has the key at fault.
pub(super) fn check(spec: &FileSource) -> Result<Settings, (&'static str, String)> {
    let encoding = spec.encoding.as_ref().map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            let examples = "\"utf-8\", \"utf-16le\", \"windows-1252\" or \"shift_jis\"";
            ("encoding", format!("no encoding {label:?}; write one like {examples}"))
        })
    });
    if spec.delimiter.is_some_and(|it| !it.is_ascii() || matches!(it, '"' | '\n' | '\r')) {
        return Err((
            "delimiter",
            "a delimiter is one ASCII character, and not a quote or a line break".into(),
        ));
    }
    let has_dialect = spec.delimiter.is_some() || spec.header.is_some();
    Ok(Settings {
        framing: spec.framing.or(has_dialect.then_some(Framing::Csv)),
        encoding: encoding.transpose()?,
        delimiter: spec.delimiter.map(|delimiter| delimiter as u8),
        header: spec.header,
        keep_totals: spec.keep_totals,
        skip_lines: spec.skip_lines.map(usize::from),
        may_grow: spec.follow,
    })
}
