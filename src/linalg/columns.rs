//! What the estimators do with whole columns of a matrix, which as a rule has one row for each channel.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{self, view};
use super::products::{AddProduct, Dot, Energy, Inner};
use crate::simd::{InstructionSet, MAX_LANES};

/// From this many columns on both sides, a product is faster by faer.
pub(crate) const MANY: usize = 16;
/// A column that keeps less than this fraction of its length outside the earlier columns depends on them.
const DEPENDENT: f64 = 1e-7;
/// A column that keeps more than this fraction of its energy in a pass of Gram-Schmidt needs no second pass: little
/// cancelled, so little rounding error is left to remove.
const LITTLE_CANCELLED: f64 = 0.25;

/// The methods that megstudy adds to its one matrix type, nalgebra's `DMatrix<f64>`.
pub(crate) trait Columns: Sized {
    fn gather<'a>(rows: usize, columns: impl ExactSizeIterator<Item = &'a [f64]>) -> Self;

    /// Joins the parts side by side. There must be at least one part.
    fn join<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self
    where
        Self: 'a;

    /// One column, as a slice.
    fn col(&self, index: usize) -> &[f64];

    fn col_mut(&mut self, index: usize) -> &mut [f64];

    fn scale_column(&mut self, index: usize, factor: f64) {
        self.col_mut(index).iter_mut().for_each(|value| *value *= factor);
    }

    /// Multiplies each row by its weight.
    fn scale_rows(&mut self, weights: &[f64]);

    /// The sum of the squares of all entries.
    fn energy(&self) -> f64;

    fn pick_columns(&self, columns: impl ExactSizeIterator<Item = usize>) -> Self;

    /// The runs of `width` columns whose indices are in `groups`.
    fn select_groups(&self, width: usize, groups: &[usize]) -> Self {
        self.pick_columns(
            (0..groups.len() * width).map(|column| groups[column / width] * width + column % width),
        )
    }

    fn column_dot(&self, a: usize, b: usize) -> f64 {
        dot(self.col(a), self.col(b))
    }

    /// The product `selfᵀ other`.
    fn inner(&self, other: &Self) -> Self;

    /// `selfᵀ` times some columns of `other`.
    fn inner_with(&self, other: &Self, columns: Range<usize>) -> Self;

    /// The product `self selfᵀ`. Only half of it is computed.
    fn outer(&self) -> Self;

    /// The product `self weights`, for a tall matrix.
    fn times(&self, weights: &Self) -> Self;

    /// Adds a product in place: `self += sign * columns weights`.
    fn add_product(&mut self, sign: f64, columns: &Self, weights: &Self);

    /// Each run of `width` columns times its own square matrix.
    fn times_in_groups(&self, width: usize, weights_of: impl Fn(usize) -> Self) -> Self;

    /// Removes the part that lies in the span of the orthonormal `basis`, and returns that part's coordinates.
    fn project_out(&mut self, basis: &Self) -> Self {
        let coordinates = basis.inner(self);
        self.add_product(-1.0, basis, &coordinates);
        coordinates
    }

    /// Makes the columns orthonormal by Gram-Schmidt, applied twice for accuracy. A column that depends on
    /// earlier ones becomes zero. Returns the triangular matrix that maps the old columns to the new.
    fn orthonormalize(&mut self) -> Self;

    /// Makes each run of `width` columns orthonormal. If there is a `twin`, its columns are combined in the same way,
    /// and are returned instead.
    fn orthonormal_in_groups(self, width: usize, twin: Option<&Self>) -> Self;

    /// The columns made orthonormal to each other and to the orthonormal `basis`. A column that depends on the basis or on
    /// earlier ones becomes zero.
    fn orthonormal_beyond(&self, basis: &Self) -> Self;
}

