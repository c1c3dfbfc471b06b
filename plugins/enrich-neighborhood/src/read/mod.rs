//! Reads a map from its files.

mod attributes;
mod bundle;
mod geojson;
mod projection;
mod shapes;

use weir_sdk::{Error, Result, bail, files, hint};

use self::bundle::Bundle;
use crate::map::{Bounds, Map};

/// Longitudes and latitudes, with room for rounding at the poles and the date line.
const WORLD: Bounds = Bounds { min: [-180.001, -90.001], max: [180.001, 90.001] };

/// The polygons of a file in longitude and latitude, each named by an attribute.
pub fn map(file: &str, attribute: &str) -> Result<Map> {
    read(file, attribute).map_err(|error| match error.config_path() {
        [] => Error::new(format!("cannot use the map {file:?}: {error}")).at(["file"]),
        _ => error,
    })
}

fn read(file: &str, attribute: &str) -> Result<Map> {
    let bytes = files::read(file)?;
    let (mut map, system) = if bytes.starts_with(b"PK") {
        let (bundle, name, main) = Bundle::unzip(&bytes)?;
        read_main(&main, &bundle, &name, attribute)?
    } else {
        read_main(&bytes, &Bundle::Folder, file, attribute)?
    };
    if map.areas.is_empty() {
        bail!("it has no polygons");
    }
    if let Some(system) = &system {
        projection::to_lon_lat(system, &mut map.points)?;
    }
    if let Some([x, y]) = map.points.iter().find(|point| !WORLD.contains(**point)) {
        bail!(
            "({x}, {y}) is not a longitude and a latitude; a projected shapefile needs its .prj, \
             and projected GeoJSON a \"crs\""
        );
    }
    Ok(map)
}

/// Also gives the coordinate system, if the files name one.
fn read_main(
    bytes: &[u8],
    bundle: &Bundle<'_>,
    name: &str,
    attribute: &str,
) -> Result<(Map, Option<String>)> {
    if bytes.starts_with(&shapes::MAGIC) {
        shapes::read(bytes, bundle, name, attribute)
    } else {
        geojson::read(bytes, attribute)
    }
}

/// Which of the map's attributes `config.name` means. Case counts only where it must.
fn choose_attribute(wanted: &str, known: &[&str]) -> Result<usize> {
    let exact = known.iter().position(|name| *name == wanted);
    let found = exact.or_else(|| known.iter().position(|name| name.eq_ignore_ascii_case(wanted)));
    found.ok_or_else(|| {
        let advice = hint(wanted, known.iter().copied());
        Error::new(format!("the map has no attribute {wanted:?}; {advice}")).at(["name"])
    })
}

/// Text that is UTF-8, or UTF-16 with a byte-order mark.
fn decode_text(bytes: &[u8]) -> Option<std::borrow::Cow<'_, str>> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    (!is_malformed).then_some(text)
}
