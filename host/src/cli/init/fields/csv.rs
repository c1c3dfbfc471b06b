//! The fields of CSV, in files or in events.

use super::{Fields, MOST_FIELDS, NULL_WORDS, Place};
use crate::manifest::Framing;
use crate::source::Events;
use crate::source::file::{Frame, Framer, Splitter, delimiter_of, is_value};

pub(super) fn of_files(sample: &[Events]) -> Fields {
    let mut fields = Fields::of_format("csv");
    let has_header = sample.iter().any(begins_with_names);
    if !has_header {
        fields.settings.insert("header".into(), false.into());
        tracing::warn!(
            "the first record has numbers in it, so it is taken for data and not for a header"
        );
    }
    for events in sample {
        let Some(mut splitter) = events.csv_delimiter().map(Splitter::new) else { continue };
        let header = events.attribute("csv.header").unwrap_or_default().as_bytes();
        let mut names = splitter.split(header);
        if !has_header {
            names.fill(String::new());
        }
        let places = fields.add_header(&names);
        let records = events.bodies().filter(|record| !has_header || *record != header);
        let mut records: Vec<_> = records.map(|record| splitter.split(record)).collect();
        if has_header && events.sequences[0] == 0 && begins_with_units(&records) {
            tracing::warn!("the row under the header looks like units, so it decides no type");
            records.remove(0);
        }
        records.into_iter().for_each(|record| fields.add_record(&places, record));
    }
    fields
}

/// Whether the first record has no value in it, and has a sign or a word above a column of values.
fn begins_with_units(records: &[Vec<String>]) -> bool {
    let [first, rest @ ..] = records else { return false };
    let is_unit = |(column, field): (usize, &String)| {
        let is_word = !field.is_empty() && !NULL_WORDS.contains(&field.as_str());
        is_word && rest.iter().all(|row| row.get(column).is_some_and(|it| is_value(it)))
    };
    rest.len() > 1 && !first.iter().any(|it| is_value(it)) && first.iter().enumerate().any(is_unit)
}

/// A first record with numbers in it is still a header if it has a word above a number, or if its
/// numbers are a run of years.
fn begins_with_names(events: &Events) -> bool {
    let Some(mut splitter) = events.csv_delimiter().map(Splitter::new) else { return false };
    if events.attribute("csv.header_may_be_data").is_none() {
        return true;
    }
    let first = splitter.split(events.attribute("csv.header").unwrap_or_default().as_bytes());
    let rows: Vec<_> = events.bodies().skip(1).map(|record| splitter.split(record)).collect();
    let is_above_values = |(column, name): (usize, &String)| {
        let is_word = !name.is_empty() && !is_value(name) && !NULL_WORDS.contains(&name.as_str());
        is_word
            && !rows.is_empty()
            && rows.iter().all(|row| row.get(column).is_some_and(|it| is_value(it)))
    };
    let years: Option<Vec<u16>> =
        first.iter().filter(|it| is_value(it)).map(|it| it.parse().ok()).collect();
    let is_run = |years: Vec<u16>| {
        years.len() > 1
            && years.is_sorted_by(|a, b| a < b)
            && years.iter().all(|it| (1900..2100).contains(it))
    };
    first.iter().enumerate().any(is_above_values) || years.is_some_and(is_run)
}

/// Most events are a header and its rows, or else rows of one width with some value in them.
pub(super) fn of_events(bodies: &[&[u8]]) -> Option<Fields> {
    let delimiter = delimiter_of(bodies.first()?);
    let (framer, mut splitter) =
        (Framer { framing: Framing::Csv, delimiter }, Splitter::new(delimiter));
    let mut records = |mut text: &[u8]| {
        let mut records = Vec::new();
        while let Frame::Event(record) = framer.next(text, true) {
            records.push(splitter.split(&text[record.clone()]));
            text = &text[record.end..];
        }
        records
    };
    let first = records(bodies.first()?);
    let top = first.first().filter(|top| top.len() > 1)?;
    let has_header = !top.iter().any(|field| is_value(field));
    let mut fields = Fields::of_format("csv");
    if !has_header {
        fields.settings.insert("header".into(), false.into());
        fields.settings.insert("delimiter".into(), char::from(delimiter).to_string().into());
    }
    let names = if has_header { top.clone() } else { vec![String::new(); top.len()] };
    let (places, mut alike) = (fields.add_header(&names), 0);
    for body in bodies {
        let mut rows = records(body);
        let fits_header = !has_header || (rows.len() > 1 && rows.remove(0) == *top);
        if fits_header && rows.iter().all(|row| row.len() == top.len()) {
            alike += 1;
            rows.into_iter().for_each(|row| fields.add_record(&places, row));
        }
    }
    (10 * alike >= 9 * bodies.len()).then_some(fields)
}

impl Fields {
    fn add_record(&mut self, places: &[Place], values: Vec<String>) {
        for (place, value) in places.iter().zip(values).filter(|(_, value)| !value.is_empty()) {
            if let Some(field) = self.found.get_mut(place) {
                field.texts.push(value);
            }
        }
    }

    /// Adds a field for each name of a CSV header. Where there is none, the names are empty.
    fn add_header(&mut self, names: &[String]) -> Vec<Place> {
        // Spreadsheets end every line with a delimiter or several.
        let named =
            names.iter().rposition(|name| !name.is_empty()).map_or(names.len(), |last| last + 1);
        let mut places = Vec::new();
        for (name, position) in names[..named.min(MOST_FIELDS)].iter().zip(1..) {
            let is_unique = !name.is_empty() && names.iter().filter(|it| *it == name).count() == 1;
            let place =
                if is_unique { Place::Name(name.clone()) } else { Place::Position(position) };
            self.field(place.clone(), name);
            places.push(place);
        }
        places
    }
}
