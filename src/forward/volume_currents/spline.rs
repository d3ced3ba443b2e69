//! From the coils' potentials around one place to a dipole's field there.

use nalgebra::Matrix3;

use super::lattice::Stencil;
use crate::forward::Gain;
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::linalg::{GROUP, Row, add_row_sums};
use crate::simd::{InstructionSet, Real};

/// The orders of the derivatives along the three axes: first the gradient, then the Hessian.
const ORDERS: [[usize; 3]; 9] =
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0], [1, 1, 0], [1, 0, 1], [0, 2, 0], [0, 1, 1], [0, 0, 2]];
/// Where each entry of the Hessian stands among those.
const HESSIAN: [[usize; 3]; 3] = [[3, 4, 5], [4, 6, 7], [5, 7, 8]];

/// Rows with a value for each coil, whose weighted sums are the first `COUNT` derivatives of the potentials, in steps. Those
/// are the gradient along x, y and z, and then the Hessian as xx, xy, xz, yy, yz and zz.
pub(super) struct Terms<'a, T, const COUNT: usize> {
    pub(super) rows: Vec<Row<'a>>,
    /// For each derivative, the factor on each row.
    pub(super) factors: [Vec<T>; COUNT],
}

impl<'a, T: Real, const COUNT: usize> Terms<'a, T, COUNT> {
    /// The terms of the spline. `rows` are those of the stencil's nodes.
    pub(super) fn of_nodes(stencil: &Stencil, rows: Vec<Row<'a>>) -> Self {
        let [x, y, z] = &stencil.weights;
        let factors = std::array::from_fn(|derivative| {
            let [a, b, c] = ORDERS[derivative];
            let mut factors = vec![T::ZERO; rows.len()];
            for (line, slots) in factors.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let across = y[b][line % 4] * z[c][line / 4];
                slots.iter_mut().zip(x[a]).for_each(|(slots, along)| *slots = T::rounded(along * across));
            }
            factors
        });
        Self { rows, factors }
    }

    /// Brings the rows into the processor's cache. The sums read them side by side, which memory serves far more slowly.
    fn fetch(&self) {
        let marks = self.rows.iter().map(|row| row.iter().fold(0, |mark, group| mark | group[0].to_bits()));
        std::hint::black_box(marks.fold(0, |all, mark| all | mark));
    }
}

impl Terms<'_, f64, 3> {
    /// Adds to `field` the derivative along one `moment`, which is in steps. That is a third of the work of the whole gradient.
    pub(super) fn add_along(&self, set: InstructionSet, moment: &Vec3, field: &mut [f64]) {
        let [x, y, z] = &self.factors;
        let coils = field.len();
        for first in (0..self.rows.len()).step_by(4) {
            let [(a, of_a), (b, of_b), (c, of_c), (d, of_d)] = std::array::from_fn(|offset| {
                // Past the end, the first row stands in with a factor of zero.
                let term = Some(first + offset).filter(|&term| term < self.rows.len());
                let factor =
                    term.map_or(0.0, |term| moment.x * x[term] + moment.y * y[term] + moment.z * z[term]);
                (&self.rows[term.unwrap_or(first)].as_flattened()[..coils], factor)
            });
            let field = &mut *field;
            set.vectorize(
                #[inline(always)]
                move || {
                    for ((((sum, &a), &b), &c), &d) in field.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                        *sum += (of_a * f64::from(a) + of_b * f64::from(b))
                            + (of_c * f64::from(c) + of_d * f64::from(d));
                    }
                },
            );
        }
    }
}

/// The first `COUNT` derivatives of the potentials at one place. They are summed in the precision `T`.
pub(super) struct Derivatives<T, const COUNT: usize> {
    set: InstructionSet,
    coils: usize,
    /// A row for each derivative.
    sums: Vec<[T; GROUP]>,
}

impl<T: Real, const COUNT: usize> Derivatives<T, COUNT> {
    pub(super) fn zeros(set: InstructionSet, coils: usize) -> Self {
        Self { set, coils, sums: vec![[T::ZERO; GROUP]; COUNT * coils.div_ceil(GROUP)] }
    }

    pub(super) fn add(&mut self, terms: &Terms<T, COUNT>) {
        if !terms.rows.is_empty() {
            terms.fetch();
            add_row_sums(self.set, &terms.rows, terms.factors.each_ref().map(Vec::as_slice), &mut self.sums);
        }
    }

    /// Adds the field of unit dipoles along the `directions` to the rows and columns of `gain` from `first` on. `to_steps` takes
    /// a moment to steps, and `motion` takes a move of the source to this place's move in steps.
    pub(super) fn add_to(
        &self,
        directions: &[Vec3],
        [to_steps, motion]: [Matrix3<f64>; 2],
        gain: &mut Gain,
        first: (usize, usize),
    ) {
        let width = self.sums.len() / COUNT * GROUP;
        let row = |derivative: usize| &self.sums.as_flattened()[derivative * width..][..self.coils];
        self.set.vectorize(
            #[inline(always)]
            || {
                for (column, direction) in (first.1..).zip(directions) {
                    let moment = to_steps * direction;
                    let field = &mut gain.field.col_mut(column)[first.0..];
                    add_blend(field, moment.into(), [row(0), row(1), row(2)]);
                    for axis in 0..if COUNT > 3 { 3 } else { 0 } {
                        let mut weights = [0.0; 6];
                        for (along, entries) in moment.iter().zip(HESSIAN) {
                            for (moved, entry) in motion.column(axis).iter().zip(entries) {
                                weights[entry - 3] += along * moved;
                            }
                        }
                        let slope = &mut gain.gradient.col_mut(3 * column + axis)[first.0..];
                        add_blend(slope, weights, [row(3), row(4), row(5), row(6), row(7), row(8)]);
                    }
                }
            },
        );
    }
}

/// Adds the weighted sum of the `rows` to the start of `column`.
#[inline(always)]
fn add_blend<T: Real, const N: usize>(column: &mut [f64], weights: [f64; N], mut rows: [&[T]; N]) {
    let column = &mut column[..rows[0].len()];
    for row in &mut rows {
        *row = &row[..column.len()];
    }
    for (coil, value) in column.iter_mut().enumerate() {
        let mut sum = T::ZERO;
        for (row, weight) in rows.iter().zip(weights) {
            sum = sum + T::rounded(weight) * row[coil];
        }
        *value += sum.into();
    }
}
