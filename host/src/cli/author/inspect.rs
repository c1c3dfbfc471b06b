//! `weir inspect`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::authoring::Rehearsal;
use crate::cli::print;
use crate::sandbox::describe::Described;
use crate::sink::console::plain_table;
use crate::terminal::{escape, shorten};

const MOST_CELL_BYTES: usize = 400;

/// A schema's types may refer to one another in a circle.
const MOST_DEPTH: usize = 4;
const MOST_CHOICES: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    /// A component, or the name of a bundled plugin
    #[arg(value_name = "WASM", default_value = "plugin.wasm")]
    plugin: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    /// With the config's whole JSON Schema
    Json,
}

pub fn run(args: &Args) -> Result<()> {
    let (plugin, nothing) = (super::load(&args.plugin)?, Rehearsal::default());
    let described =
        plugin.describe(nothing.grant(&args.plugin)?).context("it does not describe itself")?;
    match args.format {
        Format::Text => print(as_text(&described)),
        Format::Json => print(serde_json::to_string_pretty(&described)?),
    }
}

fn as_text(described: &Described) -> String {
    let Described { name, version, summary, world, state_version, capabilities, wasi, .. } =
        described;
    let list =
        |names: &[String]| if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    let mut lines = vec![
        format!("{name} {version}"),
        summary.clone(),
        String::new(),
        format!("world:         {world}"),
        format!("capabilities:  {}", list(capabilities)),
        format!("WASI:          {}", list(wasi)),
    ];
    lines.extend(state_version.map(|version| format!("state version: {version}")));
    let lines: Vec<_> = lines.iter().map(|line| escape(line)).collect();
    format!("{}\nconfig:{}", lines.join("\n"), config(&described.config_schema))
}

fn config(schema: &Value) -> String {
    let Some(keys) = schema["properties"].as_object().filter(|keys| !keys.is_empty()) else {
        let is_closed = schema["additionalProperties"] == false;
        return format!("        {}", if is_closed { "none" } else { "not described" });
    };
    let mut table = plain_table();
    table.set_header(["key", "type", "default", "meaning"]);
    for (name, key) in keys {
        let is_required =
            schema["required"].as_array().is_some_and(|it| it.iter().any(|it| it == name));
        let default = match &key["default"] {
            _ if is_required => "required".to_owned(),
            Value::Null => String::new(),
            given => given.to_string(),
        };
        let meaning = key["description"].as_str().unwrap_or_default().replace('\n', " ");
        let cells = [name, &type_of(key, schema, 0), &default, &meaning];
        table.add_row(cells.map(|cell| escape(&shorten(cell, MOST_CELL_BYTES)).into_owned()));
    }
    format!("\n{}", table.trim_fmt())
}

/// In a manifest's words. TOML has no null, so that is left out.
fn type_of(schema: &Value, root: &Value, depth: usize) -> String {
    if depth > MOST_DEPTH {
        return "any".to_owned();
    }
    let inner = |schema: &Value| type_of(schema, root, depth + 1);
    let either = |choices: &Value, name: &dyn Fn(&Value) -> String| {
        let names = choices.as_array()?.iter().take(MOST_CHOICES).map(name);
        Some(names.filter(|name| name != "null").collect::<Vec<_>>().join(" | "))
    };
    let named = |name: &Value| match name.as_str().unwrap_or("any") {
        "array" => format!("list of {}", inner(&schema["items"])),
        "object" => "table".to_owned(),
        other => other.to_owned(),
    };
    let target = schema["$ref"].as_str().and_then(|path| root.pointer(path.strip_prefix('#')?));
    (target.map(inner))
        .or_else(|| schema.get("const").map(Value::to_string))
        .or_else(|| either(&schema["enum"], &Value::to_string))
        .or_else(|| either(schema.get("oneOf").unwrap_or(&schema["anyOf"]), &inner))
        .or_else(|| either(&schema["type"], &named))
        .unwrap_or_else(|| named(&schema["type"]))
}
