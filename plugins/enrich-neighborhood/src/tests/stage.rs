use serde_json::{Value as Json, json};
use tempfile::TempDir;
use weir_sdk::Value::{Float, Null, Text};
use weir_sdk::testing::take_logs;

use super::{names, open, open_with, square};

fn town() -> TempDir {
    let feature = |name: Json, kind: &str, coordinates: Json| {
        let geometry = json!({ "coordinates": coordinates, "type": kind });
        json!({ "type": "Feature", "properties": { "Name": name }, "geometry": geometry })
    };
    let bow_tie = json!([[[20, 50, 9], [22, 52, 9], [22, 50, 9], [20, 52, 9]]]);
    let features = [
        feature(json!("Pin"), "Point", json!([10.5, 50.5])),
        feature(json!("Ring"), "Polygon", json!([square([10., 50.], 3.), square([11., 51.], 1.)])),
        feature(
            json!(7),
            "MultiPolygon",
            json!([[square([12., 50.], 2.)], [square([13., 51.], 2.)]]),
        ),
        feature(json!("Bow"), "Polygon", bow_tie),
        feature(Json::Null, "Polygon", json!([square([30., 50.], 1.)])),
        json!({ "type": "Feature", "properties": null, "geometry": null }),
    ];
    let folder = TempDir::new().unwrap();
    let text = format!("\u{feff}{}", json!({ "type": "FeatureCollection", "features": features }));
    std::fs::write(folder.path().join("town.json"), text).unwrap();
    folder
}

#[test]
fn a_point_gets_the_first_polygon_that_covers_it() {
    let cases = [
        ([10.5, 50.5], "Ring"),
        ([10.0, 50.0], "Ring"),
        ([11.5, 51.5], "Unknown"),
        ([11.5, 51.0], "Ring"),
        ([12.5, 50.5], "Ring"),
        ([13.0, 50.5], "Ring"),
        ([13.5, 51.5], "7"),
        ([20.2, 51.0], "Bow"),
        ([21.0, 51.0], "Bow"),
        ([21.0, 51.5], "Unknown"),
        ([30.5, 50.5], "Null"),
        ([370.5, 50.5], "Unknown"),
        ([f64::NAN, 50.5], "Unknown"),
        ([10.5, f64::INFINITY], "Unknown"),
    ];
    let mut plugin = open(town().path(), "town.json", "name").unwrap();
    assert_eq!(names(&mut plugin, &cases.map(|case| case.0)), cases.map(|case| case.1));
}

#[test]
fn each_lookup_adds_a_column_to_the_input() {
    let lookups =
        json!([{ "lon": "x", "lat": "y", "as": "a" }, { "lon": "y", "lat": "x", "as": "b" }]);
    let config =
        json!({ "file": "geo/town.json", "name": "Name", "lookups": lookups, "default": "-" });
    let rows = [[Float(10.5), Float(50.5), Text("one")], [Null, Float(50.5), Null]];
    let outcome = open_with(town().path(), &config).unwrap().process(0, rows).unwrap();
    assert_eq!(outcome.rows()[0], [&rows[0][..], &[Text("Ring"), Text("-")]].concat());
    assert_eq!(outcome.rows()[1], [&rows[1][..], &[Text("-"), Text("-")]].concat());
}

#[test]
fn swapped_axes_are_reported_once() {
    let mut plugin = open(town().path(), "town.json", "Name").unwrap();
    names(&mut plugin, &[[10.5, 50.5], [0.0, 0.0]].repeat(20));
    assert!(take_logs().is_empty());
    for _ in 0..2 {
        names(&mut plugin, &[[50.5, 10.5]; 1000]);
    }
    assert!(matches!(&take_logs()[..], [one] if one.ends_with("look swapped")));
}

#[test]
fn a_bad_config_is_blamed_at_its_place() {
    let lookup = |lon, name| json!([{ "lon": lon, "lat": "y", "as": name }]);
    for (key, value, place, words) in [
        ("name", json!("Nmae"), "name", "did you mean \"Name\"?"),
        ("file", json!("geo/city.json"), "file", "no file"),
        ("file", json!("maps/town.json"), "file", "no folder is granted"),
        ("lookups", json!([]), "lookups", "add a lookup"),
        ("lookups", lookup("lon", "a"), "lookups.0.lon", "no column \"lon\""),
        ("lookups", lookup("id", "a"), "lookups.0.lon", "float or int is needed"),
        ("lookups", lookup("x", "ID"), "lookups.0.as", "already"),
    ] {
        let mut config =
            json!({ "file": "geo/town.json", "name": "Name", "lookups": lookup("x", "a") });
        config[key] = value;
        let error = open_with(town().path(), &config).err().unwrap();
        assert_eq!(error.config_path().join("."), place, "{error}");
        assert!(error.to_string().contains(words), "{error}");
    }
}
