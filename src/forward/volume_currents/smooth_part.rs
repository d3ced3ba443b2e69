//! The values that a lattice needs to carry the smooth part of a [`VertexSum`].
//!
//! Summing over all vertices at every node would take most of a head's time. So the smooth kernel is split once more, which is
//! called multilevel summation. A still smoother kernel is summed at every second node along each axis, and the difference of the
//! two vanishes beyond a wider reach. The weights of a quintic B-spline pass the coarse nodes' values down to the fine ones.
//! Lengths are in steps of the fine lattice.

use std::collections::BTreeMap;
use std::ops::Range;

use super::smooth_kernel::{CoarseKernel, NodeKernel};
use super::vertex_sum::{REACH, VertexSum};
use crate::linalg::{GROUP, Row, add_row_sums};
use crate::simd::InstructionSet;

/// The reach of the smoother kernel. At this the coarse nodes add little to the error that the fine ones have.
const WIDE_REACH: f64 = 14.0;
/// Beyond this share of that reach the two kernels differ by under 0.05%, and a cube leaves out what is that far from all its nodes.
const FELT: f64 = 0.85;
/// The variance of the cubic B-spline that is taken of the fine nodes.
const SPLINE_VARIANCE: f64 = 1.0 / 3.0;
/// The variance and the fourth cumulant of the weights of a fine node's [`parents`].
const PARENTS_CUMULANTS: (f64, f64) = (1.5, -0.75);
/// The fine nodes are taken in cubes with 4 nodes along each side. The nodes of a cube share their near vertices.
const SIDE: usize = 4;
/// So many nodes are summed side by side in registers.
const TOGETHER: usize = 6;
/// So many rows are taken at once, since they fit into the processor's cache.
const ROWS_AT_ONCE: usize = 256;

/// A node's place along each axis. The coarse node i lies at the fine node 2 (i − 1).
type Indices = [usize; 3];

/// The coarse nodes that make up a fine one along one axis.
fn parents(fine: usize) -> Range<usize> {
    fine / 2..fine.div_ceil(2) + 3
}

/// The weight of a coarse node in a fine one, along one axis.
fn weight(coarse: usize, fine: usize) -> f32 {
    [20.0, 15.0, 6.0, 1.0, 0.0][(2 * coarse).abs_diff(fine + 2).min(4)] / 32.0
}

/// The sums of the smoother kernel at those coarse nodes that some fine ones need.
struct Coarse {
    /// The number of coarse nodes along each side of a cube that holds them all.
    side: usize,
    /// For each node in that cube, its row of `values`, if it is needed.
    rows: Vec<Option<usize>>,
    groups: usize,
    values: Vec<[f32; GROUP]>,
}

impl Coarse {
    fn new(sum: &VertexSum, nodes: &[Indices]) -> Self {
        let side = parents(nodes.iter().flatten().copied().max().unwrap_or(0)).end;
        let mut rows = vec![None; side.pow(3)];
        let mut places = Vec::new();
        for &[x, y, z] in nodes {
            for_each_in([parents(x), parents(y), parents(z)], |[i, j, k]| {
                rows[i + side * (j + side * k)].get_or_insert_with(|| {
                    places.push([i, j, k].map(|index| 2.0 * index as f32 - 2.0));
                    places.len() - 1
                });
            });
        }
        let groups = sum.groups();
        let mut values = vec![[0.0; GROUP]; places.len().next_multiple_of(TOGETHER) * groups];
        let kernel = CoarseKernel::new(WIDE_REACH, PARENTS_CUMULANTS.0, PARENTS_CUMULANTS.1);
        add_vertices(
            sum,
            &Vec::from_iter(0..sum.len()),
            &places,
            #[inline(always)]
            move |squares| kernel.at(squares),
            &mut values,
        );
        Self { side, rows, groups, values }
    }

    /// Adds the values at some fine `nodes`, which lie close together, to their rows of `sums`.
    fn pass_down(&self, nodes: &[Indices], sums: &mut [[f32; GROUP]]) {
        let around = |axis: usize| {
            let each = nodes.iter().map(|node| parents(node[axis]));
            each.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
        };
        let (mut used, mut rows) = (Vec::new(), Vec::new());
        for_each_in([0, 1, 2].map(around), |[i, j, k]| {
            if let Some(row) = self.rows[i + self.side * (j + self.side * k)] {
                used.push([i, j, k]);
                rows.push(&self.values[row * self.groups..][..self.groups]);
            }
        });
        add_rows(&rows, sums, nodes.len(), |node, factors| {
            let [x, y, z] = nodes[node];
            for (factor, &[i, j, k]) in factors.iter_mut().zip(&used) {
                *factor = weight(i, x) * weight(j, y) * weight(k, z);
            }
        });
    }
}

/// Visits each node of a box.
fn for_each_in([xs, ys, zs]: [Range<usize>; 3], mut visit: impl FnMut(Indices)) {
    zs.for_each(|k| ys.clone().for_each(|j| xs.clone().for_each(|i| visit([i, j, k]))));
}

