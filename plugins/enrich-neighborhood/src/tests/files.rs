use std::io::{Cursor, Write};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use shapefile::{Polygon, PolygonRing, ShapeWriter};
use tempfile::TempDir;

use super::{names, open, square};
use crate::map::Point;

type Files = Vec<(&'static str, Vec<u8>)>;

const WGS84: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;

/// A shapefile with the one attribute `NAME`. A record that begins with `*` is deleted.
fn shapefile(features: &[(&[u8], Vec<Point>)]) -> Files {
    let (mut shp, mut shx) = (Cursor::new(Vec::new()), Cursor::new(Vec::new()));
    let mut writer = ShapeWriter::with_shx(&mut shp, &mut shx);
    let mut dbf = vec![0; 64];
    (dbf[0], dbf[4], dbf[8], dbf[10]) = (3, features.len() as u8, 65, 13);
    dbf[32..36].copy_from_slice(b"NAME");
    (dbf[43], dbf[48]) = (b'C', 12);
    dbf.push(0x0D);
    for (record, ring) in features {
        let ring = ring.iter().map(|[x, y]| shapefile::Point::new(*x, *y)).collect();
        writer.write_shape(&Polygon::new(PolygonRing::Outer(ring))).unwrap();
        dbf.extend(record.iter().chain(&[b' '; 13]).take(13));
    }
    drop(writer);
    vec![("map.shp", shp.into_inner()), ("map.shx", shx.into_inner()), ("map.DBF", dbf)]
}

fn zip(files: &Files) -> Files {
    let mut archive = rawzip::ZipArchiveWriter::new(Vec::new());
    for (name, bytes) in files {
        for name in [format!("maps/{name}"), format!("__MACOSX/maps/._{name}")] {
            let (mut entry, config) = archive.new_file(name.as_str()).start().unwrap();
            let mut writer = config.wrap(&mut entry);
            writer.write_all(bytes).unwrap();
            let (_, descriptor) = writer.finish().unwrap();
            entry.finish(descriptor).unwrap();
        }
    }
    vec![("map.zip", archive.finish().unwrap())]
}

fn with(mut files: Files, name: &'static str, text: &str) -> Files {
    files.push((name, text.into()));
    files
}

/// The names of some points in the first of the files, or why it does not open.
fn look_up(files: &Files, points: &[Point]) -> String {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    match open(folder.path(), files[0].0, "name") {
        Ok(mut plugin) => names(&mut plugin, points).join(","),
        Err(error) => format!("error: {error}"),
    }
}

fn one_square(name: &[u8]) -> Files {
    shapefile(&[(name, square([0.0, 0.0], 1.0))])
}

#[test]
fn a_deleted_record_takes_its_shape_with_it() {
    let files =
        shapefile(&[(b"*Gone", square([0.0, 0.0], 2.0)), (b" Here", square([1.0, 1.0], 2.0))]);
    for files in [zip(&files), files] {
        assert_eq!(look_up(&files, &[[0.5, 0.5], [1.5, 1.5]]), "Unknown,Here");
    }
}

#[test]
fn names_are_decoded_as_the_cpg_says() {
    let cases: [(&[u8], &str, &str); 9] = [
        (b" Z\xc3\xbcrich", "", "Zürich"),
        (b" Z\xfcrich", "", "Zürich"),
        (b" Z\xc3\xbcrich\xc3", "UTF-8\r\n", "Zürich"),
        (b" \xce\xec\xf1\xea", "ANSI 1251", "Омск"),
        (b" \xa3\xf3d\xbc", "88592", "Łódź"),
        (b" \x93\x8c\x8b\x9e", "932", "東京"),
        (b" Plain", "OEM", "Plain"),
        (b" Z\x81rich", "437", "its .cpg names \"437\"; export the map as UTF-8"),
        (b" Z\xfcrich", "UTF-8", "put the right encoding in a .cpg"),
    ];
    for (name, cpg, expected) in cases {
        let found = look_up(&with(one_square(name), "map.cpg", cpg), &[[0.5, 0.5]]);
        assert!(found.ends_with(expected), "{cpg}: {found}");
    }
}

/// The squares are 20 m wide, around the point as PROJ converts it.
#[test]
fn projected_maps_are_converted() {
    let utm = format!(
        r#"PROJCS["WGS_1984_UTM_Zone_18N",{WGS84},PROJECTION["Transverse_Mercator"],
        PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],
        PARAMETER["Central_Meridian",-75.0],PARAMETER["Scale_Factor",0.9996],
        PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#
    );
    let web = format!(
        r#"PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",{WGS84},
        PROJECTION["Mercator_Auxiliary_Sphere"],PARAMETER["False_Easting",0.0],
        PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",0.0],
        PARAMETER["Standard_Parallel_1",0.0],PARAMETER["Auxiliary_Sphere_Type",0.0],
        UNIT["Meter",1.0]]"#
    );
    let points = [[-74.0, 40.7], [-74.0003, 40.7], [-74.0, 40.7003]];
    let gauss = utm.replace("Transverse_Mercator", "Gauss_Kruger");
    // GDAL calls Web Mercator by the name of the ordinary one, and only the code tells them apart.
    let coded = web.replace("Mercator_Auxiliary_Sphere\"],", "Mercator_1SP\"],");
    let coded = coded.replace("1.0]]", r#"1.0],AUTHORITY["EPSG","3857"]]"#);
    let (in_utm, in_web) = ([584_482.4, 4_505_935.9], [-8_237_642.3, 4_968_191.9]);
    for (prj, [x, y]) in [(utm, in_utm), (gauss, in_utm), (web, in_web), (coded, in_web)] {
        let files =
            with(shapefile(&[(b" Pier", square([x - 10.0, y - 10.0], 20.0))]), "map.prj", &prj);
        assert_eq!(look_up(&files, &points), "Pier,Unknown,Unknown", "{prj}");
    }
    let geojson = json!({
        "type": "Feature",
        "crs": { "type": "name", "properties": { "name": "urn:ogc:def:crs:EPSG::32618" } },
        "properties": { "name": "Pier" },
        "geometry": { "type": "Polygon", "coordinates": [square([584_482.4 - 10.0, 4_505_935.9 - 10.0], 20.0)] },
    });
    let files = with(Vec::new(), "map.geojson", &geojson.to_string());
    assert_eq!(look_up(&files, &points), "Pier,Unknown,Unknown");
}

