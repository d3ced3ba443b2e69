//! The potential of boundary elements, ψ(p) = Σ w / |v − p| over the vertices v, in two parts.
//!
//! Near a vertex that sum is too sharp for a lattice. So 1/r is split into a smooth kernel, which the lattice carries,
//! and a rest that vanishes beyond a reach and is summed over the vertices within it. This is the splitting of
//! particle-mesh methods. All lengths here are in steps of the lattice, which has cubic cells.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::spline::{GROUP, NearTerm};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Panels};
use crate::simd::{InstructionSet, Real};

/// The length of a row with a value for each coil, padded to whole registers.
pub(super) fn row_width(coils: usize) -> usize {
    coils.next_multiple_of(GROUP)
}

/// The spline's error falls with the cube of this reach, and the work grows with its square. At 6 steps the error is
/// about a thousandth of the field.
const REACH: f64 = 6.0;
/// Within the reach, the smooth kernel is this polynomial in s = (r / reach)², over the reach. It is the Taylor series
/// of 1/√s about 1, so the two join with four continuous derivatives.
const SMOOTH: Quartic = [315.0 / 128.0, -105.0 / 32.0, 189.0 / 64.0, -45.0 / 32.0, 35.0 / 128.0];
/// A place is taken to be at least this far from a vertex, which keeps the field finite wherever it is asked for.
const LEAST_DISTANCE: f64 = 0.01;
/// So many nodes' distances from the vertices are held at once.
const TOGETHER: usize = 96;

/// The coefficients of a polynomial, from the constant term up.
type Quartic = [f64; 5];

#[inline(always)]
fn value([a, b, c, d, e]: Quartic, s: f64) -> f64 {
    a + s * (b + s * (c + s * (d + s * e)))
}

fn derivative([_, b, c, d, e]: Quartic) -> Quartic {
    [b, 2.0 * c, 3.0 * d, 4.0 * e, 0.0]
}

/// The Laplacian in space of a polynomial in s: sⁿ gives 2n (2n + 1) sⁿ⁻¹ / reach².
fn laplacian([_, b, c, d, e]: Quartic) -> Quartic {
    [6.0 * b, 20.0 * c, 42.0 * d, 72.0 * e, 0.0].map(|coefficient| coefficient / (REACH * REACH))
}

#[derive(Serialize, Deserialize)]
pub(super) struct VertexSum {
    /// The x, y and z of the vertices in the lattice's coordinates, in the order of their x.
    vertices: [Vec<f64>; 3],
    /// Each vertex has a row of `width` values: one for each coil, and padding.
    weights: Vec<f32>,
    width: usize,
}

impl VertexSum {
    /// `weights` has a row for each vertex and a column for each coil.
    pub(super) fn new(vertices: &[Vec3], weights: &DMatrix<f64>) -> Self {
        let mut order: Vec<usize> = (0..vertices.len()).collect();
        order.sort_by(|&a, &b| vertices[a].x.total_cmp(&vertices[b].x));
        let width = row_width(weights.ncols());
        let row = |&vertex: &usize| {
            (0..width).map(move |coil| weights.get((vertex, coil)).map_or(0.0, |&weight| weight as f32))
        };
        Self {
            vertices: [0, 1, 2].map(|axis| order.iter().map(|&vertex| vertices[vertex][axis]).collect()),
            weights: order.iter().flat_map(row).collect(),
            width,
        }
    }

