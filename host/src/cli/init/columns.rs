//! The config of a stage that reads a sample: its settings, and a column for each field.

use anyhow::Result;
use serde_json::{Map, Value as Json};

use super::fields::{Field, Fields, NULL_WORDS, Place};
use super::probe::Probe;
use super::types::{Style, Typed};
use crate::batch::{DataType, render};
use crate::generate::DEVICE_ID;
use crate::source::Events;
use crate::source::envelope::Column as Envelope;
use crate::terminal::shorten;

const MOST_NAME_BYTES: usize = 100;

type Settings = &'static [(&'static str, &'static str)];

/// The two ways to read what is in doubt, and the key that chooses.
const CHOICES: [(&str, [Settings; 2]); 2] = [
    ("date_order", [&[("date_order", "dmy")], &[("date_order", "mdy")]]),
    (
        "decimal_separator",
        [
            &[("decimal_separator", ","), ("thousands_separator", ".")],
            &[("decimal_separator", "."), ("thousands_separator", ",")],
        ],
    ),
];

pub struct Columns {
    /// The stage's config, but for its columns.
    pub settings: Map<String, Json>,
    pub list: Vec<Column>,
}

pub struct Column {
    pub name: String,
    /// A type's name, or a table with one.
    pub declaration: Json,
    /// An example of its values, or why it is text.
    pub remark: Option<String>,
}

impl Columns {
    pub fn config(&self) -> Json {
        let mut config = Json::Object(self.settings.clone());
        config["columns"] = self.list.iter().map(|it| (&it.name, it.declaration.clone())).collect();
        config
    }

    fn add_field(&mut self, place: &Place, field: &Field, typed: Typed) {
        let name = match place {
            Place::Position(position) if field.label.is_empty() => format!("column_{position}"),
            _ => super::render::plain_name(&field.label, MOST_NAME_BYTES, "column"),
        };
        let name = self.unused(name);
        let from = match place {
            Place::Name(from) => (*from != name).then(|| Json::from(from.as_str())),
            Place::Position(position) => Some((*position).into()),
        };
        let keys = [("from", from), ("unit", typed.unit.map(|unit| unit.to_string().into()))];
        let example = field.texts.first().or(field.literals.first());
        let remark = typed.obstacle.or(example.map(|it| shorten(it, 40).into_owned()));
        self.list.push(Column { name, declaration: declare(typed.data_type, keys), remark });
    }

    fn add_meta(&mut self, name: &str, data_type: DataType, meta: &str) {
        let declaration = declare(data_type, [("meta", Some(meta.into()))]);
        self.list.push(Column { name: self.unused(name.to_owned()), declaration, remark: None });
    }

    /// Delta's names ignore case.
    fn unused(&self, name: String) -> String {
        let is_free = |name: &String| {
            self.list.iter().all(|it| it.name.to_lowercase() != name.to_lowercase())
        };
        let numbered = (2..).map(|number| format!("{name}_{number}"));
        [name.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default()
    }
}

fn declare<const N: usize>(data_type: DataType, keys: [(&str, Option<Json>); N]) -> Json {
    let data_type = Json::from(data_type.to_string());
    let keys: Vec<_> = keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
    if keys.is_empty() {
        data_type
    } else {
        [("type", data_type)].into_iter().chain(keys).collect()
    }
}

pub fn infer(fields: Fields, sample: &[Events], probe: &mut Probe) -> Result<Columns> {
    let mut attributes = sample.first().map(|events| events.attributes.clone()).unwrap_or_default();
    attributes.retain(|(name, _)| name.ends_with("_separator") || name.ends_with("_order"));
    let mut style = Style { attributes, null_values: NULL_WORDS.into(), ..Style::default() };
    let mut type_all = |style: &Style| -> Result<Vec<Typed>> {
        fields.found.values().map(|field| style.type_of(field, probe)).collect()
    };
    let converted = |types: &[Typed]| types.iter().map(|it| it.converted).sum::<usize>();

    let (mut types, mut doubts) = (type_all(&style)?, vec![None; fields.found.len()]);
    for (key, ways) in CHOICES {
        let mut tried = Vec::new();
        for way in ways {
            let mut style = style.clone();
            style.settings.extend(way.iter().map(|(key, value)| ((*key).into(), (*value).into())));
            tried.push((type_all(&style)?, style));
        }
        tried.sort_by_key(|(types, _)| converted(types));
        let Ok([(other, _), best]) = <[_; 2]>::try_from(tried) else { continue };
        if converted(&best.0) > converted(&other).max(converted(&types)) {
            (types, style) = best;
            continue;
        }
        for (index, doubt) in doubts.iter_mut().enumerate() {
            if types[index].converted == 0 && best.0[index].converted > 0 {
                *doubt = Some(format!(
                    "set config.{key}, and make this {:?}",
                    best.0[index].data_type.to_string()
                ));
            }
        }
    }

    // `null_values` holds for every column, and in one of text, "NA" may be Namibia.
    let has = |word: &str, data_type: &dyn Fn(DataType) -> bool| {
        let mut typed = fields.found.values().zip(&types);
        typed.any(|(field, typed)| {
            data_type(typed.data_type) && field.texts.iter().any(|it| it == word)
        })
    };
    style.null_values.retain(|word| has(word, &|_| true) && !has(word, &|it| it == DataType::Text));
    let types = type_all(&style)?;

    let mut columns = Columns { settings: fields.settings, list: Vec::new() };
    columns.settings.extend(style.settings);
    if !style.null_values.is_empty() {
        columns.settings.insert("null_values".into(), style.null_values.into());
    }
    for (((place, field), mut typed), doubt) in fields.found.iter().zip(types).zip(doubts) {
        if let Some(doubt) = doubt.filter(|_| typed.data_type == DataType::Text) {
            tracing::warn!(
                "{:?} can be read in two ways, so it is text; {doubt}",
                field.label.trim()
            );
            typed.obstacle = Some(doubt);
        }
        columns.add_field(place, field, typed);
    }
    add_envelope(&mut columns, sample);
    Ok(columns)
}

fn add_envelope(columns: &mut Columns, sample: &[Events]) {
    let Some(events) = sample.first().filter(|events| events.enqueued.is_some()) else { return };
    columns.add_meta("enqueued_time", DataType::Timestamp, "enqueued_time");
    let properties = render::json(&events.batch.columns[Envelope::SystemProperties as usize], 0);
    if properties.to_string().contains(DEVICE_ID) {
        columns.add_meta("device", DataType::Text, &format!("system_properties.{DEVICE_ID}"));
    }
}
