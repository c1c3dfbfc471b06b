//! The manifest's text. Names and values from a sample are only ever strings or comments in it.

use std::fmt::Write;

use serde_json::Value as Json;

use super::columns::Columns;
use crate::terminal::escape;

const MOST_NAME_BYTES: usize = 48;

/// A manifest that has its source.
pub struct Draft {
    name: String,
    source: String,
}

impl Draft {
    pub fn new(name: &str, source: &[(&str, Option<&str>)]) -> Self {
        let line =
            |(key, text): &(&str, Option<&str>)| Some(format!("{key} = {}\n", string((*text)?)));
        Self {
            name: plain_name(name, MOST_NAME_BYTES, "events"),
            source: source.iter().filter_map(line).collect(),
        }
    }

    /// Adds a key of the source whose value stays out of the manifest.
    pub fn with_variable(self, key: &str, variable: &str) -> Self {
        Self { source: format!("{}{key} = \"${{{variable}}}\"\n", self.source), ..self }
    }

    /// Its stage reads no field, so no file is at odds with it, and its sink writes nothing.
    pub fn for_sampling(&self) -> String {
        let columns = "config.columns.partition = { type = \"text\", meta = \"partition\" }";
        self.with(&format!("config.format = \"csv\"\n{columns}\n"), "type = \"console\"")
    }

    pub fn finished(&self, columns: &Columns) -> String {
        let mut stage = String::new();
        for (key, setting) in &columns.settings {
            let _ = writeln!(stage, "config.{key} = {}", value(setting));
        }
        stage += "\n[stage.parsed.config.columns]\n";
        for column in &columns.list {
            let name =
                if column.name.is_ascii() { column.name.clone() } else { string(&column.name) };
            let remark = column.remark.as_ref().map(|remark| format!("  # {}", escape(remark)));
            let _ = writeln!(
                stage,
                "{name} = {}{}",
                value(&column.declaration),
                remark.unwrap_or_default()
            );
        }
        self.with(&stage, &format!("type = \"delta\"\npath = \"out/{}\"", self.name))
    }

    fn with(&self, stage: &str, sink: &str) -> String {
        let Self { name, source } = self;
        format!(
            "name = \"{name}\"\n\n\
             [source.events]\n{source}\n\
             [stage.parsed]\ninput = \"events\"\nplugin = \"parse\"\n{stage}\n\
             [sink.table]\ninput = \"parsed\"\n{sink}\n"
        )
    }
}

/// The letters and digits of `text`, with `_` between their runs.
pub fn plain_name(text: &str, most_bytes: usize, otherwise: &str) -> String {
    let words = text.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("_");
    if name.is_empty() { otherwise } else { &name[..name.floor_char_boundary(most_bytes)] }
        .to_owned()
}

fn value(json: &Json) -> String {
    let list = |items: Vec<String>| items.join(", ");
    match json {
        Json::String(text) => string(text),
        Json::Array(items) => format!("[{}]", list(items.iter().map(value).collect())),
        Json::Object(table) => {
            let pairs = table.iter().map(|(key, item)| format!("{key} = {}", value(item)));
            format!("{{ {} }}", list(pairs.collect()))
        }
        other => other.to_string(),
    }
}

/// On one line, and with no variable in it. What could drive a terminal is written as an escape.
fn string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.replace("${", "$${").chars() {
        let plain = character.to_string();
        let _ = match character {
            '"' | '\\' => write!(quoted, "\\{character}"),
            '\t' => write!(quoted, "\\t"),
            _ if escape(&plain) != plain => write!(quoted, "\\u{:04X}", u32::from(character)),
            _ => write!(quoted, "{character}"),
        };
    }
    quoted + "\""
}
