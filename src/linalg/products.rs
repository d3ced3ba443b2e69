//! Products of tall matrices with a few columns, where a general routine would spend its time on packing.

use std::ops::Range;

use pulp::bytemuck::cast_slice;
use pulp::{Simd, WithSimd};

use crate::simd::{MAX_LANES, Real};

/// With this many columns on both sides, each is read so often that a copy in whole registers pays.
const OFTEN_READ: Range<usize> = 8..64;

/// The kernel for `out = leftᵀ right`. All three are column-major, and `left` and `right` have `rows` rows, at least one.
pub(super) struct Inner<'a> {
    pub(super) left: &'a [f64],
    pub(super) right: &'a [f64],
    pub(super) rows: usize,
    pub(super) out: &'a mut [f64],
}

/// `N` columns from `first` on, each as its whole registers and the values that are left over.
#[inline(always)]
fn columns<S: Simd, const N: usize>(matrix: &[f64], rows: usize, first: usize) -> [(&[S::f64s], &[f64]); N] {
    let mut columns: [(&[S::f64s], &[f64]); N] = [(&[], &[]); N];
    for (index, column) in (first..).zip(&mut columns) {
        let (registers, rest) = S::as_simd_f64s(&matrix[index * rows..][..rows]);
        *column = (&registers[..rows / S::F64_LANES], rest);
    }
    columns
}

/// The columns of a matrix, each filled up with zeros to `stride` values, which are a whole number of registers.
#[inline(always)]
fn padded<S: Simd>(simd: S, matrix: &[f64], rows: usize, stride: usize) -> Vec<S::f64s> {
    let each = stride / S::F64_LANES;
    let mut all = vec![simd.splat_f64s(0.0); matrix.len() / rows * each];
    for (column, copy) in matrix.chunks_exact(rows).zip(all.chunks_exact_mut(each)) {
        let (registers, rest) = S::as_simd_f64s(column);
        copy[..registers.len()].copy_from_slice(registers);
        if !rest.is_empty() {
            copy[registers.len()] = f64::partial(simd, rest);
        }
    }
    all
}

impl Inner<'_> {
    fn is_gram(&self) -> bool {
        std::ptr::eq(self.left, self.right)
    }

    /// Multiplies `N` columns of `left` by `M` columns of `right`, from the two indices in `first` on. `left` has `count`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize, const M: usize>(&mut self, simd: S, first: [usize; 2], count: usize) {
        let lefts = columns::<S, N>(self.left, self.rows, first[0]);
        let rights = columns::<S, M>(self.right, self.rows, first[1]);
        let mut sums = [[simd.splat_f64s(0.0); N]; M];
        for index in 0..self.rows / S::F64_LANES {
            for (sums, (right, _)) in sums.iter_mut().zip(rights) {
                for (sum, (left, _)) in sums.iter_mut().zip(lefts) {
                    *sum = simd.mul_add_e_f64s(left[index], right[index], *sum);
                }
            }
        }
        if !self.rows.is_multiple_of(S::F64_LANES) {
            let mut left_rests = [simd.splat_f64s(0.0); N];
            for (register, (_, rest)) in left_rests.iter_mut().zip(lefts) {
                *register = f64::partial(simd, rest);
            }
            for (sums, (_, rest)) in sums.iter_mut().zip(rights) {
                let right = f64::partial(simd, rest);
                for (sum, left) in sums.iter_mut().zip(left_rests) {
                    *sum = simd.mul_add_e_f64s(left, right, *sum);
                }
            }
        }
        for (column, sums) in (first[1]..).zip(sums) {
            for (row, sum) in (first[0]..).zip(sums) {
                self.out[column * count + row] = simd.reduce_sum_f64s(sum);
                if self.is_gram() {
                    self.out[row * count + column] = self.out[column * count + row];
                }
            }
        }
    }

    /// Multiplies `N` columns of `left` from `first` on by every column of `right`, `M` at a time, and returns `N`. In a Gram
    /// matrix, one triangle is computed and mirrored. `counts` are the numbers of columns of the two.
    #[inline(always)]
    fn band<S: Simd, const N: usize, const M: usize>(
        &mut self,
        simd: S,
        first: usize,
        counts: [usize; 2],
    ) -> usize {
        let mut column = if self.is_gram() { first } else { 0 };
        while column + M <= counts[1] {
            self.tile::<S, N, M>(simd, [first, column], counts[0]);
            column += M;
        }
        for column in column..counts[1] {
            self.tile::<S, N, 1>(simd, [first, column], counts[0]);
        }
        N
    }

    /// A tile has eight sums where it can. With fewer, each addition waits for the one before.
    #[inline(always)]
    fn tiles<S: Simd>(mut self, simd: S, counts: [usize; 2]) {
        let mut first = 0;
        while first < counts[0] {
            first += match (counts[0] - first, counts[1]) {
                (1, _) => self.band::<S, 1, 6>(simd, first, counts),
                (2, _) => self.band::<S, 2, 4>(simd, first, counts),
                (3, _) => self.band::<S, 3, 3>(simd, first, counts),
                (6, 1) => self.band::<S, 6, 1>(simd, first, counts),
                (8.., 1) => self.band::<S, 8, 1>(simd, first, counts),
                _ => self.band::<S, 4, 2>(simd, first, counts),
            };
        }
    }
}

impl WithSimd for Inner<'_> {
    type Output = ();

    /// A register that straddles two lines of the cache takes twice as long to read, and in a padded copy none does.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut left, mut right, mut rows, .. } = self;
        let counts = [left.len() / rows, right.len() / rows];
        let stride = rows.next_multiple_of(S::F64_LANES);
        let (of_left, of_right);
        if stride != rows && counts.iter().all(|count| OFTEN_READ.contains(count)) {
            of_left = padded(simd, left, rows, stride);
            of_right = if self.is_gram() { None } else { Some(padded(simd, right, rows, stride)) };
            (left, right, rows) =
                (cast_slice(&of_left), cast_slice(of_right.as_ref().unwrap_or(&of_left)), stride);
        }
        Inner { left, right, rows, out: self.out }.tiles(simd, counts);
    }
}

