//! Real maps and rides, from the `shared` folder beside the repository.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::{names, open};
use crate::map::Point;

fn shared() -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    if !path.join("data/geo").exists() {
        assert_ne!(std::env::var("CI").as_deref(), Ok("true"), "{path:?} is missing");
        eprintln!("skipped: {path:?} is missing");
        return None;
    }
    Some(path)
}

fn pickups(shared: &Path) -> Vec<Point> {
    let rides = fs::read_to_string(shared.join("data/taxi/trip_data.csv")).unwrap();
    let pickup = |ride: &str| [10, 11].map(|at| ride.split(',').nth(at).unwrap().parse().unwrap());
    rides.lines().skip(1).map(pickup).collect()
}

#[test]
fn zillow_gives_the_counts_that_shapely_does() {
    let Some(shared) = shared() else { return };
    let table = fs::read_to_string(shared.join("acceptance/expected/taxi.csv")).unwrap();
    let mut expected = BTreeMap::new();
    for row in table.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>()) {
        *expected.entry(row[1].to_owned()).or_insert(0) += row[2].parse::<u32>().unwrap();
    }
    for file in ["ZillowNeighborhoods-NY.shp", "ZillowNeighborhoods-NY.zip"] {
        let mut plugin = open(&shared.join("data/geo/zillow"), file, "Name").unwrap();
        let mut found = BTreeMap::new();
        for name in names(&mut plugin, &pickups(&shared)) {
            *found.entry(name).or_insert(0) += 1;
        }
        assert_eq!(found, expected, "{file}");
    }
}

#[test]
fn taxi_zones_are_the_same_in_state_plane_feet_and_in_degrees() {
    let Some(shared) = shared() else { return };
    let [feet, degrees] = ["taxi_zones.shp", "taxi_zones.geojson"].map(|file| {
        let mut plugin = open(&shared.join("data/geo/taxi-zones"), file, "zone").unwrap();
        names(&mut plugin, &pickups(&shared))
    });
    assert!(degrees.iter().filter(|name| *name != "Unknown").count() > 9000);
    let differences: Vec<_> = feet.iter().zip(&degrees).filter(|(a, b)| a != b).collect();
    assert_eq!(differences, []);
}
