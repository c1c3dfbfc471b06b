//! Shapefiles.

use std::io::Cursor;

use shapefile::record::polygon::GenericPolygon;
use shapefile::record::traits::HasXY;
use shapefile::{Shape, ShapeReader};
use weir_sdk::{Error, Result, bail};

use super::attributes::Attributes;
use super::bundle::Bundle;
use crate::map::Map;

pub const MAGIC: [u8; 4] = 9994_u32.to_be_bytes();

/// Gives the map, and the text of its `.prj`.
pub fn read(
    shp: &[u8],
    bundle: &Bundle<'_>,
    name: &str,
    attribute: &str,
) -> Result<(Map, Option<String>)> {
    let text_beside = |extension| -> Result<Option<String>> {
        let bytes = bundle.beside(name, extension)?.unwrap_or_default();
        let text = encoding_rs::UTF_8.decode(&bytes).0;
        Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
    };
    let Some(dbf) = bundle.beside(name, "dbf")? else {
        bail!("there is no .dbf beside it, and that is where the names are");
    };
    let attributes = Attributes::open(&dbf, text_beside("cpg")?.as_deref())?;
    let field = attributes.field(attribute)?;

    let damaged = |error| Error::new(format!("the .shp or its .shx is damaged: {error}"));
    // An edited file may have its shapes out of order, and then only the index is right.
    let reader = match bundle.beside(name, "shx")? {
        Some(shx) => ShapeReader::with_shx(Cursor::new(shp), Cursor::new(shx)),
        None => ShapeReader::new(Cursor::new(shp)),
    };
    let shapes = reader.and_then(ShapeReader::read).map_err(damaged)?;
    if shapes.len() != attributes.records().len() {
        let (shapes, records) = (shapes.len(), attributes.records().len());
        bail!("it has {shapes} shapes, but its .dbf has {records} records; export them again");
    }

    let mut map = Map::default();
    for (shape, record) in shapes.into_iter().zip(attributes.records()) {
        let Some(record) = record else { continue };
        map.add_feature(attributes.text(record, field)?);
        match shape {
            Shape::Polygon(polygon) => add(&mut map, &polygon),
            Shape::PolygonM(polygon) => add(&mut map, &polygon),
            Shape::PolygonZ(polygon) => add(&mut map, &polygon),
            Shape::NullShape => {}
            other => bail!("its shapes are of type {}, and not polygons", other.shapetype()),
        }
    }
    Ok((map, text_beside("prj")?))
}

fn add<P: HasXY>(map: &mut Map, polygon: &GenericPolygon<P>) {
    let rings = polygon.rings().iter();
    map.add_area(rings.map(|ring| ring.points().iter().map(|point| [point.x(), point.y()])));
}