/// For each of the `nodes`, a row of the values from which the spline makes the smooth part.
pub(super) fn smooth_part(sum: &VertexSum, nodes: &[Indices]) -> Vec<f32> {
    let mut cubes = BTreeMap::<Indices, Vec<usize>>::new();
    for (index, node) in nodes.iter().enumerate() {
        cubes.entry(node.map(|along| along / SIDE)).or_default().push(index);
    }
    let coarse = Coarse::new(sum, nodes);
    let groups = sum.groups();
    let narrow = NodeKernel::new(REACH, SPLINE_VARIANCE);
    let wide = NodeKernel::new(WIDE_REACH, 0.0);
    let mut values = vec![[0.0; GROUP]; nodes.len() * groups];
    let mut sums = Vec::new();
    for members in cubes.values() {
        sums.clear();
        sums.resize(members.len().next_multiple_of(TOGETHER) * groups, [0.0; GROUP]);
        let in_cube: Vec<Indices> = members.iter().map(|&node| nodes[node]).collect();
        coarse.pass_down(&in_cube, &mut sums);
        let places: Vec<_> = in_cube.iter().map(|node| node.map(|index| index as f32)).collect();
        add_vertices(
            sum,
            &sum.near_any(&places, FELT * WIDE_REACH),
            &places,
            #[inline(always)]
            move |squares| narrow.at(squares) - wide.at(squares),
            &mut sums,
        );
        for (&node, of_node) in members.iter().zip(sums.chunks_exact(groups)) {
            values[node * groups..][..groups].copy_from_slice(of_node);
        }
    }
    values.into_flattened()
}

/// Adds to each place's row of `sums` the weights of the `vertices`, times the `kernel` of their offset's squared coordinates.
fn add_vertices(
    sum: &VertexSum,
    vertices: &[usize],
    places: &[[f32; 3]],
    kernel: impl Fn([f32; 3]) -> f32 + Copy,
    sums: &mut [[f32; GROUP]],
) {
    for vertices in vertices.chunks(ROWS_AT_ONCE) {
        let rows: Vec<Row> = vertices.iter().map(|&vertex| sum.weights_of(vertex)).collect();
        let [xs, ys, zs] = sum.coordinates(vertices, |along| along as f32);
        add_rows(&rows, sums, places.len(), |place, factors| {
            let [x, y, z] = places[place];
            let (xs, ys, zs) = (&xs[..], &ys[..], &zs[..]);
            InstructionSet::active().vectorize(
                #[inline(always)]
                move || {
                    for (((factor, a), b), c) in factors.iter_mut().zip(xs).zip(ys).zip(zs) {
                        *factor = kernel([(a - x).powi(2), (b - y).powi(2), (c - z).powi(2)]);
                    }
                },
            )
        });
    }
}

/// Adds the `rows` to each of `count` sums, with the factors that `write_factors` gives for its index. The `sums` are padded to
/// a multiple of [`TOGETHER`].
fn add_rows(
    rows: &[Row],
    sums: &mut [[f32; GROUP]],
    count: usize,
    write_factors: impl Fn(usize, &mut [f32]),
) {
    let mut factors = [(); TOGETHER].map(|()| vec![0.0; rows.len()]);
    for (first, sums) in (0..count).step_by(TOGETHER).zip(sums.chunks_exact_mut(TOGETHER * rows[0].len())) {
        (first..count).zip(&mut factors).for_each(|(index, factors)| write_factors(index, factors));
        add_row_sums(InstructionSet::active(), rows, factors.each_ref().map(Vec::as_slice), sums);
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::forward::spread_over_cap;
    use crate::geometry::Vec3;

    #[test]
    fn two_levels_give_the_sum_over_all_vertices_to_five_digits() {
        let middle = Vec3::new(20.0, 21.0, 19.0);
        let vertices: Vec<Vec3> =
            spread_over_cap(Vec3::z(), std::f64::consts::PI, 1500).map(|unit| middle + unit * 17.0).collect();
        let weights = DMatrix::from_fn(1500, 2, |vertex, coil| 1.0 + (vertices[vertex][coil] / 6.0).sin());
        let nodes: Vec<Indices> =
            (0..40_usize.pow(3)).step_by(23).map(|at| [at % 40, at / 40 % 40, at / 1600]).collect();
        let found = smooth_part(&VertexSum::new(&vertices, &weights), &nodes);
        let kernel = NodeKernel::new(REACH, SPLINE_VARIANCE);
        for (node, row) in nodes.iter().zip(found.chunks_exact(GROUP)) {
            let squares = |at: &Vec3| [0, 1, 2].map(|axis| (at[axis] as f32 - node[axis] as f32).powi(2));
            for (coil, of_coil) in weights.column_iter().enumerate() {
                let terms = vertices
                    .iter()
                    .zip(&of_coil)
                    .map(|(at, weight)| weight * f64::from(kernel.at(squares(at))));
                let error = f64::from(row[coil]) / terms.sum::<f64>() - 1.0;
                assert!(error.abs() < 5e-5, "{node:?}: {error}");
            }
        }
    }
}
