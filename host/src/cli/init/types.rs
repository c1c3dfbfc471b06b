//! The narrowest type that loses nothing of a field's values.

use anyhow::Result;
use serde_json::{Map, Value as Json, json};

use super::fields::Field;
use super::probe::Probe;
use crate::batch::DataType;
use crate::terminal::shorten;

/// A type is kept though one value in so many does not fit it.
const VALUES_A_MISFIT: usize = 100;
const UNITS: [char; 5] = ['$', '€', '£', '¥', '%'];
const TIME_WORDS: [&str; 9] =
    ["at", "created", "date", "datetime", "epoch", "time", "timestamp", "ts", "updated"];

/// How a stage would read texts.
#[derive(Clone, Default)]
pub struct Style {
    /// Its keys for numbers and dates.
    pub settings: Map<String, Json>,
    /// What the sample's file shows of them.
    pub attributes: Vec<(String, String)>,
    pub null_values: Vec<&'static str>,
}

pub struct Typed {
    pub data_type: DataType,
    pub unit: Option<char>,
    /// How many values it converts. Text converts none.
    pub converted: usize,
    /// For text, what kept it from a type that most of its values have.
    pub obstacle: Option<String>,
}

impl Typed {
    fn unconverted(data_type: DataType) -> Self {
        Self { data_type, unit: None, converted: 0, obstacle: None }
    }
}

impl Style {
    fn decimal_mark(&self) -> char {
        let shown = self.attributes.iter().find(|(name, _)| name == "csv.decimal_separator");
        let set = self.settings.get("decimal_separator").and_then(Json::as_str);
        if set.or(shown.map(|(_, mark)| mark.as_str())) == Some(",") { ',' } else { '.' }
    }

    pub fn type_of(&self, field: &Field, probe: &mut Probe) -> Result<Typed> {
        let texts = field.texts.iter().map(String::as_str);
        let texts: Vec<_> = texts.filter(|text| !self.null_values.contains(text)).collect();
        let literals: Vec<_> = field.literals.iter().map(String::as_str).collect();
        let count = texts.len() + literals.len();
        let mut text = Typed::unconverted(DataType::Text);
        if field.has_json || field.has_binary {
            return Ok(Typed::unconverted(if field.has_json {
                DataType::Json
            } else {
                DataType::Binary
            }));
        } else if count == 0 {
            return Ok(text);
        }
        let unit = UNITS.into_iter().find(|unit| texts.iter().any(|text| text.contains(*unit)));
        for data_type in self.candidates(&field.label, &texts, &literals) {
            let unit = unit.filter(|_| matches!(data_type, DataType::Int | DataType::Float));
            let column = json!({ "text": { "type": data_type.to_string(), "unit": unit } });
            let plain = json!({ "format": "text", "columns": column });
            let mut styled = plain.clone();
            self.settings.iter().for_each(|(key, value)| styled[key] = value.clone());
            let glance = texts.get(..VALUES_A_MISFIT).unwrap_or_default();
            if 2 * probe.misfits(&styled, &self.attributes, glance)?.len() > glance.len() {
                continue;
            }
            let mut misfits = probe.misfits(&styled, &self.attributes, &texts)?;
            misfits.extend(probe.misfits(&plain, &[], &literals)?);
            if misfits.len() <= count / VALUES_A_MISFIT {
                return Ok(Typed {
                    data_type,
                    unit,
                    converted: count - misfits.len(),
                    obstacle: None,
                });
            } else if 2 * misfits.len() <= count {
                text.obstacle = misfits
                    .first()
                    .map(|misfit| format!("{:?} is no {data_type}", shorten(misfit, 40)));
            }
        }
        Ok(text)
    }

    /// The types worth trying, by the look of the values. `parse` would take many more: `007` and
    /// `1.0` for ints, `1` for a bool, and any ten digits for a time.
    fn candidates(&self, label: &str, texts: &[&str], literals: &[&str]) -> Vec<DataType> {
        let values = || texts.iter().chain(literals).copied();
        let is_truth = |it: &str| {
            ["true", "false", "yes", "no"].iter().any(|word| it.eq_ignore_ascii_case(word))
        };
        let has_fraction =
            |values: &[&str], mark: char| values.iter().any(|it| it.contains([mark, 'e', 'E']));
        let is_number = |it: &str| it.parse::<f64>().is_ok();
        let may_be_code = values().any(|it| {
            matches!(it.as_bytes(), [b'0' | b'+', b'0'..=b'9', ..]) && is_digits(&it[1..])
        });
        let is_long = |it: &str| is_digits(it) && it.len() > f64::DIGITS as usize;
        let is_version = |it: &str| it.split('.').all(|part| is_digits(part) && part.len() < 4);
        let may_be_time = !values().any(|it| is_number(it) || is_version(it));
        let is_epoch = |it: &str| {
            it.split('.')
                .next()
                .is_some_and(|whole| is_digits(whole) && [10, 13, 16, 19].contains(&whole.len()))
        };
        let candidates = [
            (DataType::Bool, values().all(is_truth)),
            (DataType::Timestamp, names_a_time(label) && values().all(is_epoch)),
            (
                DataType::Int,
                !may_be_code
                    && !has_fraction(texts, self.decimal_mark())
                    && !has_fraction(literals, '.'),
            ),
            (DataType::Float, !may_be_code && !values().any(is_long)),
            (
                DataType::Date,
                may_be_time
                    && !values().any(|it| {
                        it.contains([':', '(']) || it.ends_with('Z') || has_clock_mark(it)
                    }),
            ),
            (DataType::Timestamp, may_be_time),
        ];
        candidates
            .into_iter()
            .filter_map(|(data_type, is_worth)| is_worth.then_some(data_type))
            .collect()
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// As in `20240131T0800`.
fn has_clock_mark(text: &str) -> bool {
    text.as_bytes().windows(3).any(|it| matches!(it, [b'0'..=b'9', b'T' | b't', b'0'..=b'9']))
}

/// Whether the last word of `sent_at`, `pickupTime` or `Timestamp (ms)` is one for a time.
fn names_a_time(label: &str) -> bool {
    let mut words = String::new();
    for (before, letter) in " ".chars().chain(label.chars()).zip(label.chars()) {
        words.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        words.extend(letter.to_lowercase());
    }
    let is_unit = |word: &str| ["", "s", "ms", "us", "ns", "utc", "unix"].contains(&word);
    let last = words.rsplit(|it: char| !it.is_alphabetic()).find(|word| !is_unit(word));
    last.is_some_and(|word| TIME_WORDS.contains(&word))
}
