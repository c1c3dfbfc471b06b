mod files;
mod index;
mod real_maps;
mod stage;

use std::path::Path;

use serde_json::json;
use weir_sdk::testing::{Stage, TransformTest, grant_files};
use weir_sdk::{DataType, Field, Result, Schema, Value};

use crate::EnrichNeighborhood;
use crate::map::Point;

fn open_with(folder: &Path, config: &serde_json::Value) -> Result<TransformTest> {
    grant_files("geo", folder);
    let input = [("x", DataType::Float), ("y", DataType::Float), ("id", DataType::Text)];
    let input = Schema::new(input.map(|(name, data_type)| Field::new(name, data_type)));
    Stage::new(config).input("rides", input).transform::<EnrichNeighborhood>()
}

fn open(folder: &Path, file: &str, name: &str) -> Result<TransformTest> {
    let lookups = json!([{ "lon": "x", "lat": "y", "as": "place" }]);
    open_with(folder, &json!({ "file": format!("geo/{file}"), "name": name, "lookups": lookups }))
}

fn names(plugin: &mut TransformTest, points: &[Point]) -> Vec<String> {
    let outcome = plugin.process(0, points.iter().map(|point| point.map(Value::Float))).unwrap();
    let name = |row: &Vec<Value<'_>>| match row[3] {
        Value::Text(name) => name.to_owned(),
        other => format!("{other:?}"),
    };
    outcome.rows().iter().map(name).collect()
}

fn square([west, south]: Point, side: f64) -> Vec<Point> {
    let (east, north) = (west + side, south + side);
    vec![[west, south], [west, north], [east, north], [east, south], [west, south]]
}
