//! The vector kernel that takes the coils' potentials around one place to a dipole's field there.

use nalgebra::Matrix3;
use pulp::{Simd, WithSimd};

use crate::forward::Gain;
use crate::geometry::Vec3;
use crate::simd::{InstructionSet, Lanes, MAX_SINGLE_LANES, Real};

/// So many coils are taken together. Their potentials at a node fill one line of the processor's cache.
pub(super) const GROUP: usize = MAX_SINGLE_LANES;
/// The orders of the derivatives along the three axes: first the gradient, then the Hessian.
const ORDERS: [[usize; 3]; 9] =
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0], [1, 1, 0], [1, 0, 1], [0, 2, 0], [0, 1, 1], [0, 0, 2]];
/// Where each entry of the Hessian stands among those.
const HESSIAN: [[usize; 3]; 3] = [[3, 4, 5], [4, 6, 7], [5, 7, 8]];

/// What one near vertex of boundary elements adds to the spline at one place.
pub(super) struct NearTerm<'a, T> {
    /// The vertex's weight for each coil.
    pub(super) weights: &'a [[f32; GROUP]],
    /// The gradient of its kernel along x, y and z, then the Hessian as xx, xy, xz, yy, yz and zz.
    pub(super) derivatives: [T; 9],
}

/// The terms of the potentials at one place. They are summed in the precision `T`. The last steps of a search need double
/// precision, as they need a smooth field.
pub(super) struct Spline<'a, T> {
    pub(super) nodes: [&'a [[f32; GROUP]]; 64],
    /// For each axis: the four weights of the value, of its slope and of its curvature.
    pub(super) weights: [[[T; 4]; 3]; 3],
    pub(super) near: Vec<NearTerm<'a, T>>,
    /// The matrix that takes a moment to steps, and gives it the tap's weight.
    pub(super) to_steps: Matrix3<f64>,
    /// The matrix that takes a move of the source to the tap's move in steps.
    pub(super) motion: Matrix3<f64>,
    pub(super) coils: usize,
}

impl<T: Real> Spline<'_, T> {
    /// Adds the field of unit dipoles along the `directions` to the rows and columns of `gain` from `first` on.
    pub(super) fn add_to(
        &self,
        set: InstructionSet,
        directions: &[Vec3],
        gain: &mut Gain,
        first: (usize, usize),
    ) {
        self.fetch();
        set.run(Kernel { spline: self, directions, gain, first });
    }

    /// Brings the rows into the processor's cache. The kernel reads them side by side, which memory serves far more slowly.
    fn fetch(&self) {
        let rows = self.nodes.iter().copied().chain(self.near.iter().map(|term| term.weights));
        let marks = rows.map(|row| row.iter().fold(0, |mark, group| mark | group[0].to_bits()));
        std::hint::black_box(marks.fold(0, |all, mark| all | mark));
    }

    /// The first `COUNT` derivatives in steps, one axis at a time.
    #[inline(always)]
    fn derivatives<S: Simd, const COUNT: usize>(
        &self,
        simd: S,
        group: usize,
        part: usize,
    ) -> [Lanes<S, T>; COUNT] {
        let [x, y, z] = &self.weights;
        let zero = Lanes::splat(simd, T::ZERO);
        let orders = if COUNT > 3 { 3 } else { 2 };
        let mut sums = [zero; COUNT];
        for (k, layer) in self.nodes.as_chunks::<16>().0.iter().enumerate() {
            let mut plane = [[zero; 3]; 3];
            for (j, nodes) in layer.as_chunks::<4>().0.iter().enumerate() {
                let mut line = [zero; 3];
                for (i, node) in nodes.iter().enumerate() {
                    let values = widened(simd, &node[group], part);
                    for a in 0..orders {
                        line[a] = line[a].plus(Lanes::splat(simd, x[a][i]), values);
                    }
                }
                for a in 0..orders {
                    for b in 0..orders - a {
                        plane[a][b] = plane[a][b].plus(Lanes::splat(simd, y[b][j]), line[a]);
                    }
                }
            }
            for (sum, [a, b, c]) in sums.iter_mut().zip(ORDERS) {
                *sum = sum.plus(Lanes::splat(simd, z[c][k]), plane[a][b]);
            }
        }
        for term in &self.near {
            let weights = widened(simd, &term.weights[group], part);
            for (sum, derivative) in sums.iter_mut().zip(&term.derivatives) {
                *sum = sum.plus(Lanes::splat(simd, *derivative), weights);
            }
        }
        sums
    }
}

