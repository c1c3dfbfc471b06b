//! The stage's `config`.

use std::fmt;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use weir_sdk::{DataType, Error, Result};

const MOST_COLUMNS: usize = 1000;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// What an event's body holds.
    pub format: Format,
    /// The columns of the output, in order: a name, and its type or a table of settings.
    pub columns: IndexMap<String, Declaration>,
    /// JSON: the path of the array of records in each event. By default the event is one record,
    /// or an array of them.
    pub records: Option<String>,
    /// CSV: whether the file, or each event, begins with a header. True by default.
    pub header: Option<bool>,
    /// CSV: the character between fields. By default it is detected.
    pub delimiter: Option<char>,
    /// CSV: whether spaces around a value that has no quotes are dropped. True by default.
    pub trim: Option<bool>,
    /// The decimal mark of numbers that are written as text: `.` or `,`. By default it is `.`,
    /// unless a CSV file shows otherwise.
    pub decimal_separator: Option<char>,
    /// The mark between groups of three digits in numbers that are written as text. By default
    /// there is none, unless a CSV file shows one.
    pub thousands_separator: Option<char>,
    /// Texts that stand for null, such as `NA`.
    #[serde(default)]
    pub null_values: Vec<String>,
    /// The zone of times that give none: a name such as `Europe/Berlin`, or an offset such as
    /// `+05:30`. UTC by default.
    pub time_zone: Option<String>,
    /// What to do with a local time that a change of the clocks repeats or skips.
    #[serde(default)]
    pub on_ambiguous_time: OnAmbiguousTime,
    /// How to read a date such as `01/02/2024`. By default it is refused, unless other dates of
    /// its CSV file show the order.
    pub date_order: Option<DateOrder>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// An object, an array of objects, or several of either.
    Json,
    /// Delimited records.
    Csv,
    /// One record, whose field `text` is the whole body.
    Text,
}

#[derive(Clone, Copy, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum OnAmbiguousTime {
    /// Send the event to the dead letters.
    #[default]
    Refuse,
    /// Take the earlier of the two instants.
    Earlier,
    /// Take the later of the two instants.
    Later,
}

/// A column's type, or all of its settings.
#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Declaration {
    Short(DataType),
    Full(Settings),
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The column's type.
    #[serde(rename = "type")]
    pub data_type: DataType,
    /// The field that it is read from. By default, the one with the column's name.
    pub from: Option<Place>,
    /// A source column to read instead of a field, `properties.NAME` or `system_properties.NAME`.
    pub meta: Option<String>,
    /// How a time is written: a `strptime` pattern, `epoch_s`, `epoch_ms`, `epoch_us`,
    /// `epoch_ns` or `excel_days`.
    pub format: Option<String>,
    /// A sign or a word that may stand before or after a number, such as `$` or `kg`. It is dropped.
    pub unit: Option<String>,
    /// Whether a missing or null value refuses the event.
    #[serde(default)]
    pub required: bool,
}

/// A field of a record.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "write a field's name, a path such as \"a.b[0]\", or a position")]
pub enum Place {
    /// A name, or in JSON a path such as `readings[0].value`.
    Name(String),
    /// A position, from 1.
    Position(u32),
}

/// A column that is read from the body.
pub struct BodyField<'a> {
    /// Its index in the output.
    pub column: usize,
    pub name: &'a str,
    pub from: Option<Place>,
}

impl Config {
    pub fn settings(&self) -> impl Iterator<Item = (&str, Settings)> {
        self.columns.iter().map(|(name, declaration)| (name.as_str(), declaration.settings()))
    }

    pub fn body_fields(&self) -> impl Iterator<Item = BodyField<'_>> {
        let in_body = self.settings().enumerate().filter(|(_, (_, it))| it.meta.is_none());
        in_body.map(|(column, (name, settings))| BodyField { column, name, from: settings.from })
    }

    /// Checks what does not depend on the format's reader.
    pub fn validate(&self) -> Result<()> {
        if !(1..=MOST_COLUMNS).contains(&self.columns.len()) {
            let message = format!("declare from 1 to {MOST_COLUMNS} columns");
            return Err(Error::new(message).at(["columns"]));
        }
        let only_for = [
            ("records", self.records.is_some(), Format::Json, "json"),
            ("header", self.header.is_some(), Format::Csv, "csv"),
            ("delimiter", self.delimiter.is_some(), Format::Csv, "csv"),
            ("trim", self.trim.is_some(), Format::Csv, "csv"),
        ];
        for (key, is_set, format, name) in only_for {
            if is_set && self.format != format {
                let message = format!("{key:?} is only for format = {name:?}; remove it");
                return Err(Error::new(message).at([key]));
            }
        }
        for (name, settings) in self.settings() {
            if let Some(unit) = &settings.unit {
                let is_number = matches!(settings.data_type, DataType::Int | DataType::Float);
                let is_part_of_one =
                    unit.chars().all(|it| it.is_ascii_digit() || "+-., ".contains(it));
                if !is_number || is_part_of_one {
                    let message = "a `unit` is a sign or a word, and only for an int or a float";
                    return Err(Error::new(message).at(["columns", name, "unit"]));
                }
            }
            let fault = match (&settings.from, &settings.meta) {
                (Some(_), Some(_)) => "a column takes `from` or `meta`, not both",
                (Some(Place::Position(0)), _) => "positions count from 1",
                _ => continue,
            };
            return Err(Error::new(fault).at(["columns", name, "from"]));
        }
        Ok(())
    }
}

impl Declaration {
    fn settings(&self) -> Settings {
        match *self {
            Self::Short(data_type) => Settings {
                data_type,
                from: None,
                meta: None,
                format: None,
                unit: None,
                required: false,
            },
            Self::Full(ref settings) => settings.clone(),
        }
    }
}

/// By hand, since an untagged enum would not say which key or type is misspelt.
impl<'de> Deserialize<'de> for Declaration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct TypeOrTable;

        impl<'de> Visitor<'de> for TypeOrTable {
            type Value = Declaration;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a type such as \"text\", or a table with a `type`")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Declaration, E> {
                DataType::deserialize(name.into_deserializer()).map(Declaration::Short)
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Declaration, A::Error> {
                Settings::deserialize(MapAccessDeserializer::new(table)).map(Declaration::Full)
            }
        }

        deserializer.deserialize_any(TypeOrTable)
    }
}
