//! Tall matrices with a few columns, where a general matrix product would spend its time on packing.

use aligned_vec::AVec;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use super::{InstructionSet, MAX_LANES};

/// A column that keeps less than this share of its length outside the earlier columns depends on them.
const DEPENDENT: f64 = 1e-7;

/// A column-major matrix whose columns are padded with zeros to whole vector registers.
#[derive(Clone, Debug)]
pub(crate) struct Columns {
    rows: usize,
    stride: usize,
    values: AVec<f64>,
}

impl Columns {
    pub(crate) fn zeros(rows: usize, count: usize) -> Self {
        let stride = rows.max(1).next_multiple_of(MAX_LANES);
        let mut values = AVec::with_capacity(0, stride * count);
        values.resize(stride * count, 0.0);
        Self { rows, stride, values }
    }

    pub(crate) fn from_matrix(matrix: &DMatrix<f64>) -> Self {
        let rows = matrix.nrows();
        Self::gather(rows, (0..matrix.ncols()).map(|index| &matrix.as_slice()[index * rows..][..rows]))
    }

    pub(crate) fn gather<'a>(rows: usize, columns: impl ExactSizeIterator<Item = &'a [f64]>) -> Self {
        let mut gathered = Self::zeros(rows, columns.len());
        for (index, column) in columns.enumerate() {
            gathered.column_mut(index).copy_from_slice(column);
        }
        gathered
    }

    pub(crate) fn to_matrix(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.rows, self.count(), |row, column| self.values[column * self.stride + row])
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub(crate) fn count(&self) -> usize {
        self.values.len() / self.stride
    }

    pub(crate) fn column(&self, index: usize) -> &[f64] {
        &self.values[index * self.stride..][..self.rows]
    }

    pub(crate) fn column_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.stride..][..self.rows]
    }

    pub(crate) fn scale(&mut self, factor: f64) {
        self.values.iter_mut().for_each(|value| *value *= factor);
    }

    /// The sum of the squares of all entries.
    pub(crate) fn energy(&self) -> f64 {
        energy(&self.values)
    }

    /// `selfᵀ other`
    pub(crate) fn inner(&self, other: &Self) -> DMatrix<f64> {
        assert_eq!(self.rows, other.rows);
        let mut product = DMatrix::zeros(self.count(), other.count());
        let out = product.as_mut_slice();
        InstructionSet::active().run(Inner {
            left: &self.values,
            right: &other.values,
            stride: self.stride,
            out,
        });
        product
    }

    /// `self weights`
    pub(crate) fn times(&self, weights: &DMatrix<f64>) -> Self {
        let mut product = Self::zeros(self.rows, weights.ncols());
        product.add_product(1.0, self, weights);
        product
    }

    /// Removes the part that lies in the span of the orthonormal `basis`, and returns that part's coordinates.
    pub(crate) fn project_out(&mut self, basis: &Self) -> DMatrix<f64> {
        let coordinates = basis.inner(self);
        self.add_product(-1.0, basis, &coordinates);
        coordinates
    }

    /// Makes the columns orthonormal by Gram-Schmidt, applied twice for accuracy. A column that depends on
    /// earlier ones becomes zero. Returns the triangular matrix that maps the old columns to the new.
    pub(crate) fn orthonormalize(&mut self) -> DMatrix<f64> {
        let (count, stride, set) = (self.count(), self.stride, InstructionSet::active());
        let mut map = DMatrix::identity(count, count);
        let mut overlaps = vec![0.0; count];
        for index in 0..count {
            let (done, rest) = self.values.split_at_mut(index * stride);
            let (column, overlaps) = (&mut rest[..stride], &mut overlaps[..index]);
            let before = energy(column);
            let mut after = before;
            for _ in 0..if index == 0 { 0 } else { 2 } {
                set.run(Inner { left: done, right: column, stride, out: overlaps });
                set.run(AddProduct { out: column, sign: -1.0, columns: done, weights: overlaps, stride });
                for (earlier, overlap) in overlaps.iter().enumerate() {
                    for row in 0..=earlier {
                        map[(row, index)] -= overlap * map[(row, earlier)];
                    }
                }
                after = energy(column);
                // Little cancelled, so little rounding error is left to remove.
                if after > 0.25 * before {
                    break;
                }
            }
            let factor = if after > DEPENDENT * DEPENDENT * before { after.sqrt().recip() } else { 0.0 };
            column.iter_mut().for_each(|value| *value *= factor);
            map.column_mut(index).scale_mut(factor);
        }
        map
    }

    fn add_product(&mut self, sign: f64, columns: &Self, weights: &DMatrix<f64>) {
        assert_eq!(
            (self.rows, columns.count(), self.count()),
            (columns.rows, weights.nrows(), weights.ncols())
        );
        InstructionSet::active().run(AddProduct {
            out: &mut self.values,
            sign,
            columns: &columns.values,
            weights: weights.as_slice(),
            stride: self.stride,
        });
    }
}

fn energy(padded: &[f64]) -> f64 {
    let mut out = [0.0];
    InstructionSet::active().run(Inner {
        left: padded,
        right: padded,
        stride: padded.len().max(1),
        out: &mut out,
    });
    out[0]
}

