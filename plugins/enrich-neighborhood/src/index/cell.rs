//! What one rectangle needs to know of the map, to answer exactly for any point in it.
//!
//! A point is inside an area if a ray from it to the east crosses an odd number of edges. Seen
//! from a cell, an edge is one of three kinds:
//!
//! - It passes through the cell, and must be tested against each point.
//! - It lies to the north, south or west, and no ray crosses it.
//! - It lies to the east. A ray crosses it if just one of its ends is north of the point, so it
//!   comes down to two latitudes, called steps. Edges that join share a step, and equal steps
//!   cancel, so a whole coastline leaves only the two at its ends.
//!
//! Nothing is clipped or rounded, so there are no slivers and no tolerances.

use crate::map::{AreaId, Bounds, EdgeId, Map, Point};

/// The areas that may cover a point of the cell, in file order.
pub struct Cell(Vec<Candidate>);

struct Candidate {
    area: AreaId,
    area_bounds: Bounds,
    edges: Vec<EdgeId>,
    /// Within the cell's latitudes. Each one north of a point counts as a crossing.
    steps: Vec<f64>,
    /// Whether an odd number of steps lie north of the whole cell.
    is_odd: bool,
}

impl Cell {
    pub fn whole(map: &Map) -> Self {
        let candidates = map.areas.iter().zip(0..).map(|(shape, area)| Candidate {
            area,
            area_bounds: Bounds::around(shape.edges().map(|edge| map.edge(edge)[0])),
            edges: shape.edges().collect(),
            steps: Vec::new(),
            is_odd: false,
        });
        Self(candidates.collect())
    }

    /// The cell for a part of this one.
    pub fn narrow(&self, map: &Map, part: &Bounds) -> Self {
        let mut candidates = Vec::new();
        for candidate in self.0.iter().filter(|candidate| candidate.area_bounds.meets(part)) {
            let candidate = candidate.narrow(map, part);
            if !candidate.is_uniform() {
                candidates.push(candidate);
            } else if candidate.is_odd {
                // It covers the whole part, and so hides the areas after it.
                candidates.push(candidate);
                break;
            }
        }
        Self(candidates)
    }

    /// The answer for every point, if they all have the same one.
    pub fn uniform_answer(&self) -> Option<Option<AreaId>> {
        match self.0.first() {
            None => Some(None),
            Some(first) => (first.is_uniform() && first.is_odd).then_some(Some(first.area)),
        }
    }

    pub fn find(&self, map: &Map, point: Point) -> Option<AreaId> {
        self.0.iter().find(|candidate| candidate.covers(map, point)).map(|found| found.area)
    }

    pub fn edges(&self) -> usize {
        self.0.iter().map(|candidate| candidate.edges.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        let lists = |it: &Candidate| size_of_val(&*it.edges) + size_of_val(&*it.steps);
        size_of_val(&*self.0) + self.0.iter().map(lists).sum::<usize>()
    }
}

impl Candidate {
    fn is_uniform(&self) -> bool {
        self.edges.is_empty() && self.steps.is_empty()
    }

    fn narrow(&self, map: &Map, part: &Bounds) -> Self {
        let mut narrowed = Self { edges: Vec::new(), steps: Vec::new(), ..*self };
        for edge in &self.edges {
            let ends = map.edge(*edge);
            match place(ends, part) {
                Place::Through => narrowed.edges.push(*edge),
                Place::East => ends.iter().for_each(|[_, lat]| narrowed.add_step(*lat, part)),
                Place::Elsewhere => {}
            }
        }
        self.steps.iter().for_each(|lat| narrowed.add_step(*lat, part));

        let mut steps = std::mem::take(&mut narrowed.steps);
        steps.sort_unstable_by(f64::total_cmp);
        steps.into_iter().for_each(|lat| narrowed.add_step(lat, part));
        narrowed.edges.shrink_to_fit();
        narrowed
    }

    fn add_step(&mut self, lat: f64, part: &Bounds) {
        if lat > part.max[1] {
            self.is_odd ^= true;
        } else if lat > part.min[1] && self.steps.pop_if(|last| *last == lat).is_none() {
            self.steps.push(lat);
        }
    }

    fn covers(&self, map: &Map, point: Point) -> bool {
        let lat = point[1];
        let mut is_odd = self.steps.iter().fold(self.is_odd, |is_odd, step| is_odd ^ (*step > lat));
        for edge in &self.edges {
            let ends @ [[_, from], [_, to]] = map.edge(*edge);
            if (from > lat && to > lat) || (from < lat && to < lat) {
                continue;
            }
            let side = westness(ends, point);
            if side == 0.0 && Bounds::around(ends).contains(point) {
                return true;
            }
            is_odd ^= side > 0.0 && (from > lat) != (to > lat);
        }
        is_odd
    }
}

enum Place {
    Through,
    East,
    Elsewhere,
}

fn place(ends: [Point; 2], cell: &Bounds) -> Place {
    let edge = Bounds::around(ends);
    if !edge.meets(cell) {
        return if edge.min[0] > cell.max[0] { Place::East } else { Place::Elsewhere };
    }
    if cell.contains(ends[0]) {
        return Place::Through;
    }
    let Bounds { min: [west, south], max: [east, north] } = *cell;
    let corners = [[west, south], [west, north], [east, south], [east, north]];
    match corners.map(|corner| westness(ends, corner)) {
        sides if sides.iter().all(|side| *side > 0.0) => Place::East,
        sides if sides.iter().all(|side| *side < 0.0) => Place::Elsewhere,
        _ => Place::Through,
    }
}

/// Positive if the point is west of the edge's line, and zero if it is on it. The sign is exact.
#[inline]
fn westness([a, b]: [Point; 2], point: Point) -> f64 {
    let ends_and_point = if a[1] <= b[1] { [a, b, point] } else { [b, a, point] };
    let [south, north, point] = ends_and_point.map(|[x, y]| robust::Coord { x, y });
    robust::orient2d(south, north, point)
}