/// In New York, a longitude of NAD27 is 36 m from the same one of WGS 84.
#[test]
fn an_old_datum_is_shifted_as_in_the_region_of_the_map() {
    let nad27 = r#"GEOGCS["GCS_North_American_1927",DATUM["D_North_American_1927",
        SPHEROID["Clarke_1866",6378206.4,294.9786982]],PRIMEM["Greenwich",0.0],
        UNIT["Degree",0.0174532925199433]]"#;
    let files =
        with(shapefile(&[(b" Pier", square([-74.0006, 40.6998], 0.0004))]), "map.prj", nad27);
    assert_eq!(look_up(&files, &[[-74.0, 40.7], [-74.0005, 40.7]]), "Pier,Unknown");
}

#[test]
fn a_map_that_cannot_be_used_says_why() {
    let odd = format!(r#"PROJCS["Town Grid",{WGS84},PROJECTION["Peirce"],UNIT["Meter",1.0]]"#);
    let mut bomb = zip(&one_square(b" A"));
    let directory = bomb[0].1.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
    bomb[0].1[directory + 27] = 0x40;
    let text = |text| with(Vec::new(), "map.json", text);
    for (files, words) in [
        (with(one_square(b" A"), "map.prj", &odd), "\"Town Grid\" cannot be converted"),
        (shapefile(&[(b" A", square([984_250.0, 0.0], 1.0))]), "needs its .prj"),
        (one_square(b" A")[..2].to_vec(), "no .dbf"),
        (zip(&with(one_square(b" A"), "other.shp", "")), "several maps"),
        (zip(&Vec::new()), "no .shp"),
        (bomb, "over 128 MiB"),
        (text("<kml/>"), "not a .shp, a zip, or GeoJSON"),
        (text(r#"{"type":"Topology"}"#), "\"Topology\""),
        (text(r#"{"type":"Feature","properties":{"name":"A"}}"#), "no polygons"),
        (text(r#"{"type":"Feature","#), "bad GeoJSON"),
    ] {
        let found = look_up(&files, &[]);
        assert!(found.contains(words), "{words}: {found}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    /// A row of squares, written as a shapefile and as GeoJSON.
    #[test]
    fn each_shape_keeps_its_name(names in prop::collection::vec("[a-zé\"\\\\]{1,6}", 1..5)) {
        let squares = (0..).map(|west| square([f64::from(west), 0.0], 1.0));
        let records: Vec<_> = names.iter().map(|name| format!(" {name}")).collect();
        let features: Vec<_> = records.iter().map(String::as_bytes).zip(squares).collect();
        let geojson = names.iter().zip(&features).map(|(name, (_, ring))| {
            let geometry = json!({ "coordinates": [ring], "type": "Polygon" });
            json!({ "type": "Feature", "properties": { "name": name }, "geometry": geometry }).to_string()
        });
        let centers: Vec<_> = (0..names.len()).map(|west| [west as f64 + 0.5, 0.5]).collect();
        for files in [shapefile(&features), with(Vec::new(), "map.json", &geojson.collect::<String>())] {
            prop_assert_eq!(look_up(&files, &centers), names.join(","));
        }
    }

    #[test]
    fn a_damaged_file_opens_or_is_blamed(
        is_zipped: bool,
        file: prop::sample::Index,
        place: prop::sample::Index,
        byte: Option<u8>,
    ) {
        let files = with(one_square(b" A"), "map.prj", &WGS84.replace("GCS_WGS_1984", "Mine"));
        let mut files = if is_zipped { zip(&files) } else { files };
        let bytes = &mut file.get_mut(&mut files).1;
        let place = place.index(bytes.len());
        match byte {
            Some(byte) => bytes[place] = byte,
            None => bytes.truncate(place),
        }
        let found = look_up(&files, &[[0.5, 0.5]]);
        prop_assert!(!found.starts_with("error") || found.contains("map"), "{}", found);
    }
}
