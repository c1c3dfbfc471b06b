//! What kind of file this is. That is decided once, from its beginning, and kept in the checkpoint.

use std::path::Path;

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use serde::{Deserialize, Serialize};

use super::csv_dialect::Sample;
use super::framing::{Frame, Framer, line_length, value_length};
use super::text;
use crate::disk::Place;
use crate::manifest::{FileSource, Framing};

const HEAD_BYTES: usize = 256 << 10;
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Formats that are not text, by how they begin.
const NOT_TEXT: [(&[u8], &str); 6] = [
    (b"Obj\x01", "an Avro file"),
    (b"PAR1", "a Parquet file"),
    (b"PK\x03\x04", "a zip file or a workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard file"),
    (b"\xff\xfe\0\0", "UTF-32"),
];

/// What the manifest says, in place of what would be detected.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    framing: Option<Framing>,
    encoding: Option<&'static Encoding>,
    delimiter: Option<u8>,
    has_header: bool,
}

impl Settings {
    /// An error has the key at fault.
    pub(super) fn new(spec: &FileSource) -> Result<Self, (&'static str, String)> {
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
        Ok(Self {
            framing: spec.framing.or(has_dialect.then_some(Framing::Csv)),
            encoding: encoding.transpose()?,
            delimiter: spec.delimiter.map(|delimiter| delimiter as u8),
            has_header: spec.header.unwrap_or(true),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub gzip: bool,
    encoding: String,
    framing: Framing,
    delimiter: Option<char>,
    header: Option<String>,
}

pub(super) struct Detected {
    pub layout: Layout,
    /// Where in the file's text the events begin.
    pub start: u64,
    /// What was assumed, which a user should hear of.
    pub notes: Vec<String>,
}

impl Layout {
    /// The layout of the first `length` bytes of a file.
    /// `None` if there is not a whole event or header to go by.
    pub(super) fn detect(
        path: &Place,
        length: u64,
        may_grow: bool,
        settings: Settings,
    ) -> Result<Option<Detected>> {
        let head_as = |is_gzip, encoding| {
            let (mut text, mut head) =
                (text::open(path, length, is_gzip, encoding, 0)?, Vec::new());
            // Damage further on is reported when the reading gets there.
            let ended = text::read_more(&mut text, &mut head, HEAD_BYTES);
            let ended =
                ended.or_else(|error| if head.is_empty() { Err(error) } else { Ok(false) })?;
            std::io::Result::Ok((head, ended && !may_grow))
        };
        let mut notes = Vec::new();
        let gzip = head_as(false, UTF_8)?.0.starts_with(b"\x1f\x8b");
        let (raw, _) = head_as(gzip, UTF_8)?;
        if let Some((_, kind)) = NOT_TEXT.iter().find(|(magic, _)| raw.starts_with(magic)) {
            bail!("this is {kind}; a file source reads JSON, CSV or lines of text, gzipped or not");
        }
        let marked = Encoding::for_bom(&raw).map(|(encoding, _)| encoding);
        let mut encoding =
            marked.or(settings.encoding).unwrap_or_else(|| crate::encoding::of_unicode(&raw));
        let (mut head, mut is_all) = head_as(gzip, encoding)?;
        let mut start = if head.starts_with(UTF_8_MARK) { UTF_8_MARK.len() } else { 0 };
        let framing =
            settings.framing.unwrap_or_else(|| framing(path.path(), &head[start..], is_all));
        if framing == Framing::Csv && marked.or(settings.encoding).is_none() && is_western(&head) {
            notes.push("it is not UTF-8, so it is read as Windows-1252; set `encoding` on the source to choose".to_owned());
            encoding = WINDOWS_1252;
            (head, is_all) = head_as(gzip, encoding)?;
        }
        let mut layout =
            Self { gzip, encoding: encoding.name().into(), framing, delimiter: None, header: None };
        match framing {
            Framing::Csv => {
                start += layout.read_dialect(&head[start..], is_all, settings, &mut notes)
            }
            Framing::Json => {
                let blank =
                    head[start..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
                start += if head.get(start + blank) == Some(&b'[') { blank + 1 } else { 0 };
            }
            Framing::Lines => {}
        }
        let is_too_long = head.len() == HEAD_BYTES;
        if framing == Framing::Csv && settings.has_header && layout.header.is_none() && is_too_long
        {
            bail!("there is no header in the first {} KiB; is this CSV?", HEAD_BYTES >> 10);
        }
        let has_event = matches!(layout.framer().next(&head[start..], is_all), Frame::Event(_));
        Ok((has_event || is_too_long).then_some(Detected { layout, start: start as u64, notes }))
    }

    /// Gives the length of what comes before the first row.
    fn read_dialect(
        &mut self,
        head: &[u8],
        is_all: bool,
        settings: Settings,
        notes: &mut Vec<String>,
    ) -> usize {
        // Excel's own way to name the delimiter.
        let (declared, start) = match head {
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] if delimiter.is_ascii() => {
                (Some(*delimiter), 5)
            }
            _ => (None, 0),
        };
        let head = &head[start..];
        let sample = Sample::take(head, is_all, settings.delimiter.or(declared));
        self.delimiter = Some(sample.delimiter.into());
        let Some(header) = sample.header().filter(|_| settings.has_header) else { return start };
        if let Frame::Event(title) = self.framer().next(&head[..header.start], true) {
            let title = String::from_utf8_lossy(&head[title]);
            let title = crate::terminal::shorten(&title, 80);
            notes.push(format!("{title:?} is taken for a title above the header, and passed over"));
        }
        self.header = Some(String::from_utf8_lossy(&head[header.clone()]).into_owned());
        start + header.end
    }

    pub(super) fn encoding(&self) -> &'static Encoding {
        Encoding::for_label(self.encoding.as_bytes()).unwrap_or(UTF_8)
    }

    pub(super) fn framer(&self) -> Framer {
        Framer { framing: self.framing, delimiter: self.delimiter.map_or(b',', |it| it as u8) }
    }

    /// What goes with every batch, so that the plugin keeps no state.
    pub(super) fn attributes(&self) -> Vec<(String, String)> {
        let delimiter = self.delimiter.map(|delimiter| ("csv.delimiter".into(), delimiter.into()));
        delimiter
            .into_iter()
            .chain(self.header.clone().map(|header| ("csv.header".into(), header)))
            .collect()
    }
}

fn framing(path: &Path, head: &[u8], is_all: bool) -> Framing {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let extension =
        name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension);
    let head = head.trim_ascii_start();
    match (extension, head.first()) {
        ("csv" | "tsv" | "tab" | "psv", _) => Framing::Csv,
        (_, Some(b'{' | b'[')) if is_json_document(extension, head) => Framing::Json,
        ("json" | "jsonl" | "ndjson" | "txt" | "log", _) | (_, Some(b'{' | b'[')) => Framing::Lines,
        _ if Sample::take(head, is_all, None).is_table() => Framing::Csv,
        _ => Framing::Lines,
    }
}

/// Whether text that begins with a bracket is an array of events or a run of indented objects,
/// and not JSON Lines or a log. In JSON Lines, the first line may be the broken one.
fn is_json_document(extension: &str, head: &[u8]) -> bool {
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
    let is_record = |line: &[u8]| line.starts_with(b"{") && value_length(line).is_some();
    !first_is_whole && lines.peek().is_some() && !lines.take(20).any(is_record)
}

/// Whether text has bytes above ASCII that are not UTF-8, and stand among ASCII letters as accents
/// do. Other scripts' code pages fill whole words with them, and cannot be told apart by guessing.
fn is_western(head: &[u8]) -> bool {
    let whole_lines = &head[..head.iter().rposition(u8::is_ascii).map_or(0, |last| last + 1)];
    !whole_lines.is_ascii()
        && whole_lines.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && whole_lines.split(u8::is_ascii).all(|run| run.len() <= 3)
}
