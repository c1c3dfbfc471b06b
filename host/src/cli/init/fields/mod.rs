//! The format of a sample's events, and the values of each of their fields.

mod csv;
mod json;

use indexmap::IndexMap;
use serde_json::{Map, Value as Json};

use crate::source::Events;

/// Room is left for a few `meta` columns within the 1,000 of `parse`.
const MOST_FIELDS: usize = 990;

pub const NULL_WORDS: [&str; 10] =
    ["NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaN", "\\N", "-"];

#[derive(Default)]
pub struct Fields {
    /// The stage's keys that the format needs.
    pub settings: Map<String, Json>,
    pub found: IndexMap<Place, Field>,
}

/// As a column's `from` has it.
#[derive(Clone, Hash, PartialEq, Eq)]
pub enum Place {
    Name(String),
    Position(usize),
}

#[derive(Default)]
pub struct Field {
    /// What its column is named after.
    pub label: String,
    /// CSV fields and JSON strings that are not blank.
    pub texts: Vec<String>,
    /// JSON numbers and booleans, to which a stage's separators do not apply.
    pub literals: Vec<String>,
    pub has_json: bool,
    pub has_binary: bool,
    /// It is an object, and its members are fields of their own.
    has_members: bool,
}

pub fn find(sample: &[Events]) -> Fields {
    let bodies = sample.iter().flat_map(Events::bodies);
    let bodies: Vec<_> =
        bodies.map(|body| body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body)).collect();
    let found = match sample.iter().any(|events| events.csv_delimiter().is_some()) {
        true => Some(csv::of_files(sample)),
        false => json::of_events(&bodies).or_else(|| csv::of_events(&bodies)),
    };
    let mut fields = found.filter(|it| !it.found.is_empty()).unwrap_or_else(|| of_text(&bodies));
    if fields.found.len() == MOST_FIELDS {
        tracing::warn!("only the first {MOST_FIELDS} fields have been given columns");
    }
    fields.found.retain(|_, field| {
        let has_others = field.has_json || !field.texts.is_empty() || !field.literals.is_empty();
        field.has_json |= field.has_members;
        has_others || !field.has_members
    });
    fields
}

impl Fields {
    fn of_format(format: &str) -> Self {
        Self { settings: Map::from_iter([("format".into(), format.into())]), ..Self::default() }
    }

    fn field(&mut self, place: Place, label: &str) -> Option<&mut Field> {
        (self.found.len() < MOST_FIELDS || self.found.contains_key(&place)).then(|| {
            let new = || Field { label: label.to_owned(), ..Field::default() };
            self.found.entry(place).or_insert_with(new)
        })
    }
}

fn of_text(bodies: &[&[u8]]) -> Fields {
    let mut fields = Fields::of_format("text");
    if let Some(field) = fields.field(Place::Name("text".into()), "text") {
        let binary = bodies.iter().filter(|body| str::from_utf8(body).is_err()).count();
        field.has_binary = 2 * binary > bodies.len();
    }
    fields
}
