//! Finds a CSV file's delimiter and header in its first records.

use std::ops::Range;

use super::framing::{Frame, Framer};
use super::number_marks::is_number;
use super::totals::is_total;
use super::western;
use crate::manifest::Framing;

/// In order of preference, where the records do not decide.
const DELIMITERS: [u8; 4] = *b",\t;|";
/// Those past it are not looked at.
const MOST_FIELDS: usize = 16_384;
const SAMPLE_RECORDS: usize = 200;
const MOST_TITLE_RECORDS: usize = 50;

/// How the first records split at one delimiter.
pub(super) struct Sample {
    pub delimiter: u8,
    records: Vec<Record>,
}

struct Record {
    span: Range<usize>,
    /// Trimmed.
    fields: Vec<String>,
}

impl Sample {
    /// The sample at `delimiter`, or else at the one that splits the most records alike.
    pub(super) fn take(head: &[u8], is_all: bool, delimiter: Option<u8>) -> Self {
        let first = Self::at(head, is_all, delimiter.unwrap_or(DELIMITERS[0]));
        let others = DELIMITERS[1..].iter().filter(|it| delimiter.is_none() && head.contains(it));
        let others = others.map(|delimiter| Self::at(head, is_all, *delimiter));
        others.fold(first, |best, other| if other.score() > best.score() { other } else { best })
    }

    fn at(head: &[u8], is_all: bool, delimiter: u8) -> Self {
        let framer = Framer { framing: Framing::Csv, delimiter };
        let mut splitter = Splitter::new(delimiter);
        let (mut records, mut at) = (Vec::new(), 0);
        while records.len() < SAMPLE_RECORDS {
            let Frame::Event(span) = framer.next(&head[at..], is_all) else { break };
            let span = at + span.start..at + span.end;
            at = span.end;
            records.push(Record { fields: splitter.split(&head[span.clone()]), span });
        }
        Self { delimiter, records }
    }

    /// How many records have the usual number of fields, and that number. A tie goes to the wider.
    fn usual(&self) -> (usize, usize) {
        let mut widths: Vec<_> = self.records.iter().map(|record| record.fields.len()).collect();
        widths.sort_unstable();
        widths.chunk_by(PartialEq::eq).map(|run| (run.len(), run[0])).max().unwrap_or_default()
    }

    /// `a;1,5` splits alike at both marks, but only the comma leaves a field with a delimiter in it
    /// that is no part of a number or a sentence.
    fn score(&self) -> (usize, usize, usize) {
        let (alike @ 1.., width @ 2..) = self.usual() else { return (0, 0, 0) };
        let is_clean = |field: &&str| {
            is_number(field) || !field.replace(", ", "").bytes().any(|it| DELIMITERS.contains(&it))
        };
        (alike, 100 * self.fields(0).filter(is_clean).count() / self.fields(0).count(), width)
    }

    fn fields(&self, first_record: usize) -> impl Iterator<Item = &str> {
        self.records.iter().skip(first_record).flat_map(|it| &it.fields).map(String::as_str)
    }

    /// Whether text of no known kind is plainly a table.
    pub(super) fn is_table(&self) -> bool {
        let (alike, ..) = self.score();
        alike > 1 && alike == self.records.len()
    }

    /// Whether even text that might be prose or a log is: it has names above a column of numbers.
    pub(super) fn is_table_with_names(&self) -> bool {
        let Some((names, rows)) = self.records.split_first() else { return false };
        let is_numeric = |column: usize| rows.iter().all(|row| is_number(&row.fields[column]));
        self.is_table() && !names.has_number() && (0..names.fields.len()).any(is_numeric)
    }

    /// The first record that is not a title, if there may be titles, and whether it has numbers or
    /// times in it, as a row would.
    pub(super) fn header(&self, may_have_titles: bool) -> Option<(Range<usize>, bool)> {
        let header = self.records.get(if may_have_titles { self.titles() } else { 0 })?;
        Some((header.span.clone(), header.fields.iter().any(|field| is_value(field))))
    }

    /// How many records are above the header.
    fn titles(&self) -> usize {
        let (_, width @ 2..) = self.usual() else { return 0 };
        let count = |is_title: &dyn Fn(&Record) -> bool| {
            let titles = self.records.iter().take_while(|record| is_title(record)).count();
            let header = self.records.get(titles).filter(|_| titles <= MOST_TITLE_RECORDS)?;
            Some((titles, header))
        };
        let is_remark = |it: &Record| it.fields.len() != width && it.starts_with('#');
        let is_lone = |it: &Record| match &it.fields[..] {
            [first, rest @ ..] if rest.iter().all(String::is_empty) => !is_value(first),
            _ => is_remark(it),
        };
        // Details of the export, or the names of groups of columns, fill half a row at most. So may
        // a header, and the row below is taken for it only if it has names where others have numbers.
        let fullest = self.records.iter().map(Record::filled).max().unwrap_or(0);
        let is_sparse = |it: &Record| {
            (fullest > 2 && 2 * it.filled() <= fullest)
                || (it.fields.len() < width && it.filled() <= 2)
        };
        let sparse = count(&|it| is_lone(it) || is_sparse(it))
            .filter(|(titles, header)| !header.has_number() && self.fields(*titles).any(is_number));
        let lone = count(&is_lone).filter(|(_, it)| !it.fields.iter().all(|name| is_number(name)));
        sparse.or(lone).map_or(0, |(titles, _)| titles)
    }

    /// Whether rows of data follow one that looks like a total, as where "Total" is a category.
    pub(super) fn has_total_among_rows(&self, head: &[u8]) -> bool {
        let is_total = |record: &&Record| is_total(&head[record.span.clone()], self.delimiter);
        let mut rest = self.records.iter().skip(self.titles() + 1).skip_while(|it| !is_total(it));
        rest.any(|record| !is_total(&record) && record.filled() > 1 && record.has_number())
    }
}

impl Record {
    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }

    fn has_number(&self) -> bool {
        self.fields.iter().any(|field| is_number(field))
    }

    fn starts_with(&self, mark: char) -> bool {
        self.fields.first().is_some_and(|first| first.starts_with(mark))
    }
}

/// A number, or a time that is written in digits.
pub fn is_value(field: &str) -> bool {
    let is_time = field.starts_with(|it: char| it.is_ascii_digit())
        && field.matches(['-', '/', ':', '.']).count() >= 2
        && field.chars().all(|it| !it.is_alphabetic() || "TZAPM".contains(it));
    is_time || is_number(field)
}

/// The delimiter that splits the records of a whole text alike, or else a comma.
pub fn delimiter_of(text: &[u8]) -> u8 {
    Sample::take(text, true, None).delimiter
}

/// Cuts records into fields. It is slow to make.
pub struct Splitter(csv_core::Reader);

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        Self(csv_core::ReaderBuilder::new().delimiter(delimiter).build())
    }

    /// The fields are trimmed.
    pub fn split(&mut self, record: &[u8]) -> Vec<String> {
        let text = western::decode(record);
        let (mut unquoted, mut ends) =
            (vec![0; text.len() + 1], vec![0; MOST_FIELDS.min(text.len() + 1)]);
        self.0.reset();
        let (_, _, written, ended) = self.0.read_record(text.as_bytes(), &mut unquoted, &mut ends);
        // The record has no line end, so the last field is still open.
        let ends = ends[..ended].iter().copied().chain([written]);
        let fields = ends.scan(0, |start, end| Some(&unquoted[std::mem::replace(start, end)..end]));
        fields.map(|field| String::from_utf8_lossy(field).trim().to_owned()).collect()
    }
}
