//! Cuts text into events.

use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

use super::line_ends;
use crate::manifest::Framing;

/// Finds the first event of some text.
#[derive(Clone, Copy)]
pub struct Framer {
    pub framing: Framing,
    pub delimiter: u8,
}

#[derive(Debug, PartialEq)]
pub enum Frame {
    /// The next event may be looked for from the end of this one.
    Event(Range<usize>),
    /// What is before this place is blank. What follows, if anything, is not a whole event yet.
    Unfinished(usize),
}

impl Framer {
    /// With `is_all`, the text ends here, and so does its last event.
    #[inline]
    pub fn next(self, text: &[u8], is_all: bool) -> Frame {
        let mut start = 0;
        loop {
            start += text[start..].iter().take_while(|byte| self.separates(**byte)).count();
            let rest = &text[start..];
            let length = match self.framing {
                Framing::Lines => line_length(rest),
                // A quote that never closes would swallow the file, so it spoils only its own line.
                Framing::Csv => (record_length(rest, self.delimiter)).or_else(|| {
                    line_length(rest).filter(|_| is_all && is_unclosed(rest, self.delimiter))
                }),
                Framing::Json => value_length(rest),
            };
            let Some(length) = length.or((is_all && !rest.is_empty()).then_some(rest.len())) else {
                return Frame::Unfinished(start);
            };
            if !self.is_blank(&rest[..length]) {
                return Frame::Event(start..start + length);
            }
            start += length;
        }
    }

    /// Up to `most` of the text's first events, as [`Self::next`] would find them, for as long as
    /// each is simply a line.
    pub fn plain_lines(self, text: &[u8], most: usize) -> Vec<Range<usize>> {
        let plain = match self.framing {
            Framing::Lines => text,
            Framing::Csv => &text[..memchr(b'"', text).unwrap_or(text.len())],
            Framing::Json => &[],
        };
        let (mut lines, mut start) = (Vec::with_capacity(most.min(plain.len() / 32)), 0);
        line_ends::each(plain, |end| {
            let (line, has_room) =
                (std::mem::replace(&mut start, end + 1)..end, lines.len() < most);
            if has_room && !self.is_blank(&plain[line.clone()]) {
                lines.push(line);
            }
            has_room
        });
        lines
    }

    #[inline]
    fn separates(self, byte: u8) -> bool {
        match self.framing {
            Framing::Lines | Framing::Csv => matches!(byte, b'\n' | b'\r'),
            Framing::Json => byte.is_ascii_whitespace() || matches!(byte, b',' | b']'),
        }
    }

    /// Spreadsheets save an empty row as its delimiters, and DOS ends a file with Ctrl-Z.
    #[inline]
    fn is_blank(self, event: &[u8]) -> bool {
        let is_delimiter = |byte: u8| self.framing == Framing::Csv && byte == self.delimiter;
        match event {
            // Some quote every field. Alone, `""` is how a table of one column has an empty value.
            [b'"', b'"', next, ..] if is_delimiter(*next) => {
                event.split(|byte| is_delimiter(*byte)).all(|field| matches!(field, b"" | b"\"\""))
            }
            _ => {
                event.iter().all(|it| it.is_ascii_whitespace() || *it == 0x1a || is_delimiter(*it))
            }
        }
    }
}

#[inline]
pub(super) fn line_length(text: &[u8]) -> Option<usize> {
    memchr2(b'\n', b'\r', text)
}

/// A quote counts only where it begins a field.
#[inline]
fn record_length(text: &[u8], delimiter: u8) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr3(b'\n', b'\r', b'"', &text[at..])?;
        if text[at] != b'"' {
            return Some(at);
        }
        let before = text[..at].iter().rfind(|byte| **byte != b' ');
        let mut is_quoted = before.is_none_or(|byte| *byte == delimiter);
        at += 1;
        while is_quoted {
            at += memchr(b'"', &text[at..])? + 1;
            is_quoted = *text.get(at)? == b'"';
            at += usize::from(is_quoted);
        }
    }
}

fn is_unclosed(text: &[u8], delimiter: u8) -> bool {
    record_length(&[text, b"\n"].concat(), delimiter).is_none()
}

