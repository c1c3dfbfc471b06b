//! An event's bytes as text, and text in messages.

use weir_sdk::{Error, Result};

const MOST_QUOTED_CHARS: usize = 60;

/// The body as text, exactly.
#[inline]
pub fn as_text(body: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(body).map_err(|_| not_utf8(body))
}

/// The body as text, less the byte-order mark that .NET and Windows tools write.
#[inline]
pub fn without_mark(body: &[u8]) -> Result<&str> {
    if let [_, 0, _, 0, ..] | [0, _, 0, _, ..] = body {
        return Err(not_utf8(body));
    }
    as_text(if let [0xEF, 0xBB, 0xBF, rest @ ..] = body { rest } else { body })
}

#[cold]
fn not_utf8(body: &[u8]) -> Error {
    let fault = match body {
        [0x1F, 0x8B, ..] => "is compressed with gzip".to_owned(),
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [_, 0, _, 0, ..] | [0, _, 0, _, ..] => {
            "looks like UTF-16".to_owned()
        }
        _ => {
            let valid = body.utf8_chunks().next().map_or(0, |chunk| chunk.valid().len());
            format!("is not UTF-8 at byte {}", valid + 1)
        }
    };
    Error::new(format!("the body {fault}; send UTF-8, or set `encoding` on a file source"))
}

/// Text in quotes, cut short.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(MOST_QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