struct Kernel<'a, T> {
    spline: &'a Spline<'a, T>,
    directions: &'a [Vec3],
    gain: &'a mut Gain,
    first: (usize, usize),
}

impl<T: Real> Kernel<'_, T> {
    #[inline(always)]
    fn run<S: Simd, const COUNT: usize>(self, simd: S) {
        let Self { spline, directions, gain, first } = self;
        let mut rows = [[T::ZERO; GROUP]; COUNT];
        for group in 0..spline.coils.div_ceil(GROUP) {
            let coils = GROUP.min(spline.coils - group * GROUP);
            for part in 0..coils.div_ceil(T::lanes::<S>()) {
                for (row, sum) in rows.iter_mut().zip(spline.derivatives::<S, COUNT>(simd, group, part)) {
                    sum.store(row, part);
                }
            }
            let lanes = first.0 + group * GROUP..first.0 + group * GROUP + coils;
            for (column, direction) in (first.1..).zip(directions) {
                let moment = spline.to_steps * direction;
                add(
                    &mut gain.field.column_mut(column)[lanes.clone()],
                    &blend(&moment, [&rows[0], &rows[1], &rows[2]]),
                );
                if COUNT > 3 {
                    let mut slopes = [[T::ZERO; GROUP]; 3];
                    for (slope, [a, b, c]) in slopes.iter_mut().zip(HESSIAN) {
                        *slope = blend(&moment, [&rows[a], &rows[b], &rows[c]]);
                    }
                    for axis in 0..3 {
                        add(
                            &mut gain.gradient.column_mut(3 * column + axis)[lanes.clone()],
                            &blend(&spline.motion.column(axis).into(), slopes.each_ref()),
                        );
                    }
                }
            }
        }
    }
}

impl<T: Real> WithSimd for Kernel<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.gain.gradient.count() == 0 { self.run::<S, 3>(simd) } else { self.run::<S, 9>(simd) }
    }
}

/// One register's part of the values, in the precision `T`.
#[inline(always)]
fn widened<S: Simd, T: Real>(simd: S, narrow: &[f32; GROUP], part: usize) -> Lanes<S, T> {
    let mut values = [T::ZERO; GROUP];
    for (wide, &narrow) in values.iter_mut().zip(&narrow[part * T::lanes::<S>()..][..T::lanes::<S>()]) {
        *wide = narrow.into();
    }
    Lanes::load(simd, &values, 0)
}

#[inline(always)]
fn blend<T: Real>(weights: &Vec3, [a, b, c]: [&[T; GROUP]; 3]) -> [T; GROUP] {
    let (x, y, z) = (T::rounded(weights.x), T::rounded(weights.y), T::rounded(weights.z));
    let mut sum = [T::ZERO; GROUP];
    for (lane, sum) in sum.iter_mut().enumerate() {
        *sum = x * a[lane] + y * b[lane] + z * c[lane];
    }
    sum
}

#[inline(always)]
fn add<T: Real>(column: &mut [f64], values: &[T; GROUP]) {
    // A whole group has a length that is known beforehand, and so needs no loop.
    if let Ok(whole) = <&mut [f64; GROUP]>::try_from(&mut *column) {
        return whole.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
    }
    column.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value.into());
}
