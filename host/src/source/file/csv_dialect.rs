//! Finds a CSV file's delimiter and header in its first records.

use std::ops::Range;

use super::framing::{Frame, Framer};
use crate::manifest::Framing;

/// In order of preference, where the records do not decide.
const DELIMITERS: [u8; 4] = *b",\t;|";
const SAMPLE_RECORDS: usize = 100;
const MOST_TITLE_RECORDS: usize = 10;

/// How the first records split at one delimiter.
pub(super) struct Sample {
    pub delimiter: u8,
    records: Vec<Record>,
}

struct Record {
    span: Range<usize>,
    fields: usize,
    /// Only its first field has anything in it.
    is_lone: bool,
}

impl Sample {
    /// The sample at `delimiter`, or else at the one that splits the most records alike.
    pub(super) fn take(head: &[u8], is_all: bool, delimiter: Option<u8>) -> Self {
        let first = Self::at(head, is_all, delimiter.unwrap_or(DELIMITERS[0]));
        let others = DELIMITERS[1..].iter().filter(|_| delimiter.is_none());
        let others = others.map(|delimiter| Self::at(head, is_all, *delimiter));
        others.fold(first, |best, other| if other.score() > best.score() { other } else { best })
    }

    fn at(head: &[u8], is_all: bool, delimiter: u8) -> Self {
        let framer = Framer { framing: Framing::Csv, delimiter };
        let (mut records, mut at) = (Vec::new(), 0);
        while records.len() < SAMPLE_RECORDS {
            let Frame::Event(span) = framer.next(&head[at..], is_all) else { break };
            let span = at + span.start..at + span.end;
            at = span.end;
            let mut reader = csv::ReaderBuilder::new();
            let reader =
                reader.delimiter(delimiter).has_headers(false).from_reader(&head[span.clone()]);
            let fields = reader.into_byte_records().flatten().next().unwrap_or_default();
            let is_lone = fields.iter().skip(1).all(|field| field.trim_ascii().is_empty());
            records.push(Record { span, fields: fields.len(), is_lone });
        }
        Self { delimiter, records }
    }

    /// How many records have the usual number of fields, and that number. A tie goes to the wider.
    fn usual(&self) -> (usize, usize) {
        let alike = |fields| self.records.iter().filter(|record| record.fields == fields).count();
        self.records
            .iter()
            .map(|record| (alike(record.fields), record.fields))
            .max()
            .unwrap_or_default()
    }

    fn score(&self) -> (usize, usize) {
        Some(self.usual()).filter(|(_, fields)| *fields > 1).unwrap_or_default()
    }

    /// Whether text of no known kind is plainly a table.
    pub(super) fn is_table(&self) -> bool {
        let (alike, _) = self.score();
        alike > 1 && alike == self.records.len()
    }

    /// The first record that is not a title. A title has one field where the rest have several.
    pub(super) fn header(&self) -> Option<Range<usize>> {
        let titles = self.records.iter().take_while(|record| record.is_lone).count();
        let has_titles =
            self.usual().1 > 1 && titles <= MOST_TITLE_RECORDS && titles < self.records.len();
        self.records.get(if has_titles { titles } else { 0 }).map(|record| record.span.clone())
    }
}
