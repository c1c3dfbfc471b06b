//! Named polygons, in the order of their file.

use std::fmt;
use std::ops::Range;

/// Longitude and latitude, or x and y until a projected map is converted.
pub type Point = [f64; 2];

/// The index of an [`Area`].
pub type AreaId = u32;

/// The index of an edge's first point. Its second is the next one.
pub type EdgeId = u32;

#[derive(Default)]
pub struct Map {
    /// Ring after ring. Each ends with its first point.
    pub points: Vec<Point>,
    pub areas: Vec<Area>,
    names: Vec<Option<String>>,
}

/// Some rings, which cover their own edges and every point that an odd number of them enclose.
///
/// That one rule serves for holes, islands and rings that cross themselves, and it does not
/// depend on their winding, which files often get wrong.
pub struct Area {
    rings: Vec<Range<u32>>,
    name: usize,
}

/// A closed rectangle.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub min: Point,
    pub max: Point,
}

impl Map {
    /// Starts a feature, whose name the areas that follow have.
    pub fn add_feature(&mut self, name: Option<String>) {
        self.names.push(name);
    }

    pub fn add_area(&mut self, rings: impl IntoIterator<Item = impl IntoIterator<Item = Point>>) {
        let mut area = Area { rings: Vec::new(), name: self.names.len().saturating_sub(1) };
        for ring in rings {
            let start = self.points.len();
            self.points.extend(ring);
            let Some(first) = self.points.get(start).copied() else { continue };
            if self.points.last() != Some(&first) {
                self.points.push(first);
            }
            area.rings.push(start as u32..self.points.len() as u32);
        }
        self.areas.extend((!area.rings.is_empty()).then_some(area));
    }

    #[inline]
    pub fn name(&self, area: AreaId) -> Option<&str> {
        self.names.get(self.areas[area as usize].name)?.as_deref()
    }

    #[inline]
    pub fn edge(&self, edge: EdgeId) -> [Point; 2] {
        [self.points[edge as usize], self.points[edge as usize + 1]]
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.points.iter().copied())
    }
}

impl Area {
    pub fn edges(&self) -> impl Iterator<Item = EdgeId> {
        self.rings.iter().flat_map(|ring| ring.start..ring.end - 1)
    }
}

impl Bounds {
    #[inline]
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let nothing = Self { min: [f64::INFINITY; 2], max: [f64::NEG_INFINITY; 2] };
        points.into_iter().fold(nothing, |Self { min, max }, point| Self {
            min: [0, 1].map(|axis| if point[axis] < min[axis] { point[axis] } else { min[axis] }),
            max: [0, 1].map(|axis| if point[axis] > max[axis] { point[axis] } else { max[axis] }),
        })
    }

    /// False for a point with a NaN.
    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        self.meets(&Self { min: point, max: point })
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { min: [west, south], max: [east, north] } = self;
        write!(formatter, "lon {west:.2} to {east:.2}, lat {south:.2} to {north:.2}")
    }
}