impl Columns for DMatrix<f64> {
    fn gather<'a>(rows: usize, columns: impl ExactSizeIterator<Item = &'a [f64]>) -> Self {
        let count = columns.len();
        let mut values = Vec::with_capacity(rows * count);
        columns.for_each(|column| values.extend_from_slice(column));
        Self::from_vec(rows, count, values)
    }

    fn join<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let parts: Vec<&Self> = parts.into_iter().collect();
        let values: Vec<&[f64]> = parts.iter().map(|part| part.as_slice()).collect();
        Self::from_vec(parts[0].nrows(), parts.iter().map(|part| part.ncols()).sum(), values.concat())
    }

    #[inline]
    fn col(&self, index: usize) -> &[f64] {
        &self.as_slice()[index * self.nrows()..][..self.nrows()]
    }

    #[inline]
    fn col_mut(&mut self, index: usize) -> &mut [f64] {
        let rows = self.nrows();
        &mut self.as_mut_slice()[index * rows..][..rows]
    }

    fn scale_rows(&mut self, weights: &[f64]) {
        assert_eq!(self.nrows(), weights.len());
        InstructionSet::active().vectorize(
            #[inline(always)]
            || {
                for column in self.as_mut_slice().chunks_exact_mut(weights.len()) {
                    column.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
                }
            },
        );
    }

    fn energy(&self) -> f64 {
        match self.ncols() <= 1 || self.nrows().is_multiple_of(MAX_LANES) {
            true => dot(self.as_slice(), self.as_slice()),
            false => InstructionSet::active().run(Energy(self.as_slice(), self.nrows())),
        }
    }

    fn pick_columns(&self, columns: impl ExactSizeIterator<Item = usize>) -> Self {
        Self::gather(self.nrows(), columns.map(|index| self.col(index)))
    }

    fn inner(&self, other: &Self) -> Self {
        self.inner_with(other, 0..other.ncols())
    }

    fn inner_with(&self, other: &Self, columns: Range<usize>) -> Self {
        let rows = self.nrows();
        assert_eq!(rows, other.nrows());
        if self.ncols().min(columns.len()) >= MANY {
            return dense::multiply(
                view(self).transpose(),
                view(other).subcols(columns.start, columns.len()),
            );
        }
        let mut product = Self::zeros(self.ncols(), columns.len());
        if rows > 0 {
            let right = &other.as_slice()[columns.start * rows..columns.end * rows];
            InstructionSet::active().run(Inner {
                left: self.as_slice(),
                right,
                rows,
                out: product.as_mut_slice(),
            });
        }
        product
    }

    fn outer(&self) -> Self {
        dense::gram(view(self))
    }

    fn times(&self, weights: &Self) -> Self {
        if weights.nrows().min(weights.ncols()) >= MANY {
            return dense::product(self, weights);
        }
        let mut product = Self::zeros(self.nrows(), weights.ncols());
        product.add_product(1.0, self, weights);
        product
    }

    fn add_product(&mut self, sign: f64, columns: &Self, weights: &Self) {
        let rows = self.nrows();
        assert_eq!(
            (rows, columns.ncols(), self.ncols()),
            (columns.nrows(), weights.nrows(), weights.ncols())
        );
        if rows > 0 {
            let (out, columns, weights) = (self.as_mut_slice(), columns.as_slice(), weights.as_slice());
            InstructionSet::active().run(AddProduct { out, sign, columns, weights, rows });
        }
    }

    fn times_in_groups(&self, width: usize, weights_of: impl Fn(usize) -> Self) -> Self {
        let rows = self.nrows();
        let mut product = Self::zeros(rows, self.ncols());
        let set = InstructionSet::active();
        let groups = product
            .as_mut_slice()
            .chunks_exact_mut(width * rows)
            .zip(self.as_slice().chunks_exact(width * rows));
        for (group, (out, columns)) in groups.enumerate() {
            set.run(AddProduct { out, sign: 1.0, columns, weights: weights_of(group).as_slice(), rows });
        }
        product
    }

    fn orthonormalize(&mut self) -> Self {
        let (rows, count) = self.shape();
        let set = InstructionSet::active();
        let mut map = Self::identity(count, count);
        let mut overlaps = vec![0.0; count];
        for index in 0..count {
            let (done, rest) = self.as_mut_slice().split_at_mut(index * rows);
            let column = &mut rest[..rows];
            let overlaps = &mut overlaps[..index];
            let before = dot(column, column);
            let mut after = before;
            for _ in 0..if done.is_empty() { 0 } else { 2 } {
                set.run(Inner { left: done, right: column, rows, out: overlaps });
                set.run(AddProduct { out: column, sign: -1.0, columns: done, weights: overlaps, rows });
                for (earlier, overlap) in overlaps.iter().enumerate() {
                    for row in 0..=earlier {
                        map[(row, index)] -= overlap * map[(row, earlier)];
                    }
                }
                after = dot(column, column);
                if after > LITTLE_CANCELLED * before {
                    break;
                }
            }
            let factor = to_unit_length(before, after);
            column.iter_mut().for_each(|value| *value *= factor);
            map.scale_column(index, factor);
        }
        map
    }

    fn orthonormal_in_groups(mut self, width: usize, twin: Option<&Self>) -> Self {
        let mut result = twin.cloned();
        for first in (0..self.ncols()).step_by(width) {
            for index in first..first + width {
                let before = self.column_dot(index, index);
                for earlier in (first..index).chain(first..index) {
                    let overlap = self.column_dot(earlier, index);
                    for matrix in std::iter::once(&mut self).chain(&mut result) {
                        subtract_column(matrix, index, overlap, earlier);
                    }
                }
                let after = if index == first { before } else { self.column_dot(index, index) };
                for matrix in std::iter::once(&mut self).chain(&mut result) {
                    matrix.scale_column(index, to_unit_length(before, after));
                }
            }
        }
        result.unwrap_or(self)
    }

    fn orthonormal_beyond(&self, basis: &Self) -> Self {
        let mut beyond = self.clone();
        beyond.project_out(basis);
        // The map's diagonal is one over the length that was left of each column.
        let factors = beyond.orthonormalize().diagonal();
        for (index, factor) in factors.iter().enumerate() {
            if factor * self.column_dot(index, index).sqrt() * DEPENDENT > 1.0 {
                beyond.col_mut(index).fill(0.0);
            }
        }
        beyond
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    InstructionSet::active().run(Dot::<_, 4>(left, right))
}

