//! The distance from each node of a lattice to the nearest of many points on a surface.

use std::ops::Range;

use nalgebra::Vector3;

use super::lattice::Lattice;
use crate::geometry::Vec3;
use crate::simd::InstructionSet;

/// A row of cells is searched 8 points at a time, which fill a register. Looking past its end does no harm.
const TOGETHER: usize = 8;
/// This coordinate stands for a point that is farther away than any other. Its square is still finite.
const FAR_AWAY: f32 = 1e15;

/// The points in the lattice's coordinates, in the order of the cells that hold them.
struct Sorted {
    /// The x, y and z of the points. They are followed by [`TOGETHER`] that lie far away.
    axes: [Vec<f32>; 3],
    /// The index that each point had in the list that was given.
    indices: Vec<usize>,
    /// Each point's cell, which is named by its lowest node.
    cells: Vec<usize>,
    /// Where each cell's points begin, and at the end their number.
    starts: Vec<u32>,
}

impl Sorted {
    fn new(lattice: &Lattice, points: &[Vec3]) -> Self {
        let to_steps = lattice.to_steps();
        let places: Vec<Vec3> = points.iter().map(|point| to_steps * (point - lattice.origin)).collect();
        let mut order: Vec<(usize, usize)> =
            places.iter().map(|place| lattice.node(*place).unwrap_or(0)).zip(0..).collect();
        order.sort_unstable();
        let (cells, indices): (Vec<usize>, Vec<usize>) = order.into_iter().unzip();
        let mut starts = vec![0; lattice.len() + 1];
        cells.iter().for_each(|cell| starts[cell + 1] += 1);
        (0..lattice.len()).for_each(|cell| starts[cell + 1] += starts[cell]);
        let along = |axis: usize| {
            indices.iter().map(|&index| places[index][axis] as f32).chain([FAR_AWAY; TOGETHER]).collect()
        };
        Self { axes: [0, 1, 2].map(along), indices, cells, starts }
    }

    #[inline(always)]
    fn place(&self, point: usize) -> [f32; 3] {
        [self.axes[0][point], self.axes[1][point], self.axes[2][point]]
    }

    /// The points of a cell, and of the two beside it along the first axis.
    #[inline(always)]
    fn row_around(&self, cell: usize) -> Range<usize> {
        self.starts[cell - 1] as usize..self.starts[cell + 2] as usize
    }

    /// The point nearest to `place` in the 27 cells around that of `point`.
    #[inline(always)]
    fn nearest_around(&self, point: usize, place: [f32; 3], [_, row, layer]: [usize; 3]) -> usize {
        let mut squares = [f32::INFINITY; TOGETHER];
        let mut firsts = [0_u32; TOGETHER];
        let corner = self.cells[point] - row - layer;
        for line in 0..9 {
            for first in self.row_around(corner + line % 3 * row + line / 3 * layer).step_by(TOGETHER) {
                let [xs, ys, zs] = &self.axes;
                let (xs, ys, zs) =
                    (&xs[first..][..TOGETHER], &ys[first..][..TOGETHER], &zs[first..][..TOGETHER]);
                for lane in 0..TOGETHER {
                    let square = squared_distance([xs[lane], ys[lane], zs[lane]], place);
                    let is_nearer = square < squares[lane];
                    firsts[lane] = if is_nearer { first as u32 } else { firsts[lane] };
                    squares[lane] = if is_nearer { square } else { squares[lane] };
                }
            }
        }
        // Squares are not negative, so their bits have their order.
        let key =
            |lane: usize| u64::from(squares[lane].to_bits()) << 32 | u64::from(firsts[lane] + lane as u32);
        (0..TOGETHER).map(key).fold(u64::MAX, u64::min) as u32 as usize
    }
}

#[inline(always)]
fn squared_distance(a: [f32; 3], b: [f32; 3]) -> f32 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
}

/// The nearest point that a node has been offered.
#[derive(Clone, Copy)]
struct Best {
    square: f32,
    point: u32,
}

