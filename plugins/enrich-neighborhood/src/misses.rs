//! Notices a lookup that finds next to nothing, as with swapped axes or the wrong map.

use weir_sdk::log;

use crate::map::{Map, Point};

/// Fewer points than this may all be strays.
const FEWEST_POINTS: u64 = 20;
/// A lookup is suspect if fewer than one point in so many is found.
const POINTS_A_HIT: u64 = 20;

pub struct Misses {
    column: String,
    points: u64,
    hits: u64,
    example: Point,
    has_warned: bool,
}

impl Misses {
    pub fn new(column: &str) -> Self {
        Self { column: column.to_owned(), points: 0, hits: 0, example: [0.0; 2], has_warned: false }
    }

    #[inline]
    pub fn count(&mut self, point: Point, is_hit: bool) {
        self.points += 1;
        if is_hit {
            self.hits += 1;
        } else if point != [0.0; 2] {
            // A device with no fix reports zeros, which say nothing about the axes.
            self.example = point;
        }
    }

    pub fn warn_if_nearly_all(&mut self, map: &Map) {
        if self.has_warned || self.points < FEWEST_POINTS || self.hits * POINTS_A_HIT >= self.points
        {
            return;
        }
        self.has_warned = true;
        let (bounds, [lon, lat]) = (map.bounds(), self.example);
        let advice = match bounds.contains([lat, lon]) && !bounds.contains([lon, lat]) {
            true => "`lon` and `lat` look swapped",
            false => "check `lon`, `lat` and `file`",
        };
        log::warn(format_args!(
            "column {:?}: {} of {} points are in no polygon, such as lon {lon}, lat {lat}, while \
             the map spans {bounds}; {advice}",
            self.column,
            self.points - self.hits,
            self.points,
        ));
    }
}
