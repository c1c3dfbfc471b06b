mod expressions;
mod properties;
mod stage;

use serde_json::{Value as Json, json};
use weir_sdk::testing::{Stage, TransformTest};
use weir_sdk::{DataType, Field, Result, Schema, Value};

use crate::Select;

/// 2024-02-29T13:45:30.25Z, a Thursday.
const LEAP_DAY: i64 = 1_709_214_330_250_000;

const ROW: [(&str, DataType, Value<'static>); 7] = [
    ("n", DataType::Int, Value::Int(7)),
    ("x", DataType::Float, Value::Float(2.5)),
    ("s", DataType::Text, Value::Text("Café Noir")),
    ("timestamp", DataType::Timestamp, Value::Timestamp(LEAP_DAY)),
    ("missing", DataType::Int, Value::Null),
    ("user", DataType::Text, Value::Text("ann")),
    ("Odd Name", DataType::Bool, Value::Bool(true)),
];

fn schema() -> Schema {
    Schema::new(ROW.map(|(name, data_type, _)| Field::new(name, data_type)))
}

fn open(config: &Json, input: Schema) -> Result<TransformTest> {
    Stage::new(config).input("trips", input).transform::<Select>()
}

/// The value of an expression for [`ROW`], or `refused: ` or `error: ` and a message.
fn evaluate(sql: &str) -> String {
    let mut plugin = match open(&json!({ "columns": { "it": sql } }), schema()) {
        Ok(plugin) => plugin,
        Err(error) => {
            assert_eq!(error.config_path(), ["columns", "it"]);
            return format!("error: {error}");
        }
    };
    let outcome = plugin.process(0, [ROW.map(|(.., value)| value)]).unwrap();
    match (outcome.rows().first(), outcome.refusals.first()) {
        (Some(row), None) if row[0].is_null() => "null".to_owned(),
        (Some(row), None) => crate::cast::show(row[0]),
        (None, Some((_, reason))) => format!("refused: {reason}"),
        _ => panic!("{sql} gave {outcome:?}"),
    }
}
