//! The potential of boundary elements, ψ(p) = Σ w / |v − p| over the vertices v, in two parts.
//!
//! Near a vertex that sum is too sharp for a lattice. So 1/r is split into a smooth kernel, which the lattice carries,
//! and a rest that vanishes beyond a reach and is summed over the vertices within it. This is the splitting of
//! particle-mesh methods. All lengths here are in steps of the lattice, which has cubic cells.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::smooth_kernel::SMOOTH;
use super::spline::Terms;
use crate::geometry::{Vec3, bounds};
use crate::linalg::{GROUP, Row, compact_order, raw};
use crate::simd::{InstructionSet, Real};

/// The length of a row with a value for each coil, padded to whole registers.
pub(crate) fn row_width(coils: usize) -> usize {
    coils.next_multiple_of(GROUP)
}

/// The spline's error falls with the cube of this reach, and the work grows with its square. At 6 steps the error is
/// about a thousandth of the field.
pub(super) const REACH: f64 = 6.0;
/// A place is taken to be at least this far from a vertex, which keeps the field finite wherever it is asked for.
const LEAST_DISTANCE: f64 = 0.01;
/// The vertices are kept in runs of 32 that lie close together. A search passes over a whole run at once.
const RUN: usize = 32;

#[derive(Serialize, Deserialize)]
pub(crate) struct VertexSum {
    /// The x, y and z of the vertices in the lattice's coordinates.
    vertices: [Vec<f64>; 3],
    /// The lowest and the highest corner of the box around each run.
    boxes: Vec<(Vec3, Vec3)>,
    /// Each vertex has a row of `width` values: one for each coil, and padding.
    #[serde(with = "raw")]
    weights: Vec<f32>,
    width: usize,
}

/// The squared distance between two boxes, each given by its lowest and highest corner.
#[inline(always)]
fn squared_gap((low, high): &(Vec3, Vec3), (other_low, other_high): &(Vec3, Vec3)) -> f64 {
    let along = |axis: usize| {
        let [before, after] = [low[axis] - other_high[axis], other_low[axis] - high[axis]];
        let gap = if before > after { before } else { after };
        if gap > 0.0 { gap * gap } else { 0.0 }
    };
    along(0) + along(1) + along(2)
}

impl VertexSum {
    /// `weights` has a row for each vertex and a column for each coil.
    pub(crate) fn new(vertices: &[Vec3], weights: &DMatrix<f64>) -> Self {
        let order = compact_order(vertices, RUN);
        let width = row_width(weights.ncols());
        let mut rows = vec![0.0; order.len() * width];
        for (row, &vertex) in rows.chunks_exact_mut(width).zip(&order) {
            row.iter_mut().zip(&weights.row(vertex)).for_each(|(slot, &weight)| *slot = weight as f32);
        }
        Self {
            vertices: [0, 1, 2].map(|axis| order.iter().map(|&vertex| vertices[vertex][axis]).collect()),
            boxes: order.chunks(RUN).map(|run| bounds(run.iter().map(|&vertex| vertices[vertex]))).collect(),
            weights: rows,
            width,
        }
    }

    /// The number of vertices.
    pub(crate) fn len(&self) -> usize {
        self.vertices[0].len()
    }

    /// The number of groups in a row of weights.
    pub(super) fn groups(&self) -> usize {
        self.width / GROUP
    }

    pub(super) fn weights_of(&self, vertex: usize) -> Row<'_> {
        self.weights[vertex * self.width..][..self.width].as_chunks().0
    }

    /// The x, y and z of some vertices, each passed through `convert`.
    pub(crate) fn coordinates<T>(&self, vertices: &[usize], convert: impl Fn(f64) -> T) -> [Vec<T>; 3] {
        self.vertices.each_ref().map(|axis| vertices.iter().map(|&vertex| convert(axis[vertex])).collect())
    }

    /// Some vertices, among which are all within `reach` of any of the places.
    pub(super) fn near_any(&self, places: &[[f32; 3]], reach: f64) -> Vec<usize> {
        let around = bounds(places.iter().map(|place| Vec3::from(place.map(f64::from))));
        self.near(InstructionSet::active(), &around, reach)
    }

    /// The vertices within `reach` of a box.
    fn near(&self, set: InstructionSet, around: &(Vec3, Vec3), reach: f64) -> Vec<usize> {
        let [xs, ys, zs] = &self.vertices;
        set.vectorize(
            #[inline(always)]
            || {
                let mut near = Vec::with_capacity(8 * RUN);
                for (first, run) in (0..).step_by(RUN).zip(&self.boxes) {
                    if squared_gap(run, around) >= reach * reach {
                        continue;
                    }
                    let mut marks = 0_u64;
                    let places = xs[first..].iter().zip(&ys[first..]).zip(&zs[first..]).take(RUN);
                    for (bit, ((&x, &y), &z)) in places.enumerate() {
                        let place = Vec3::new(x, y, z);
                        marks |= u64::from(squared_gap(&(place, place), around) < reach * reach) << bit;
                    }
                    while marks != 0 {
                        near.push(first + marks.trailing_zeros() as usize);
                        marks &= marks - 1;
                    }
                }
                near
            },
        )
    }

    /// The terms of the rest at these coordinates.
    pub(super) fn near_terms<T: Real, const COUNT: usize>(
        &self,
        set: InstructionSet,
        at: &Vec3,
    ) -> Terms<'_, T, COUNT> {
        let near = self.near(set, &(*at, *at), REACH);
        let count = near.len();
        let [xs, ys, zs] = self.coordinates(&near, |along| along);
        let mut factors = [(); COUNT].map(|()| vec![T::ZERO; count]);
        let smooth_slope = SMOOTH.derivative();
        let smooth_bend = smooth_slope.derivative();
        let least = (LEAST_DISTANCE / REACH).powi(2);
        let (xs, ys, zs) = (&xs[..count], &ys[..count], &zs[..count]);
        let mut lists = factors.each_mut().map(|list| &mut list[..count]);
        set.vectorize(
            #[inline(always)]
            || {
                for term in 0..count {
                    let x = (at.x - xs[term]) * REACH.recip();
                    let y = (at.y - ys[term]) * REACH.recip();
                    let z = (at.z - zs[term]) * REACH.recip();
                    let square = x * x + y * y + z * z;
                    let s = if square > least { square } else { least };
                    // With the rest f(s) / reach, the gradient is 2 f′ offset / reach², and the Hessian follows from that.
                    let over_fifth = (s * s * s.sqrt()).recip();
                    let slope = (-over_fifth * s - 2.0 * smooth_slope.at(s)) * REACH.powi(-2);
                    let bend = (3.0 * over_fifth - 4.0 * smooth_bend.at(s)) * REACH.powi(-3);
                    let even = slope * REACH.recip();
                    let derivatives = [
                        slope * x,
                        slope * y,
                        slope * z,
                        bend * x * x + even,
                        bend * x * y,
                        bend * x * z,
                        bend * y * y + even,
                        bend * y * z,
                        bend * z * z + even,
                    ];
                    for (index, list) in lists.iter_mut().enumerate() {
                        list[term] = T::rounded(derivatives[index]);
                    }
                }
            },
        );
        Terms { rows: near.iter().map(|&vertex| self.weights_of(vertex)).collect(), factors }
    }
}
