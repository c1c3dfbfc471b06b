//! Finds the first area that covers a point.
//!
//! The index is a tree of 8 by 8 grids that grows where the points fall. A square that no edge
//! passes through holds its answer, and most lookups end at one after a few array reads. A square
//! with edges is tested point by point, until that has cost about as much as dividing it would.
//! So opening builds next to nothing, and a city gets fine squares within a map of its whole state.
//!
//! The shape of the tree depends on the points so far. The answers do not.

mod cell;

use self::cell::Cell;
use crate::map::{AreaId, Bounds, Map, Point};

const BITS_A_LEVEL: u32 = 3;
const SQUARES: usize = 1 << (2 * BITS_A_LEVEL);
/// The map is 2^27 ticks wide and high: nine levels, the last of which is 30 cm for the world.
const TICK_BITS: u32 = 27;
const LAST_TICK: u32 = (1 << TICK_BITS) - 1;
/// Keeps a tick far wider than the rounding error of a longitude.
const LEAST_SPAN_DEGREES: f64 = 0.001;
const EDGE_TESTS_BEFORE_DIVIDING: usize = 256;
/// The tree starts afresh when it outgrows this, plus an allowance for each point of the map.
const BASE_BUDGET_BYTES: usize = 16 << 20;
const BUDGET_BYTES_A_POINT: usize = 32;

pub struct Index {
    bounds: Bounds,
    ticks_a_degree: [f64; 2],
    /// The root, and then 64 for each cell that was divided.
    squares: Vec<Square>,
    cells: Vec<WorkedCell>,
    bytes: usize,
    budget_bytes: usize,
}

#[derive(Clone, Copy)]
enum Square {
    /// No point has fallen here. It holds the cell of its grid.
    Unvisited(u32),
    Empty,
    Covered(AreaId),
    /// It holds its own cell.
    Mixed(u32),
    /// It holds the first square of its own grid.
    Divided(u32),
}

struct WorkedCell {
    cell: Cell,
    lookups_before_dividing: usize,
}

impl Index {
    pub fn new(map: &Map) -> Self {
        Self::with_budget(map, BASE_BUDGET_BYTES + BUDGET_BYTES_A_POINT * map.points.len())
    }

    pub fn with_budget(map: &Map, budget_bytes: usize) -> Self {
        let bounds = map.bounds();
        let span = |axis: usize| (bounds.max[axis] - bounds.min[axis]).max(LEAST_SPAN_DEGREES);
        Self {
            bounds,
            ticks_a_degree: [0, 1].map(|axis| f64::from(LAST_TICK) / span(axis)),
            squares: vec![Square::Mixed(0)],
            cells: vec![WorkedCell::new(Cell::whole(map))],
            bytes: 0,
            budget_bytes,
        }
    }

    #[inline]
    pub fn find(&mut self, map: &Map, point: Point) -> Option<AreaId> {
        if !self.bounds.contains(point) {
            return None;
        }
        if self.bytes > self.budget_bytes {
            *self = Self::with_budget(map, self.budget_bytes);
        }
        let tick = |axis: usize| (point[axis] - self.bounds.min[axis]) * self.ticks_a_degree[axis];
        let ticks = [0, 1].map(|axis| (tick(axis) as u32).min(LAST_TICK));
        // The square at `place` is `1 << size` ticks wide.
        let (mut place, mut size) = (0, TICK_BITS);
        loop {
            match self.squares[place] {
                Square::Divided(grid) => {
                    size -= BITS_A_LEVEL;
                    let [column, row] = ticks.map(|tick| (tick >> size) % (1 << BITS_A_LEVEL));
                    place = (grid + (row << BITS_A_LEVEL) + column) as usize;
                }
                Square::Covered(area) => return Some(area),
                Square::Empty => return None,
                Square::Mixed(cell) => {
                    let worked = &mut self.cells[cell as usize];
                    if worked.lookups_before_dividing > 0 || size == 0 {
                        worked.lookups_before_dividing -= usize::from(size > 0);
                        return worked.cell.find(map, point);
                    }
                    self.squares[place] = self.divide(cell);
                }
                Square::Unvisited(outer) => {
                    self.squares[place] = self.visit(map, outer, &self.square_bounds(ticks, size));
                }
            }
        }
    }

    #[cold]
    fn divide(&mut self, cell: u32) -> Square {
        let grid = self.squares.len() as u32;
        self.squares.extend([Square::Unvisited(cell); SQUARES]);
        self.bytes += size_of::<[Square; SQUARES]>();
        Square::Divided(grid)
    }

    #[cold]
    fn visit(&mut self, map: &Map, outer: u32, bounds: &Bounds) -> Square {
        let cell = self.cells[outer as usize].cell.narrow(map, bounds);
        if let Some(answer) = cell.uniform_answer() {
            return answer.map_or(Square::Empty, Square::Covered);
        }
        self.bytes += size_of::<WorkedCell>() + cell.bytes();
        self.cells.push(WorkedCell::new(cell));
        Square::Mixed(self.cells.len() as u32 - 1)
    }

    /// A tick wider all round than the square, to hold any point that was rounded into it.
    fn square_bounds(&self, ticks: [u32; 2], size: u32) -> Bounds {
        let corner = |offset: f64| {
            [0, 1].map(|axis| {
                let tick = f64::from(ticks[axis] >> size << size) + offset;
                self.bounds.min[axis] + tick / self.ticks_a_degree[axis]
            })
        };
        Bounds { min: corner(-1.0), max: corner(f64::from(1_u32 << size) + 1.0) }
    }
}

impl WorkedCell {
    fn new(cell: Cell) -> Self {
        Self { lookups_before_dividing: EDGE_TESTS_BEFORE_DIVIDING / cell.edges().max(1), cell }
    }
}
