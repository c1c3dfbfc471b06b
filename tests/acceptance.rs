//! The acceptance manifests, unchanged, on real rides.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use crate::support::{Project, shared};

/// Counts must be equal, and sums equal to one part in a billion.
#[track_caller]
pub fn assert_is_expected_taxi_table(rows: &[Value], expected: &Path) {
    let key =
        |start: &str, neighborhood: &str| (start[..19].replace(' ', "T"), neighborhood.to_owned());
    let key_of = |row: &Value| {
        key(row["window_start"].as_str().unwrap(), row["neighborhood"].as_str().unwrap())
    };
    let found: BTreeMap<_, _> = rows.iter().map(|row| (key_of(row), row)).collect();
    let expected: Vec<BTreeMap<String, String>> =
        csv::Reader::from_path(expected).unwrap().deserialize().map(Result::unwrap).collect();
    assert_eq!((rows.len(), found.len()), (expected.len(), expected.len()));
    for wanted in &expected {
        let row = found[&key(&wanted["window_start"], &wanted["neighborhood"])];
        assert_eq!(row["rides"].to_string(), wanted["rides"], "{row}");
        for column in ["fares", "tips", "miles", "tip_per_mile"] {
            match (row[column].as_f64(), wanted[column].parse::<f64>().ok()) {
                (Some(found), Some(wanted)) => {
                    assert!((found - wanted).abs() <= 1e-9 * wanted.abs(), "{column} of {row}");
                }
                (found, wanted) => assert_eq!(found, wanted, "{column} of {row}"),
            }
        }
    }
}

#[test]
fn the_real_rides_give_the_expected_table_with_one_worker_and_with_four() {
    let Some(acceptance) = shared("acceptance") else { return };
    let manifest = acceptance.join("taxi-files.toml");
    for workers in ["1", "4"] {
        let project = Project::empty();
        let run =
            || project.weir(&["run", manifest.to_str().unwrap(), "--workers", workers]).succeeded();
        run().said(&["20,000 events read", "0 dead letters"]);
        assert_is_expected_taxi_table(
            &project.rows("stats"),
            &acceptance.join("expected/taxi.csv"),
        );

        let before = project.rows("stats");
        run().said(&["0 events read, 0 rows written"]);
        assert_eq!(project.rows("stats"), before);
    }
}
