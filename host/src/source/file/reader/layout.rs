//! What kind of file this is. That is decided once, from its beginning, and kept in the checkpoint.

use std::io;

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_8};
use serde::{Deserialize, Serialize};

use super::conventions::Conventions;
use super::csv_dialect::Sample;
use super::framing::{Frame, Framer, line_length};
use super::settings::Settings;
use super::text::Extent;
use super::{HEAD_BYTES, kind, western};
use crate::manifest::Framing;

const GZIP_MARK: &[u8] = b"\x1f\x8b";
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Formats that are not text, by how they begin.
const NOT_TEXT: [(&[u8], &str); 10] = [
    (b"Obj\x01", "an Avro file inside gzip"),
    (b"PAR1", "a Parquet file"),
    (b"PK\x03\x04", "a zip file or a workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard file"),
    (b"\xfd7zXZ", "an xz file"),
    (b"7z\xbc\xaf", "a 7-Zip file"),
    (b"%PDF-", "a PDF file"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub gzip: bool,
    encoding: String,
    framing: Framing,
    delimiter: Option<char>,
    header: Option<String>,
    /// If so, it is the first event too.
    #[serde(default)]
    header_may_be_data: bool,
    #[serde(default)]
    conventions: Conventions,
    #[serde(default)]
    pub refuses_totals: bool,
    /// Whether an event that is not UTF-8 may be taken for Windows-1252.
    #[serde(default)]
    pub may_be_western: bool,
    /// One has been, and the log has said so.
    #[serde(default)]
    pub has_western: bool,
}

pub(super) struct Detected {
    pub layout: Layout,
    /// Where in the file's text the events begin.
    pub start: u64,
    /// What was assumed, which a user should hear of.
    pub notes: Vec<String>,
}

impl Detected {
    /// Adds how a CSV file writes numbers and dates. That takes many rows, and the rest only a few.
    pub(super) fn with_conventions(mut self, file: &Extent) -> io::Result<Self> {
        let Self { layout, start, notes } = &mut self;
        if layout.framing == Framing::Csv {
            let rows = file.text(layout.gzip, layout.encoding(), *start)?;
            layout.conventions = Conventions::detect(rows, layout.framer().delimiter, notes);
        }
        Ok(self)
    }
}

impl Layout {
    /// `None` if there is not a whole event or header to go by.
    pub(super) fn detect(file: &Extent, settings: Settings) -> Result<Option<Detected>> {
        let head_as = |is_gzip, encoding| {
            let (mut text, mut head) = (file.text(is_gzip, encoding, 0)?, Vec::new());
            // Damage further on is reported when the reading gets there.
            let ended = text.read_more(&mut head, HEAD_BYTES);
            let ended =
                ended.or_else(|error| if head.is_empty() { Err(error) } else { Ok(false) })?;
            io::Result::Ok((head, ended && !settings.may_grow))
        };
        let mut notes = Vec::new();
        let gzip = file.bytes(0, GZIP_MARK.len() as u64)? == GZIP_MARK;
        let (raw, is_all) = head_as(gzip, UTF_8)?;
        if let Some((_, kind)) = NOT_TEXT.iter().find(|(magic, _)| raw.starts_with(magic)) {
            bail!(
                "this is {kind}; a file source reads Capture's Avro, and JSON, CSV or lines of \
                 text, gzipped or not"
            );
        }
        let marked = Encoding::for_bom(&raw).map(|(encoding, _)| encoding);
        let known = marked.or(settings.encoding);
        let encoding = known.unwrap_or_else(|| crate::encoding::of_unicode(&raw));
        let (head, is_all) =
            if encoding == UTF_8 { (raw, is_all) } else { head_as(gzip, encoding)? };
        let mut start = if head.starts_with(UTF_8_MARK) { UTF_8_MARK.len() } else { 0 };
        for _ in 0..settings.skip_lines.unwrap_or(0) {
            let Some(line) = line_length(&head[start..]) else {
                if head.len() == HEAD_BYTES {
                    bail!("`skip_lines` passes over more than {} KiB", HEAD_BYTES >> 10);
                }
                return Ok(None);
            };
            start += line + if head[start + line..].starts_with(b"\r\n") { 2 } else { 1 };
        }
        let detected = || kind::guess(file.place.path(), &head[start..], is_all);
        let framing = settings.framing.unwrap_or_else(detected);
        let mut layout = Self {
            gzip,
            encoding: encoding.name().into(),
            framing,
            delimiter: None,
            header: None,
            header_may_be_data: false,
            conventions: Conventions::default(),
            refuses_totals: false,
            may_be_western: known.is_none()
                && encoding == UTF_8
                && western::suits(&head, &mut notes),
            has_western: false,
        };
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
        if framing == Framing::Csv
            && settings.header != Some(false)
            && layout.header.is_none()
            && is_too_long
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
        self.refuses_totals = !settings.keep_totals && !sample.has_total_among_rows(head);
        if !settings.keep_totals && !self.refuses_totals {
            notes.push(
                "a record that looks like a total has data below it, so all such records are read \
                 as data; filter them out, or set `keep_totals = true` on the source"
                    .to_owned(),
            );
        }
        let header = sample.header(settings.skip_lines.is_none());
        let Some((header, has_values)) = header.filter(|_| settings.header != Some(false)) else {
            return start;
        };
        if let Frame::Event(title) = self.framer().next(&head[..header.start], true) {
            notes.push(format!(
                "{:?} is taken for a title above the header, and passed over; set `skip_lines` on \
                 the source to choose",
                crate::terminal::shorten(&self.decode(&head[title]), 80)
            ));
        }
        self.header = Some(self.decode(&head[header.clone()]));
        self.header_may_be_data = has_values && settings.header.is_none();
        start + if self.header_may_be_data { header.start } else { header.end }
    }

    fn decode(&self, text: &[u8]) -> String {
        let converted = western::convert(text).filter(|_| self.may_be_western);
        converted.unwrap_or_else(|| String::from_utf8_lossy(text)).into_owned()
    }

    /// Whether a place in the text is the same place in the file.
    pub(super) fn is_plain(&self) -> bool {
        !self.gzip && self.encoding() == UTF_8
    }

    pub(super) fn encoding(&self) -> &'static Encoding {
        Encoding::for_label(self.encoding.as_bytes()).unwrap_or(UTF_8)
    }

    pub(super) fn framer(&self) -> Framer {
        Framer { framing: self.framing, delimiter: self.delimiter.map_or(b',', |it| it as u8) }
    }

    /// What goes with every batch, so that the plugin keeps no state.
    pub(super) fn attributes(&self) -> Vec<(String, String)> {
        let attributes = [
            ("csv.delimiter", self.delimiter.map(String::from)),
            ("csv.header", self.header.clone()),
            ("csv.header_may_be_data", self.header_may_be_data.then(String::new)),
        ];
        let attributes = attributes.into_iter().chain(self.conventions.attributes());
        attributes.filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