/// This only matches brackets and quotes. Whether the value is valid is for the plugin to say.
pub(super) fn value_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0usize);
    loop {
        match *text.get(at)? {
            b'"' => loop {
                at += 1 + memchr2(b'"', b'\\', text.get(at + 1..)?)?;
                if text[at] == b'"' {
                    break;
                }
                at += 1;
            },
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Some(at + 1),
            b'}' | b']' if depth > 1 => depth -= 1,
            b',' | b']' | b' ' | b'\t' | b'\r' | b'\n' if depth == 0 => return Some(at),
            _ => {}
        }
        at += 1;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Feeds the text `step` bytes at a time, as a growing file would.
    fn events(framing: Framing, text: &[u8], step: usize) -> Vec<&[u8]> {
        let (mut events, mut start, mut end) = (Vec::new(), 0, 0);
        loop {
            match (Framer { framing, delimiter: b',' }).next(&text[start..end], end == text.len()) {
                Frame::Event(event) => {
                    events.push(&text[start..][event.clone()]);
                    start += event.end;
                }
                Frame::Unfinished(_) if end == text.len() => return events,
                Frame::Unfinished(blank) => {
                    (start, end) = (start + blank, text.len().min(end + step))
                }
            }
        }
    }

    #[test]
    fn an_unclosed_quote_spoils_one_line() {
        let expected: [&[u8]; 3] = [b"1,a", b"2,\"b", b"3,c"];
        assert_eq!(events(Framing::Csv, b"1,a\n2,\"b\n3,c", 4), expected);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn csv_records_are_those_that_the_library_wrote(
            rows in prop::collection::vec(("[a-c][a,\"\r\n ]{0,5}", "[a,\"\r\n ]{0,5}"), 0..8),
            step in 1..20usize,
        ) {
            let write = |row: &(String, String)| {
                let mut writer = csv::Writer::from_writer(Vec::new());
                writer.write_record([&row.0, &row.1]).unwrap();
                writer.into_inner().unwrap()
            };
            let records: Vec<_> = rows.iter().map(write).collect();
            let expected: Vec<_> = records.iter().map(|record| &record[..record.len() - 1]).collect();
            let text = records.concat();
            prop_assert_eq!(events(Framing::Csv, &text, step), expected);
        }

        #[test]
        fn json_values_are_the_elements_of_the_array(
            texts in prop::collection::vec("[a\\\\\"\\[\\]{}, \n]{0,6}", 0..6),
            step in 1..20usize,
        ) {
            let values: Vec<_> = (texts.iter())
                .flat_map(|text| [serde_json::json!({ text: [text, 1] }), text.as_str().into(), 2.into()])
                .collect();
            let text = serde_json::to_vec_pretty(&values).unwrap();
            let found = events(Framing::Json, &text[1..], step).into_iter().map(serde_json::from_slice);
            prop_assert_eq!(found.collect::<Result<Vec<serde_json::Value>, _>>().unwrap(), values);
        }

        #[test]
        fn plain_lines_are_the_first_events(text in "[aaa,\r\n ]{0,90}\"?[a\n]{0,5}", most in 0..30usize) {
            for framing in [Framing::Lines, Framing::Csv, Framing::Json] {
                let text = text.as_bytes();
                let lines = Framer { framing, delimiter: b',' }.plain_lines(text, most);
                prop_assert!(lines.len() <= most);
                let taken = lines.last().map_or(0, |line| line.end);
                let mut found: Vec<_> = lines.into_iter().map(|line| &text[line]).collect();
                found.extend(events(framing, &text[taken..], 99));
                prop_assert_eq!(found, events(framing, text, 99));
            }
        }

        #[test]
        fn any_bytes_are_cut_alike_at_any_step(text in "[a,\"\\\\\\[\\]{}\r\n ]{0,40}", step in 1..9usize) {
            for framing in [Framing::Lines, Framing::Csv, Framing::Json] {
                prop_assert_eq!(events(framing, text.as_bytes(), step), events(framing, text.as_bytes(), 99));
            }
        }
    }
}
