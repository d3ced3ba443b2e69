//! Products of tall matrices with a few columns, where a general routine would spend its time on packing.

use pulp::{Simd, WithSimd};

use crate::simd::{MAX_LANES, Real};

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

/// Some columns, each as its whole registers, and then the values that are left over of each in one more register.
type Loaded<'a, S, const N: usize> = ([&'a [<S as Simd>::f64s]; N], [<S as Simd>::f64s; N]);

#[inline(always)]
fn loaded<S: Simd, const N: usize>(simd: S, matrix: &[f64], rows: usize, first: usize) -> Loaded<'_, S, N> {
    let mut loaded: Loaded<S, N> = ([&[]; N], [simd.splat_f64s(0.0); N]);
    for (index, (registers, rest)) in columns::<S, N>(matrix, rows, first).into_iter().enumerate() {
        loaded.0[index] = registers;
        if !rest.is_empty() {
            loaded.1[index] = f64::partial(simd, rest);
        }
    }
    loaded
}

impl Inner<'_> {
    fn is_gram(&self) -> bool {
        std::ptr::eq(self.left, self.right)
    }

    /// Multiplies `N` columns of `left` by `M` columns of `right`, from the two indices in `first` on. `left` has `count`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize, const M: usize>(
        &mut self,
        simd: S,
        lefts: &Loaded<S, N>,
        first: [usize; 2],
        count: usize,
    ) {
        let rights = loaded::<S, M>(simd, self.right, self.rows, first[1]);
        let mut sums = [[simd.splat_f64s(0.0); N]; M];
        for index in 0..self.rows / S::F64_LANES {
            for (sums, right) in sums.iter_mut().zip(rights.0) {
                for (sum, left) in sums.iter_mut().zip(lefts.0) {
                    *sum = simd.mul_add_e_f64s(left[index], right[index], *sum);
                }
            }
        }
        for (sums, right) in sums.iter_mut().zip(rights.1) {
            for (sum, left) in sums.iter_mut().zip(lefts.1) {
                *sum = simd.mul_add_e_f64s(left, right, *sum);
            }
        }
        for (column, sums) in (first[1]..).zip(sums) {
            for (total, sum) in self.out[column * count + first[0]..][..N].iter_mut().zip(sums) {
                *total = simd.reduce_sum_f64s(sum);
            }
        }
    }

    /// Multiplies `N` columns of `left` from `first` on by every column of `right`, `M` at a time, and returns `N`. Of a Gram
    /// matrix, only the upper triangle is computed. `counts` are the numbers of columns of the two.
    #[inline(always)]
    fn band<S: Simd, const N: usize, const M: usize>(
        &mut self,
        simd: S,
        first: usize,
        counts: [usize; 2],
    ) -> usize {
        let lefts = loaded::<S, N>(simd, self.left, self.rows, first);
        let mut column = if self.is_gram() { first } else { 0 };
        while column + M <= counts[1] {
            self.tile::<S, N, M>(simd, &lefts, [first, column], counts[0]);
            column += M;
        }
        for column in column..counts[1] {
            self.tile::<S, N, 1>(simd, &lefts, [first, column], counts[0]);
        }
        N
    }
}

impl WithSimd for Inner<'_> {
    type Output = ();

    /// A tile has eight sums where it can. With fewer, each addition waits for the one before.
    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let counts = [self.left.len() / self.rows, self.right.len() / self.rows];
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
        for column in 0..if self.is_gram() { counts[0] } else { 0 } {
            (0..column)
                .for_each(|row| self.out[row * counts[0] + column] = self.out[column * counts[0] + row]);
        }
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

/// The kernel for the sum of the squares of a column-major matrix with this number of rows, at least one.
///
/// It adds as [`Dot`] would if each column were filled up to whole registers of the widest kind. That fixes the order of the sum,
/// on which the last digits of a fit depend.
pub(super) struct Energy<'a>(pub(super) &'a [f64], pub(super) usize);

impl WithSimd for Energy<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self(matrix, rows) = self;
        let (zero, each) = (simd.splat_f64s(0.0), rows.next_multiple_of(MAX_LANES) / S::F64_LANES);
        let [mut a, mut b, mut c, mut d] = [zero; 4];
        // The four sums take turns, and the registers that are left after the last full round go to the first.
        let mut turns = matrix.len() / rows * each / 4 * 4;
        for column in matrix.chunks_exact(rows) {
            let (registers, rest) = S::as_simd_f64s(column);
            let last = if rest.is_empty() { zero } else { f64::partial(simd, rest) };
            for index in 0..each {
                let value =
                    *registers.get(index).unwrap_or(if index == registers.len() { &last } else { &zero });
                a = simd.mul_add_e_f64s(value, value, a);
                if turns > 0 {
                    ([a, b, c, d], turns) = ([b, c, d, a], turns - 1);
                }
            }
        }
        simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(a, b), simd.add_f64s(c, d)))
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
                let filled = left.clone().resize_vertically(rows.next_multiple_of(MAX_LANES), 0.0);
                let of_filled = set.run(Dot::<_, 4>(filled.as_slice(), filled.as_slice()));
                assert_eq!(set.run(Energy(left.as_slice(), rows)), of_filled, "{}", set.name());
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