/// For each node, its distance from the nearest of the `points`. The lattice has cubic cells, and at least two more of them on each
/// side than the points need. A node that is farther from the points than its `reach`, in steps, may get one that is not the very
/// nearest.
pub(super) fn distances(lattice: &Lattice, points: &[Vec3], reach: impl Fn(usize) -> f32) -> Vec<f64> {
    let sorted = Sorted::new(lattice, points);
    let strides = lattice.strides();
    let mut nearest = vec![Best { square: f32::INFINITY, point: points.len() as u32 }; lattice.len()];
    let offer = |best: &mut Best, place: Vector3<f32>, point: u32| {
        let square = squared_distance(sorted.place(point as usize), place.into());
        *best = std::hint::select_unpredictable(square < best.square, Best { square, point }, *best);
    };
    for (point, &cell) in (0..).zip(&sorted.cells) {
        let [i, j, k] = lattice.indices(cell);
        for [a, b, c] in (0..8).map(|corner| [corner & 1, corner >> 1 & 1, corner >> 2]) {
            let place = Vector3::new((i + a) as f32, (j + b) as f32, (k + c) as f32);
            offer(&mut nearest[cell + a + b * strides[1] + c * strides[2]], place, point);
        }
    }
    // Each node offers its point to the next along each axis, forward and back. Within a sweep the lines are taken side by side.
    for axis in [0, 1, 2, 0, 1, 2] {
        let [inner, outer] = [[1, 2], [0, 2], [0, 1]][axis];
        let count = lattice.counts[axis];
        let forward = (1..count).map(|to| (to - 1, to));
        let (stride, step) = (strides[inner], Vector3::ith(inner, 1.0));
        for far in 0..lattice.counts[outer] {
            for (from, to) in forward.clone().chain(forward.clone().rev().map(|(to, from)| (from, to))) {
                let mut place = Vector3::ith(axis, to as f32) + Vector3::ith(outer, far as f32);
                let [from, to] = [from, to].map(|along| along * strides[axis] + far * strides[outer]);
                for line in 0..lattice.counts[inner] {
                    let point = nearest[from + line * stride].point;
                    offer(&mut nearest[to + line * stride], place, point);
                    place += step;
                }
            }
        }
    }
    // Only one point of each cell gets passed on, so each node then walks along the surface to its nearest.
    InstructionSet::active().vectorize(
        #[inline(always)]
        || {
            let mut distances = Vec::with_capacity(nearest.len());
            for (node, best) in nearest.iter().enumerate() {
                let [i, j, k] = lattice.indices(node);
                let (mut point, mut cell) = (best.point as usize, usize::MAX);
                while best.square < reach(node).powi(2) && sorted.cells[point] != cell {
                    cell = sorted.cells[point];
                    point = sorted.nearest_around(point, [i as f32, j as f32, k as f32], strides);
                }
                distances.push((points[sorted.indices[point]] - lattice.position(node)).norm());
            }
            distances
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::forward::spread_over_cap;

    #[test]
    fn nodes_in_and_around_an_ellipsoid_find_its_nearest_point() {
        let axes = Vec3::new(0.02, 0.03, 0.025);
        let points: Vec<Vec3> = spread_over_cap(Vec3::z(), std::f64::consts::PI, 5000)
            .map(|unit| unit.component_mul(&axes))
            .collect();
        let lattice = Lattice::around(Vec3::zeros(), axes.add_scalar(0.01), Vec3::repeat(2.5e-3));
        let found = distances(&lattice, &points, |_| f32::INFINITY);
        for node in (0..lattice.len()).step_by(7) {
            let position = lattice.position(node);
            let least = points.iter().map(|point| (point - position).norm()).fold(f64::INFINITY, f64::min);
            // On the ellipsoid's middle plane a walk can end at a point that is only nearly the nearest.
            assert!((0.0..1e-4).contains(&(found[node] - least)), "{position}: {} for {least}", found[node]);
        }
    }
}