/// `out = leftᵀ right`
struct Inner<'a> {
    left: &'a [f64],
    right: &'a [f64],
    stride: usize,
    out: &'a mut [f64],
}

impl Inner<'_> {
    /// `N` columns of `left` from `first` on, against every column of `right`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, first: usize) -> usize {
        let count = self.left.len() / self.stride;
        let length = self.stride / S::F64_LANES;
        let mut lefts: [&[S::f64s]; N] = [&[]; N];
        for (offset, left) in lefts.iter_mut().enumerate() {
            *left = &S::as_simd_f64s(&self.left[(first + offset) * self.stride..]).0[..length];
        }
        for (column, right) in self.right.chunks_exact(self.stride).enumerate() {
            let mut sums = [simd.splat_f64s(0.0); N];
            for (index, &value) in S::as_simd_f64s(right).0[..length].iter().enumerate() {
                for (sum, left) in sums.iter_mut().zip(lefts) {
                    *sum = simd.mul_add_e_f64s(left[index], value, *sum);
                }
            }
            for (out, sum) in self.out[column * count + first..][..N].iter_mut().zip(sums) {
                *out = simd.reduce_sum_f64s(sum);
            }
        }
        N
    }
}

impl WithSimd for Inner<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let count = self.left.len() / self.stride;
        let mut first = 0;
        while first < count {
            first += match count - first {
                1 => self.tile::<S, 1>(simd, first),
                2 | 3 => self.tile::<S, 2>(simd, first),
                6 => self.tile::<S, 6>(simd, first),
                _ => self.tile::<S, 4>(simd, first),
            };
        }
    }
}

/// `out += sign * columns weights`
struct AddProduct<'a> {
    out: &'a mut [f64],
    sign: f64,
    columns: &'a [f64],
    weights: &'a [f64],
    stride: usize,
}

impl AddProduct<'_> {
    /// Adds the share of `N` columns from `first` on to every column of `out`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, first: usize) -> usize {
        let count = self.columns.len() / self.stride;
        let length = self.stride / S::F64_LANES;
        let mut terms: [&[S::f64s]; N] = [&[]; N];
        for (offset, term) in terms.iter_mut().enumerate() {
            *term = &S::as_simd_f64s(&self.columns[(first + offset) * self.stride..]).0[..length];
        }
        for (column, out) in self.out.chunks_exact_mut(self.stride).enumerate() {
            let mut weights = [simd.splat_f64s(0.0); N];
            for (weight, value) in weights.iter_mut().zip(&self.weights[column * count + first..][..N]) {
                *weight = simd.splat_f64s(self.sign * value);
            }
            for (index, sum) in S::as_mut_simd_f64s(out).0[..length].iter_mut().enumerate() {
                for (term, weight) in terms.iter().zip(weights) {
                    *sum = simd.mul_add_e_f64s(term[index], weight, *sum);
                }
            }
        }
        N
    }
}

impl WithSimd for AddProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let count = self.columns.len() / self.stride;
        let mut first = 0;
        while first < count {
            first += match count - first {
                1 => self.tile::<S, 1>(simd, first),
                2 | 3 => self.tile::<S, 2>(simd, first),
                _ => self.tile::<S, 4>(simd, first),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ragged(rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |row, column| ((1 + row * (column + 3)).pow(2) as f64).sin())
    }

    #[test]
    fn every_instruction_set_gives_the_plain_matrix_products() {
        for set in InstructionSet::available() {
            for (rows, count) in [(1, 1), (7, 2), (8, 3), (37, 6), (37, 7), (306, 13)] {
                let (left, right, weights) = (ragged(rows, count), ragged(rows, 5), ragged(count, 5));
                let (columns, mut sum) = (Columns::from_matrix(&left), Columns::from_matrix(&right));
                let stride = columns.stride;

                let mut inner = DMatrix::zeros(count, 5);
                set.run(Inner {
                    left: &columns.values,
                    right: &sum.values,
                    stride,
                    out: inner.as_mut_slice(),
                });
                assert!((inner - left.transpose() * &right).amax() < 1e-12, "{}", set.name());

                let (out, columns) = (&mut sum.values, &columns.values);
                set.run(AddProduct { out, sign: -1.0, columns, weights: weights.as_slice(), stride });
                assert!((sum.to_matrix() - (right - left * weights)).amax() < 1e-12, "{}", set.name());
            }
        }
    }

    #[test]
    fn orthonormalizing_zeroes_a_dependent_column_and_returns_the_map() {
        let mut matrix = ragged(20, 4);
        matrix.set_column(2, &(matrix.column(0) - 2.0 * matrix.column(1)));
        let mut basis = Columns::from_matrix(&matrix);
        let map = basis.orthonormalize();
        let expected = DMatrix::from_diagonal(&nalgebra::dvector![1.0, 1.0, 0.0, 1.0]);
        assert!((basis.inner(&basis) - expected).amax() < 1e-14);
        assert!((matrix * map - basis.to_matrix()).amax() < 1e-14);
    }
}
