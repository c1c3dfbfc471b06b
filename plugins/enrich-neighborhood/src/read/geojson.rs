//! GeoJSON: a collection of features, one feature, or a sequence of either.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use serde_json::value::RawValue;
use weir_sdk::{Error, Result, bail};

use crate::map::Map;

/// Any GeoJSON object. Its `type` may come last, so coordinates are read once that is known.
#[derive(Deserialize)]
struct Object<'a> {
    #[serde(rename = "type")]
    kind: String,
    features: Option<Vec<Object<'a>>>,
    geometry: Option<Box<Object<'a>>>,
    geometries: Option<Vec<Object<'a>>>,
    #[serde(borrow)]
    properties: Option<BTreeMap<String, &'a RawValue>>,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
    /// Gone from the standard, but GDAL writes it for a projected map.
    crs: Option<Value>,
}

/// A height and a measure may follow.
#[derive(Deserialize)]
struct Position(f64, f64, #[serde(default)] IgnoredAny, #[serde(default)] IgnoredAny);

type Polygon = Vec<Vec<Position>>;

/// Gives the map, and the name of its coordinate system.
pub fn read(bytes: &[u8], attribute: &str) -> Result<(Map, Option<String>)> {
    let text = super::decode_text(bytes);
    let Some(text) = text.filter(|text| text.trim_start().starts_with('{')) else {
        bail!("it is not a .shp, a zip, or GeoJSON in UTF-8");
    };
    let (mut features, mut system) = (Vec::new(), None);
    for object in serde_json::Deserializer::from_str(&text).into_iter::<Object<'_>>() {
        let mut object = object.map_err(|error| Error::new(format!("bad GeoJSON: {error}")))?;
        if let Some(crs) = object.crs.take() {
            let name = crs["properties"]["name"].as_str();
            system = Some(name.map_or_else(|| crs.to_string(), str::to_owned));
        }
        match object.kind.as_str() {
            "FeatureCollection" => features.extend(object.features.into_iter().flatten()),
            "Feature" => features.push(object),
            other => bail!("its type is {other:?}; convert it to a GeoJSON FeatureCollection"),
        }
    }

    let keys = features.iter().flat_map(|feature| feature.properties.iter().flatten());
    let keys = Vec::from_iter(keys.map(|(key, _)| key.as_str()).collect::<BTreeSet<_>>());
    let key = keys[super::choose_attribute(attribute, &keys)?];
    let mut map = Map::default();
    for (feature, number) in features.iter().zip(1..) {
        let name = feature.properties.as_ref().and_then(|properties| properties.get(key));
        map.add_feature(name.and_then(|name| as_name(name)));
        if let Some(geometry) = &feature.geometry {
            add(&mut map, geometry).map_err(|error| {
                Error::new(format!("feature {number} has bad coordinates: {error}"))
            })?;
        }
    }
    Ok((map, system))
}

/// A string as it reads, and a number as it is written.
fn as_name(value: &RawValue) -> Option<String> {
    serde_json::from_str(value.get()).unwrap_or_else(|_| Some(value.get().to_owned()))
}

fn add(map: &mut Map, geometry: &Object<'_>) -> serde_json::Result<()> {
    let coordinates = geometry.coordinates.map_or("[]", RawValue::get);
    let polygons: Vec<Polygon> = match geometry.kind.as_str() {
        "Polygon" => vec![serde_json::from_str(coordinates)?],
        "MultiPolygon" => serde_json::from_str(coordinates)?,
        // Points and lines cover no area.
        _ => return geometry.geometries.iter().flatten().try_for_each(|part| add(map, part)),
    };
    for rings in polygons {
        map.add_area(rings.iter().map(|ring| ring.iter().map(|Position(x, y, ..)| [*x, *y])));
    }
    Ok(())
}
