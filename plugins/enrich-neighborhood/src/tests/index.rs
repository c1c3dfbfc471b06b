use geo::{Intersects, LineString, Polygon};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::index::Index;
use crate::map::{Map, Point};

/// Points of a coarse lattice fall on vertices, on edges and on the borders of the index's squares.
fn point() -> impl Strategy<Value = Point> {
    let coordinate =
        || prop_oneof![3 => (0..=16).prop_map(|it| f64::from(it) / 2.0), 1 => 0.0..8.0];
    [coordinate(), coordinate()]
}

proptest! {
    #![proptest_config(Config {
        cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    /// Rings cross themselves and each other freely. `geo` takes a ring's winding number, which
    /// differs from parity where a ring loops twice, so it is asked about a fan of triangles.
    #[test]
    fn lookups_agree_with_geo_as_the_tree_grows(
        areas in prop::collection::vec(
            prop::collection::vec(prop::collection::vec(point(), 3..9), 1..3),
            1..5,
        ),
        points in prop::collection::vec(point(), 60),
        budget in prop::sample::select(vec![4000, usize::MAX]),
    ) {
        let mut map = Map::default();
        areas.iter().for_each(|rings| map.add_area(rings.iter().cloned()));
        let mut index = Index::with_budget(&map, budget);
        for point in points {
            let expected = areas.iter().position(|rings| covers(rings, point));
            // Asking again and again drives the tree down to its finest squares.
            for _ in 0..400 {
                prop_assert_eq!(index.find(&map, point).map(|it| it as usize), expected);
            }
        }
    }
}

fn covers(rings: &[Vec<Point>], point: Point) -> bool {
    // Far from the lattice, so that no spoke of the fan passes through a point.
    let hub = [-std::f64::consts::PI, -std::f64::consts::E];
    let point = geo::Coord::from(point);
    let edges = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
    let triangle = |a: &Point, b: &Point| Polygon::new(LineString::from(vec![hub, *a, *b]), vec![]);
    edges.clone().any(|(a, b)| geo::Line::new(*a, *b).intersects(&point))
        || edges.filter(|(a, b)| triangle(a, b).intersects(&point)).count() % 2 == 1
}
