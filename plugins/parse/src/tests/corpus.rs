//! Public conformance suites and real events, from the `shared` folder beside the repository.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};
use weir_sdk::Value;

use super::{open, send, show};

fn data(path: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data").join(path);
    if !path.exists() {
        assert_ne!(std::env::var("CI").as_deref(), Ok("true"), "{path:?} is missing");
        eprintln!("skipped: {path:?} is missing");
        return None;
    }
    Some(path)
}

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == extension)).collect()
}

#[test]
fn every_document_that_json_test_suite_accepts() {
    let Some(folder) = data("formats/JSONTestSuite") else { return };
    let first = json!({ "type": "text", "from": "it[0]" });
    let config = json!({ "format": "json", "columns": { "it": "json", "first": first } });
    let mut plugin = open(&config).unwrap();
    let files = files(&folder, "json");
    assert_eq!(files.len(), 95);
    for file in files {
        let document = fs::read_to_string(&file).unwrap();
        let expected: Json = serde_json::from_str(&document).unwrap();
        let outcome = send(&mut plugin, &[format!("{{\"it\":{document}}}")]);
        let whole = if expected.is_null() { Value::Null } else { Value::Json(document.trim()) };
        assert_eq!(outcome.rows()[0][0], whole, "{file:?}");
        if let Some(text) = expected[0].as_str() {
            assert_eq!(outcome.rows()[0][1], Value::Text(text), "{file:?}");
        }
    }
}

#[test]
fn every_file_of_csv_spectrum() {
    let Some(folder) = data("formats/csv-spectrum") else { return };
    let files = files(&folder.join("csvs"), "csv");
    assert_eq!(files.len(), 11);
    for file in files {
        let answers = folder.join("json").join(file.file_name().unwrap()).with_extension("json");
        let expected: Vec<serde_json::Map<_, _>> =
            serde_json::from_slice(&fs::read(answers).unwrap()).unwrap();
        let columns: Json = expected[0].keys().map(|name| (name, "text")).collect();
        let mut plugin = open(&json!({ "format": "csv", "columns": columns })).unwrap();
        let outcome = send(&mut plugin, &[fs::read(&file).unwrap()]);
        let rows = expected.iter().map(|row| row.values().map(|it| it.as_str().unwrap()));
        let rows: Vec<Vec<_>> = rows.map(|row| row.map(Value::Text).collect()).collect();
        assert_eq!(outcome.rows(), rows, "{file:?}");
    }
}

#[test]
fn messages_of_iot_hub() {
    let Some(file) = data("iot/TemperatureSampleData.json") else { return };
    let config = json!({ "format": "json", "columns": {
        "device": { "type": "text", "from": "IoTHub.ConnectionDeviceId", "required": true },
        "generation": { "type": "int", "from": "IoTHub.ConnectionDeviceGenerationId" },
        "humidity": { "type": "float", "from": "ambient.humidity", "required": true },
        "timeCreated": "timestamp",
    }});
    let outcome = send(&mut open(&config).unwrap(), &[fs::read(file).unwrap()]);
    assert_eq!(outcome.rows().len(), 12);
    let first = "JSDeviceWIN|636458954561471411|26.0|2017-11-10T07:27:47.277936Z;";
    assert!(show(&outcome).starts_with(first), "{}", show(&outcome));
}
