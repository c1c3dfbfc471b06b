//! Files that others wrote, through the whole product.

use std::fs;

use serde_json::Value;

use super::{init, parsing};
use crate::support::{Project, files_under, shared};

#[test]
fn the_capture_manifest_gives_its_380_rows() {
    let Some(manifest) = shared("acceptance/capture.toml") else { return };
    let project = Project::empty();
    project.weir(&["run", manifest.to_str().unwrap()]).succeeded().said(&["0 dead letters"]);
    let sequences = project.ints("events", "sequence");
    assert!(sequences.iter().copied().eq(sequences[0]..sequences[0] + 380));
    assert_eq!(
        project.columns("events", &["enqueued", "day", "hour"])[0],
        "2017-10-16T18:18:55Z 2017-10-16 18"
    );
}

#[test]
fn init_gives_real_samples_their_types_and_all_their_rows() {
    for (file, rows, columns) in [
        (
            "taxi/TaxiRide.json",
            381,
            &["pickupTime timestamp", "pickupLon float", "medallion int"][..],
        ),
        (
            "taxi/trip_fare.csv",
            10_000,
            &["medallion text", "pickup_datetime timestamp", "tip_amount float"],
        ),
        (
            "iot/TemperatureSampleData.json",
            12,
            &["machine_pressure float", "IoTHub_ConnectionDeviceId text"],
        ),
        ("capture", 380, &["TIMESTAMP timestamp", "VALUE float", "enqueued_time timestamp"]),
    ] {
        let Some(sample) = shared(&format!("data/{file}")) else { return };
        let project = Project::empty();
        project.weir(&["init", sample.to_str().unwrap()]).succeeded();
        let found = init::columns(&project);
        assert!(columns.iter().all(|column| found.contains(column)), "{found}");
        project.run(&[]).said(&["0 dead letters"]);
        assert_eq!(project.rows(sample.file_stem().unwrap().to_str().unwrap()).len(), rows);
    }
}

#[test]
fn each_file_of_csv_spectrum_gives_its_values() {
    let Some(folder) = shared("data/formats/csv-spectrum") else { return };
    let files = files_under(&folder.join("csvs"));
    assert_eq!(files.len(), 11);
    for file in files {
        let answers = folder.join("json").join(file.file_name().unwrap()).with_extension("json");
        let mut expected: Vec<Value> = serde_json::from_slice(&fs::read(answers).unwrap()).unwrap();
        expected.sort_by_key(Value::to_string);
        let columns: Vec<_> = expected[0]
            .as_object()
            .unwrap()
            .keys()
            .map(|name| format!("{name} = 'text'"))
            .collect();
        let project =
            parsing("", &format!("format = 'csv', columns = {{ {} }}", columns.join(", ")));
        project.write("in/a.csv", fs::read(&file).unwrap());
        project.run(&[]);
        assert_eq!(project.rows("event"), expected, "{file:?}");
    }
}

/// A file that is an array gives its elements, and any other gives itself.
#[test]
fn each_document_of_json_test_suite_is_cut_into_its_values() {
    let Some(folder) = shared("data/formats/JSONTestSuite") else { return };
    let project = parsing(
        "",
        "format = 'text', columns = { text = 'text', file = { type = 'text', meta = 'partition' }, number = { type = 'int', meta = 'sequence_number' } }",
    );
    project.edit("path = 'in'", &format!("path = '{}/*.json'", folder.display()));
    project.run(&[]).said(&["0 dead letters"]);
    let mut rows = project.rows("event");
    rows.sort_by_key(|row| row["number"].as_i64());
    let files: Vec<_> =
        files_under(&folder).into_iter().filter(|it| it.extension().is_some()).collect();
    assert_eq!(files.len(), 95);
    for file in files {
        let document: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
        let events = rows.iter().filter(|row| file.ends_with(row["file"].as_str().unwrap()));
        let found: Vec<Value> = events
            .map(|row| serde_json::from_str(row["text"].as_str().unwrap()).unwrap())
            .collect();
        assert_eq!(found, document.as_array().cloned().unwrap_or(vec![document]), "{file:?}");
    }
}
