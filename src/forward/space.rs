//! Candidate source locations, and their lead field.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::{CoilRule, Directions, Forward, Vec3};
use crate::simd::Columns;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SpacePoint {
    pub(crate) position: Vec3,
    pub(crate) orientation: Option<Vec3>,
    /// Points this near are its neighbours: those around it on its lattice, diagonals included.
    pub(crate) reach: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct SourceSpace {
    pub(crate) points: Vec<SpacePoint>,
}

impl SourceSpace {
    /// `counts` points along each of the `steps`, centred on `center`. The last axis runs fastest.
    pub(crate) fn lattice(
        center: Vec3,
        steps: [Vec3; 3],
        counts: [usize; 3],
        orientation: Option<Vec3>,
    ) -> impl Iterator<Item = SpacePoint> {
        let reach =
            1.01 * (0..3).filter(|&axis| counts[axis] > 1).map(|axis| steps[axis]).sum::<Vec3>().norm();
        let along = move |axis: usize| {
            (0..counts[axis]).map(move |index| steps[axis] * (index as f64 - (counts[axis] - 1) as f64 / 2.0))
        };
        let offsets =
            along(0).flat_map(move |x| along(1).flat_map(move |y| along(2).map(move |z| x + y + z)));
        offsets.map(move |offset| SpacePoint { position: center + offset, orientation, reach })
    }

    /// A point that stands in several spaces, with one orientation, is kept once.
    pub(crate) fn union<'a>(spaces: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut seen = HashSet::new();
        let rounded = |vector: Vec3| <[i64; 3]>::from(vector.map(|value| (value * 1e9).round() as i64));
        let points = spaces.into_iter().flat_map(|space| &space.points);
        Self {
            points: points
                .filter(|point| seen.insert((rounded(point.position), point.orientation.map(rounded))))
                .copied()
                .collect(),
        }
    }

    pub(crate) fn has_orientations(&self) -> bool {
        self.points.iter().all(|point| point.orientation.is_some())
    }

    /// For each point, those within its reach or within whose reach it lies.
    pub(crate) fn neighbours(&self) -> Vec<Vec<usize>> {
        let positions: Vec<Vec3> = self.points.iter().map(|point| point.position).collect();
        let cells = Cells::new(&positions, self.longest_reach());
        let around = |(index, point): (usize, &SpacePoint)| {
            let is_near =
                |other: &SpacePoint| (other.position - point.position).norm() <= point.reach.max(other.reach);
            cells
                .around(&point.position)
                .filter(|&other| other != index && is_near(&self.points[other]))
                .collect()
        };
        self.points.iter().enumerate().map(around).collect()
    }

    /// For each point, the nearest of `places` that is within half its reach.
    pub(crate) fn nearest_of(&self, places: &[Vec3]) -> Vec<Option<usize>> {
        let cells = Cells::new(places, self.longest_reach());
        let nearest = |point: &SpacePoint| {
            let distance = |place: &usize| (places[*place] - point.position).norm();
            cells
                .around(&point.position)
                .filter(|place| distance(place) <= point.reach / 2.0 + 1e-9)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        self.points.iter().map(nearest).collect()
    }

    fn longest_reach(&self) -> f64 {
        self.points.iter().map(|point| point.reach).fold(1e-8, f64::max)
    }
}

/// Places sorted into cubes, to find those near a position.
struct Cells {
    size: f64,
    members: HashMap<[i64; 3], Vec<usize>>,
}

impl Cells {
    fn new(places: &[Vec3], size: f64) -> Self {
        let mut cells = Self { size, members: HashMap::new() };
        for (index, place) in places.iter().enumerate() {
            let cell = cells.cell_of(place);
            cells.members.entry(cell).or_default().push(index);
        }
        cells
    }

    fn cell_of(&self, position: &Vec3) -> [i64; 3] {
        position.map(|value| (value / self.size).floor().clamp(-1e18, 1e18) as i64).into()
    }

    /// Every place within a cube's size of the position, and some more.
    fn around(&self, position: &Vec3) -> impl Iterator<Item = usize> {
        let [x, y, z] = self.cell_of(position);
        (0..27)
            .filter_map(move |offset| {
                self.members.get(&[x + offset / 9 - 1, y + offset / 3 % 3 - 1, z + offset % 3 - 1])
            })
            .flatten()
            .copied()
    }
}

/// The lead field of a space at the bare sensors, along only the directions that they can see.
#[derive(Serialize, Deserialize)]
pub(crate) struct SpaceField {
    pub(crate) positions: Vec<Vec3>,
    /// For each point: its fixed orientation, or a basis of the visible moments.
    pub(crate) directions: Vec<Directions>,
    /// How many directions each point has.
    pub(crate) width: usize,
    pub(crate) is_fixed: bool,
    /// `width` columns for each point. They are zero where the point makes no field.
    pub(crate) field: Columns,
}

impl SpaceField {
    /// With `is_fixed`, every point must have an orientation.
    pub(crate) fn new(forward: &Forward, space: &SourceSpace, is_fixed: bool) -> Self {
        let place = |point: &SpacePoint| {
            let fixed =
                point.orientation.filter(|_| is_fixed).map(|orientation| Directions::new(&[orientation]));
            (point.position, fixed.unwrap_or_else(|| forward.head.visible(&point.position)))
        };
        let placed: Vec<(Vec3, Directions)> = space.points.iter().map(place).collect();
        let (mut field, width) = (forward.lead_field(&placed, CoilRule::Full), placed[0].1.len());
        for (point, (position, directions)) in placed.iter().enumerate() {
            // What is left of a silent column is rounding error, which normalizing would blow up.
            if forward.head.visible_part(position, &directions.matrix()).norm() == 0.0 {
                (0..width).for_each(|direction| field.column_mut(point * width + direction).fill(0.0));
            }
        }
        let (positions, directions) = placed.into_iter().unzip();
        Self { positions, directions, width, is_fixed, field }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inner_point_has_26_neighbours_in_a_box_and_8_in_a_plane() {
        for (counts, middle, expected) in [([5, 5, 5], 62, 26), ([5, 5, 1], 12, 8), ([1, 5, 1], 2, 2)] {
            let steps = [Vec3::x(), Vec3::y(), Vec3::z()].map(|axis| axis * 0.005);
            let space =
                SourceSpace { points: SourceSpace::lattice(Vec3::x(), steps, counts, None).collect() };
            assert_eq!(
                (space.points[middle].position, space.neighbours()[middle].len()),
                (Vec3::x(), expected)
            );
            assert_eq!(SourceSpace::union([&space, &space]).points.len(), space.points.len());
        }
    }
}
