//! The fields of JSON events, and where in a document the records are.

use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::{Field, Fields, Place};

/// An object deeper than this is one `json` column.
const MOST_DEPTH: usize = 4;

type Object<'a> = IndexMap<String, &'a RawValue>;

pub(super) fn of_events(bodies: &[&[u8]]) -> Option<Fields> {
    let mut events = Vec::new();
    for body in bodies.iter().filter(|body| matches!(body.trim_ascii_start(), [b'{' | b'[', ..])) {
        let documents = serde_json::Deserializer::from_slice(body).into_iter::<&RawValue>();
        events.extend(documents.collect::<Result<Vec<_>, _>>());
    }
    if 2 * events.len() < bodies.len() {
        return None;
    }
    let (mut fields, mut documents) = (Fields::of_format("json"), events.concat());
    if let Some(key) = envelope(&documents) {
        documents = documents
            .into_iter()
            .filter_map(|it| parse::<Object<'_>>(it)?.get(&key).copied())
            .collect();
        fields.settings.insert("records".into(), key.into());
    }
    let records = documents.into_iter().flat_map(|document| {
        let is_record = |it: &&RawValue| it.get().starts_with(['{', '[']);
        let items = parse::<Vec<&RawValue>>(document).filter(|items| items.iter().all(is_record));
        items.unwrap_or_else(|| vec![document])
    });
    let records: Vec<_> = records.collect();
    let has_objects = records.iter().any(|record| record.get().starts_with('{'));
    for record in records {
        if has_objects {
            fields.add_members(parse(record).unwrap_or_default(), "", "", 1);
            continue;
        }
        for (value, position) in parse::<Vec<&RawValue>>(record).into_iter().flatten().zip(1..) {
            if let Some(field) = fields.field(Place::Position(position), "") {
                field.add_json(value);
            }
        }
    }
    Some(fields)
}

/// The key that holds the records: that of the one array of objects, if no other member says
/// anything about them. In a single document, such as an API's reply, the others are about the whole.
fn envelope(documents: &[&RawValue]) -> Option<String> {
    let key_in = |document: &&RawValue| {
        let object: Object<'_> = parse(document)?;
        let holds_records =
            |value: &RawValue| parse::<Vec<Object<'_>>>(value).is_some_and(|it| !it.is_empty());
        let mut keys = object.iter().filter(|(_, value)| holds_records(value)).map(|(key, _)| key);
        let key =
            keys.next().filter(|key| keys.next().is_none() && !key.contains(['.', '[', '$']))?;
        (object.len() == 1 || documents.len() == 1).then(|| key.clone())
    };
    let key = key_in(documents.first()?)?;
    documents.iter().all(|it| key_in(it).as_ref() == Some(&key)).then_some(key)
}

impl Fields {
    fn add_members(&mut self, object: Object<'_>, path: &str, label: &str, depth: usize) {
        for (key, value) in object {
            let step = match key.is_empty() || key.contains(['.', '[', '$']) {
                true if key.contains('"') => format!("['{key}']"),
                true => format!("[\"{key}\"]"),
                false if path.is_empty() => key.clone(),
                false => format!(".{key}"),
            };
            let (path, label) = (format!("{path}{step}"), format!("{label} {key}"));
            let Some(field) = self.field(Place::Name(path.clone()), &label) else { continue };
            match parse::<Object<'_>>(value).filter(|it| depth < MOST_DEPTH && !it.is_empty()) {
                Some(members) => {
                    field.has_members = true;
                    self.add_members(members, &path, &label, depth + 1);
                }
                None => field.add_json(value),
            }
        }
    }
}

impl Field {
    fn add_json(&mut self, value: &RawValue) {
        match value.get().as_bytes().first() {
            Some(b'n') => {}
            Some(b'"') => {
                let text = parse::<String>(value).map(|text| text.trim().to_owned());
                self.texts.extend(text.filter(|text| !text.is_empty()));
            }
            Some(b'{' | b'[') => self.has_json = true,
            _ => self.literals.push(value.get().to_owned()),
        }
    }
}

fn parse<'a, T: serde::Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}
