//! From a map's own coordinate system to the longitudes and latitudes of GPS.

use proj_core::{AreaOfInterest, Coord, SelectionOptions};
use weir_sdk::{Error, Result, bail};

use crate::map::Point;

/// Far more than any real definition, and a bound on the parser's recursion.
const MOST_BRACKETS: usize = 200;

/// Datums that are within a metre or two of WGS 84, and commonly mixed with it. A shift would
/// only move points that were copied from a boundary off it.
const NEAR_WGS84: [&str; 9] = [
    "wgs84",
    "wgs1984",
    "crs84",
    "epsg4326",
    "epsg4269",
    "nad83",
    "northamerican1983",
    "etrs89",
    "etrs1989",
];

/// Esri's names for projections that the library knows by others.
const SYNONYMS: [(&str, &str); 2] = [
    ("PROJECTION[\"Albers\"]", "PROJECTION[\"Albers_Equal_Area\"]"),
    ("PROJECTION[\"Gauss_Kruger\"]", "PROJECTION[\"Transverse_Mercator\"]"),
];

/// Converts points in place. `system` is well-known text or a name such as `EPSG:2263`.
pub fn to_lon_lat(system: &str, points: &mut [Point]) -> Result<()> {
    let is_text = system.contains('[');
    let name = if is_text { system.split('"').nth(1).unwrap_or(system) } else { system };
    let name: String = name.chars().take(100).collect();
    let plain_name = name.replace(|it: char| !it.is_ascii_alphanumeric(), "").to_lowercase();
    let is_geographic = !is_text || system.starts_with("GEOG");
    if is_geographic && NEAR_WGS84.iter().any(|datum| plain_name.ends_with(datum)) {
        return Ok(());
    }
    if system.matches(['[', '(']).count() > MOST_BRACKETS {
        bail!("its coordinate system {name:?} has over {MOST_BRACKETS} parts");
    }

    let refuse = |why: &dyn std::fmt::Display| {
        let why: String = why.to_string().chars().take(200).collect();
        Error::new(format!(
            "its coordinate system {name:?} cannot be converted ({why}); export the map in WGS 84"
        ))
    };
    let Some([x, y]) = points.first().copied() else { return Ok(()) };
    // An old datum, such as NAD27, has a different shift to WGS 84 in each region.
    let region = AreaOfInterest::source_crs_point(Coord::new(x, y));
    let open = |system: &str| {
        let options = SelectionOptions::new().with_area_of_interest(region);
        proj_wkt::transform_from_crs_strings_horizontal_with_selection_options(
            system,
            "EPSG:4326",
            options,
        )
    };
    let spelt = SYNONYMS.iter().fold(system.to_owned(), |text, (from, to)| text.replace(from, to));
    let transform = open(&spelt)
        .or_else(|error| epsg_code(system).and_then(|code| open(&code).ok()).ok_or(error))
        .map_err(|error| refuse(&error))?;
    for point in points {
        let (lon, lat) = transform.convert((point[0], point[1])).map_err(|error| refuse(&error))?;
        *point = [lon, lat];
    }
    Ok(())
}

/// The code with which GDAL ends its well-known text.
fn epsg_code(text: &str) -> Option<String> {
    let (_, code) = text.strip_suffix("\"]]")?.rsplit_once("AUTHORITY[\"EPSG\",\"")?;
    Some(format!("EPSG:{}", code.parse::<u32>().ok()?))
}