/// The factor for a column with these energies `before` and `after` it was orthogonalized. It is 0 for a dependent column.
fn to_unit_length(before: f64, after: f64) -> f64 {
    if after > DEPENDENT * DEPENDENT * before { after.sqrt().recip() } else { 0.0 }
}

/// Takes `factor` times an earlier column from the one at `index`.
fn subtract_column(matrix: &mut DMatrix<f64>, index: usize, factor: f64, earlier: usize) {
    let rows = matrix.nrows();
    let (done, rest) = matrix.as_mut_slice().split_at_mut(index * rows);
    let (out, columns) = (&mut rest[..rows], &done[earlier * rows..][..rows]);
    InstructionSet::active().run(AddProduct { out, sign: -1.0, columns, weights: &[factor], rows });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orthonormalizing_zeroes_a_dependent_column_and_returns_the_map() {
        let mut matrix =
            DMatrix::from_fn(20, 4, |row, column| ((1 + row * (column + 3)).pow(2) as f64).sin());
        matrix.set_column(2, &(matrix.column(0) - 2.0 * matrix.column(1)));
        let mut basis = matrix.clone();
        let map = basis.orthonormalize();
        let expected = DMatrix::from_diagonal(&nalgebra::dvector![1.0, 1.0, 0.0, 1.0]);
        assert!((basis.inner(&basis) - expected).amax() < 1e-14);
        assert!((basis.energy() - 3.0).abs() < 1e-14);
        assert!((matrix * map - basis).amax() < 1e-14);
    }
}