    /// For each of the nodes, a row of the values from which the spline makes the smooth part.
    pub(super) fn smooth_part(&self, nodes: &[Vec3]) -> Vec<f32> {
        // The spline blurs like exp(Δ/6). That leaves 1/r alone, and is undone beforehand for the polynomial.
        let once = laplacian(SMOOTH);
        let twice = laplacian(once);
        let sharpened: Quartic = std::array::from_fn(|n| SMOOTH[n] - once[n] / 6.0 + twice[n] / 72.0);

        let size = self.vertices[0].len();
        let weights = DMatrix::from_row_slice(size, self.width, &self.weights).cast::<f64>();
        let weights = Panels::<f32>::of(&Columns::from_matrix(&weights), REACH.recip());
        let [xs, ys, zs] = self
            .vertices
            .each_ref()
            .map(|axis| axis.iter().map(|along| (along / REACH) as f32).collect::<Vec<_>>());
        let [a, b, c, d, e] = sharpened.map(|coefficient| coefficient as f32);
        let mut kernels = vec![0.0; size * TOGETHER];
        let mut sums = vec![0.0; weights.padded_count() * TOGETHER];
        let mut values = Vec::with_capacity(nodes.len() * self.width);
        for nodes in nodes.chunks(TOGETHER) {
            for (column, node) in kernels.chunks_exact_mut(size).zip(nodes) {
                let node = (node / REACH).cast::<f32>();
                InstructionSet::active().run(
                    #[inline(always)]
                    || {
                        for (((kernel, x), y), z) in column.iter_mut().zip(&xs).zip(&ys).zip(&zs) {
                            let s = (x - node.x).powi(2) + (y - node.y).powi(2) + (z - node.z).powi(2);
                            let within = a + s * (b + s * (c + s * (d + s * e)));
                            *kernel = if s < 1.0 { within } else { s.sqrt().recip() };
                        }
                    },
                );
            }
            weights.write_inner(&kernels.chunks_exact(size).collect::<Vec<_>>(), &mut sums);
            for sums in sums.chunks_exact(weights.padded_count()).take(nodes.len()) {
                values.extend_from_slice(&sums[..self.width]);
            }
        }
        values
    }

    /// The terms of the rest at these coordinates.
    pub(super) fn near_terms<T: Real>(&self, set: InstructionSet, at: &Vec3) -> Vec<NearTerm<'_, T>> {
        let [xs, ys, zs] = &self.vertices;
        let slab = xs.partition_point(|&x| x < at.x - REACH)..xs.partition_point(|&x| x < at.x + REACH);
        let mut squares = vec![0.0; slab.len()];
        set.run(
            #[inline(always)]
            || {
                let places = xs[slab.clone()].iter().zip(&ys[slab.clone()]).zip(&zs[slab.clone()]);
                for (square, ((x, y), z)) in squares.iter_mut().zip(places) {
                    *square = (at.x - x).powi(2) + (at.y - y).powi(2) + (at.z - z).powi(2);
                }
            },
        );
        // The list is filled without a branch, whose outcome the processor could not foresee.
        let (mut near, mut count) = (vec![0; slab.len() + 1], 0);
        for (index, &square) in slab.zip(&squares) {
            near[count] = index;
            count += usize::from(square < REACH * REACH);
        }
        let smooth_slope = derivative(SMOOTH);
        let smooth_bend = derivative(smooth_slope);
        let term = |&index: &usize| {
            let offset = (at - Vec3::new(xs[index], ys[index], zs[index])) * REACH.recip();
            let s = offset.norm_squared().max((LEAST_DISTANCE / REACH).powi(2));
            // With the rest f(s) / reach, the gradient is 2 f′ offset / reach², and the Hessian follows from that.
            let over_fifth = (s * s * s.sqrt()).recip();
            let slope = (-over_fifth * s - 2.0 * value(smooth_slope, s)) * REACH.powi(-2);
            let bend = (3.0 * over_fifth - 4.0 * value(smooth_bend, s)) * REACH.powi(-3);
            let (x, y, z) = (offset.x, offset.y, offset.z);
            let even = slope * REACH.recip();
            let mut derivatives = [T::ZERO; 9];
            let exact = [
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
            derivatives.iter_mut().zip(exact).for_each(|(own, exact)| *own = T::rounded(exact));
            NearTerm { weights: self.weights[index * self.width..][..self.width].as_chunks().0, derivatives }
        };
        near[..count].iter().map(term).collect()
    }
}