/// The kernel for the product of two columns, in 1 or 4 `SUMS`. With four, no addition waits for the one before.
pub(crate) struct Dot<'a, T, const SUMS: usize>(pub(crate) &'a [T], pub(crate) &'a [T]);

impl<T: Real, const SUMS: usize> WithSimd for Dot<'_, T, SUMS> {
    type Output = T;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> T {
        let lanes = T::lanes::<S>();
        let (left, right) =
            (T::registers::<S>(self.0).as_chunks::<SUMS>(), T::registers::<S>(self.1).as_chunks::<SUMS>());
        let mut sums = [T::splat(simd, T::ZERO); SUMS];
        for (left, right) in left.0.iter().zip(right.0) {
            for (index, sum) in sums.iter_mut().enumerate() {
                *sum = T::mul_add(simd, left[index], right[index], *sum);
            }
        }
        // A long rest is spread over the sums too.
        let done = left.0.len() * SUMS * lanes;
        let is_long = self.0.len() - done + MAX_LANES > SUMS * lanes;
        for index in 0..SUMS {
            let first = done + index * lanes;
            let [a, b] = match left.1.get(index) {
                Some(&register) => [register, right.1[index]],
                None if first < self.0.len() => {
                    [T::partial(simd, &self.0[first..]), T::partial(simd, &self.1[first..])]
                }
                None => break,
            };
            match is_long {
                true => sums[index] = T::mul_add(simd, a, b, sums[index]),
                false => sums[0] = T::mul_add(simd, a, b, sums[0]),
            }
        }
        match sums[..] {
            [a, b, c, d] => T::total(simd, T::sum(simd, T::sum(simd, a, b), T::sum(simd, c, d))),
            _ => T::total(simd, sums[0]),
        }
    }
}

/// The kernel for `out += sign * columns weights`. All are column-major, and the first two have `rows` rows, at least one.
pub(super) struct AddProduct<'a> {
    pub(super) out: &'a mut [f64],
    pub(super) sign: f64,
    pub(super) columns: &'a [f64],
    pub(super) weights: &'a [f64],
    pub(super) rows: usize,
}

impl AddProduct<'_> {
    /// Adds the part of `N` of the `count` columns, from `first` on, to every column of `out`. Returns `N`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, first: usize, count: usize) -> usize {
        let terms = columns::<S, N>(self.columns, self.rows, first);
        for (column, out) in self.out.chunks_exact_mut(self.rows).enumerate() {
            let mut factors = [0.0; N];
            let mut weights = [simd.splat_f64s(0.0); N];
            for (index, value) in self.weights[column * count + first..][..N].iter().enumerate() {
                factors[index] = self.sign * value;
                weights[index] = simd.splat_f64s(factors[index]);
            }
            let (registers, rest) = S::as_mut_simd_f64s(out);
            for (index, sum) in registers[..self.rows / S::F64_LANES].iter_mut().enumerate() {
                for ((term, _), weight) in terms.iter().zip(weights) {
                    *sum = simd.mul_add_e_f64s(term[index], weight, *sum);
                }
            }
            for (index, sum) in rest.iter_mut().enumerate() {
                for ((_, term), factor) in terms.iter().zip(factors) {
                    *sum = term[index].mul_add(factor, *sum);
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
        let count = self.columns.len() / self.rows;
        let mut first = 0;
        while first < count {
            first += match count - first {
                1 => self.tile::<S, 1>(simd, first, count),
                2 | 3 => self.tile::<S, 2>(simd, first, count),
                _ => self.tile::<S, 4>(simd, first, count),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::simd::InstructionSet;

    fn ragged(rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |row, column| ((1 + row * (column + 3)).pow(2) as f64).sin())
    }

    #[test]
    fn every_instruction_set_gives_the_plain_matrix_products() {
        for set in InstructionSet::available() {
            for (rows, count) in [(1, 1), (7, 2), (8, 3), (37, 6), (37, 7), (306, 13)] {
                let (left, right, weights) = (ragged(rows, count), ragged(rows, 5), ragged(count, 5));
                for other in [&right, &left, &ragged(rows, 1)] {
                    let mut inner = DMatrix::zeros(count, other.ncols());
                    set.run(Inner {
                        left: left.as_slice(),
                        right: other.as_slice(),
                        rows,
                        out: inner.as_mut_slice(),
                    });
                    assert!((inner - left.tr_mul(other)).amax() < 1e-12, "{}", set.name());
                }
                let mut sum = right.clone();
                let (out, columns) = (sum.as_mut_slice(), left.as_slice());
                set.run(AddProduct { out, sign: -1.0, columns, weights: weights.as_slice(), rows });
                assert!((sum - (right - left * weights)).amax() < 1e-12, "{}", set.name());
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_sum_of_the_squares_up_to_any_number() {
        for (set, n) in
            InstructionSet::available().into_iter().flat_map(|set| (0..70_u8).map(move |n| (set, n)))
        {
            let (single, double): (Vec<f32>, Vec<f64>) =
                (1..=n).map(|k| (f32::from(k), f64::from(k))).unzip();
            let n = f64::from(n);
            let sums =
                [set.run(Dot::<_, 1>(&single, &single)).into(), set.run(Dot::<_, 4>(&double, &double))];
            assert_eq!(sums, [n * (n + 1.0) * (2.0 * n + 1.0) / 6.0; 2], "{}", set.name());
        }
    }
}
