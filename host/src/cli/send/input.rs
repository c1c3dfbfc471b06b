//! Cuts one file or stream into events.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, Result, bail, ensure};
use csv_core::ReadFieldResult;
use serde_json::Value as Json;

use super::{CHUNK_BYTES, Format, Shape};
use crate::source::eventhubs::Outgoing;

/// No tier of Event Hubs takes more. The hub's own limit is checked when sending.
const MOST_EVENT_BYTES: usize = 20 << 20;

pub struct Input {
    reader: BufReader<Box<dyn Read>>,
    /// How many lines have been read.
    pub line: u64,
    csv: csv_core::Reader,
    header: Option<Record>,
}

#[derive(Default)]
struct Record {
    text: Vec<u8>,
    fields: Vec<String>,
}

impl Input {
    pub fn new(source: Box<dyn Read>) -> Self {
        let reader = BufReader::with_capacity(CHUNK_BYTES, source);
        Self { reader, line: 0, csv: csv_core::Reader::new(), header: None }
    }

    /// Whether the next event can begin without waiting for more input.
    pub fn has_line_ready(&self) -> bool {
        self.reader.buffer().trim_ascii_start().contains(&b'\n')
    }

    pub fn next_event(&mut self, shape: &Shape) -> Result<Option<Outgoing>> {
        let names = &shape.key_from;
        let body_and_key = match shape.format {
            Format::Csv => self.next_csv_event(names)?,
            Format::Lines | Format::Whole => {
                let whole = shape.format == Format::Whole;
                let body = if whole { self.everything()? } else { self.next_text_line()? };
                body.map(|body| json_fields(&body, names).map(|key| (body, key))).transpose()?
            }
        };
        Ok(body_and_key.map(|(body, key)| Outgoing {
            body,
            partition: shape.partition.clone(),
            partition_key: if key.is_empty() { shape.key.clone() } else { Some(key.join("_")) },
            properties: shape.properties.clone(),
        }))
    }

    fn everything(&mut self) -> Result<Option<Vec<u8>>> {
        self.line += 1;
        if self.line > 1 {
            return Ok(None);
        }
        let mut body = Vec::new();
        self.reader.by_ref().take(MOST_EVENT_BYTES as u64 + 1).read_to_end(&mut body)?;
        check_size(&body).map(|()| Some(body))
    }

    /// With its line break, if it has one.
    fn next_line(&mut self) -> Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        if self.reader.by_ref().take(MOST_EVENT_BYTES as u64 + 1).read_until(b'\n', &mut line)? == 0
        {
            return Ok(None);
        }
        self.line += 1;
        if self.line == 1 && line.starts_with("\u{feff}".as_bytes()) {
            line.drain(..3);
        }
        check_size(&line).map(|()| Some(line))
    }

    fn next_text_line(&mut self) -> Result<Option<Vec<u8>>> {
        while let Some(line) = self.next_line()? {
            if !line.trim_ascii().is_empty() {
                return Ok(Some(without_line_break(line)));
            }
        }
        Ok(None)
    }

    fn next_csv_event(&mut self, names: &[String]) -> Result<Option<(Vec<u8>, Vec<String>)>> {
        if self.header.is_none() {
            self.header = self.next_record()?;
        }
        let (Some(record), Some(header)) = (self.next_record()?, &self.header) else {
            return Ok(None);
        };
        let key = names.iter().map(|name| {
            let column = header.fields.iter().position(|column| column == name);
            let column = column.with_context(|| {
                format!("the header has no column {name:?}; it has {:?}", header.fields)
            })?;
            record.fields.get(column).cloned().with_context(|| format!("the row has no {name:?}"))
        });
        let key = key.collect::<Result<_>>()?;
        Ok(Some(([&header.text[..], b"\r\n", &record.text].concat(), key)))
    }

    /// One line, or several if a quoted field holds line breaks. Its fields are trimmed.
    fn next_record(&mut self) -> Result<Option<Record>> {
        let mut record = Record::default();
        let (mut field, mut piece) = (Vec::new(), [0; 256]);
        while let Some(mut line) = self.next_line()? {
            if record.text.is_empty() && line.trim_ascii().is_empty() {
                continue;
            }
            if !line.ends_with(b"\n") {
                line.push(b'\n');
            }
            record.text.extend_from_slice(&line);
            check_size(&record.text)?;
            let mut rest = &line[..];
            while !rest.is_empty() {
                let (result, read, written) = self.csv.read_field(rest, &mut piece);
                field.extend_from_slice(&piece[..written]);
                rest = &rest[read..];
                let ReadFieldResult::Field { record_end } = result else { continue };
                record.fields.push(String::from_utf8_lossy(&field).trim().to_owned());
                field.clear();
                if record_end {
                    ensure!(matches!(rest, b"" | b"\n"), "a bare CR ends a record; use LF or CRLF");
                    return Ok(Some(Record { text: without_line_break(record.text), ..record }));
                }
            }
        }
        ensure!(record.text.is_empty(), "the input ends inside a quoted field; close the quote");
        Ok(None)
    }
}

fn check_size(event: &[u8]) -> Result<()> {
    ensure!(
        event.len() <= MOST_EVENT_BYTES,
        "the event is over {MOST_EVENT_BYTES} bytes; split it"
    );
    Ok(())
}

fn without_line_break(mut line: Vec<u8>) -> Vec<u8> {
    line.pop_if(|byte| *byte == b'\n');
    line.pop_if(|byte| *byte == b'\r');
    line
}

/// The values of the named fields, as text. A name may be a dotted path.
fn json_fields(body: &[u8], names: &[String]) -> Result<Vec<String>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let event: Json = serde_json::from_slice(body)
        .context("--key-from needs JSON events, or --format csv, and this is not JSON")?;
    let values = names.iter().map(|name| {
        let nested = || name.split('.').try_fold(&event, |value, step| value.get(step));
        match event.get(name).or_else(nested) {
            Some(Json::String(text)) => Ok(text.clone()),
            Some(other) => Ok(other.to_string()),
            None => bail!("the event has no field {name:?} for --key-from"),
        }
    });
    values.collect()
}
