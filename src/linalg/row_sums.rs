//! Weighted sums of some rows of a large table, which is kept in single precision.

use pulp::{Simd, WithSimd};

use crate::simd::{InstructionSet, Lanes, MAX_SINGLE_LANES, Real};

/// A row is made of groups of 16 values. One group fills a line of the processor's cache.
pub(crate) const GROUP: usize = MAX_SINGLE_LANES;

pub(crate) type Row<'a> = &'a [[f32; GROUP]];

/// Adds to each of `N` sums the `rows`, each times its entry in that sum's `factors`. The sums lie end to end, and are as long
/// as a row.
pub(crate) fn add_row_sums<T: Real, const N: usize>(
    set: InstructionSet,
    rows: &[Row],
    factors: [&[T]; N],
    sums: &mut [[T; GROUP]],
) {
    set.run(RowSums { rows, factors, sums });
}

struct RowSums<'a, T, const N: usize> {
    rows: &'a [Row<'a>],
    factors: [&'a [T]; N],
    sums: &'a mut [[T; GROUP]],
}

impl<T: Real, const N: usize> RowSums<'_, T, N> {
    /// Works on `PARTS` registers of every sum at once.
    #[inline(always)]
    fn run<S: Simd, const PARTS: usize>(self, simd: S) {
        let Self { rows, mut factors, sums } = self;
        for of_sum in &mut factors {
            *of_sum = &of_sum[..rows.len()];
        }
        let groups = sums.len() / N;
        for group in 0..groups {
            for first in (0..GROUP / T::lanes::<S>()).step_by(PARTS) {
                let mut tile = [[Lanes::splat(simd, T::ZERO); PARTS]; N];
                for (term, row) in rows.iter().enumerate() {
                    let narrow = &row[group][first * T::lanes::<S>()..][..PARTS * T::lanes::<S>()];
                    let mut values = [Lanes::splat(simd, T::ZERO); PARTS];
                    for (part, value) in values.iter_mut().enumerate() {
                        *value = widened(simd, &narrow[part * T::lanes::<S>()..][..T::lanes::<S>()]);
                    }
                    for (sum, of_sum) in tile.iter_mut().zip(factors) {
                        let factor = Lanes::splat(simd, of_sum[term]);
                        for (sum, value) in sum.iter_mut().zip(values) {
                            *sum = sum.plus(factor, value);
                        }
                    }
                }
                for (index, parts) in tile.into_iter().enumerate() {
                    let sum = &mut sums[index * groups + group];
                    for (part, added) in (first..).zip(parts) {
                        (Lanes::load(simd, sum, part) + added).store(sum, part);
                    }
                }
            }
        }
    }
}

impl<T: Real, const N: usize> WithSimd for RowSums<'_, T, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // A quarter of the registers is left for the values and the factors.
        match (3 * S::REGISTER_COUNT / 4 / N).min(GROUP / T::lanes::<S>()) {
            4.. => self.run::<S, 4>(simd),
            2 | 3 => self.run::<S, 2>(simd),
            _ => self.run::<S, 1>(simd),
        }
    }
}

/// The values of one register, in the precision `T`.
#[inline(always)]
fn widened<S: Simd, T: Real>(simd: S, narrow: &[f32]) -> Lanes<S, T> {
    let mut values = [T::ZERO; GROUP];
    for (wide, &narrow) in values.iter_mut().zip(narrow) {
        *wide = narrow.into();
    }
    Lanes::load(simd, &values, 0)
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    fn check<T: Real, const N: usize>(error: f64) {
        let table = DMatrix::from_fn(3 * GROUP, 11, |value, row| ((value * value + row) as f32).sin());
        let weights = DMatrix::from_fn(11, N, |row, sum| f64::from(((row * sum + row) as f32).cos()));
        let expected = (table.clone().cast::<f64>() * &weights).add_scalar(1.0);
        let rows: Vec<Row> = table.as_slice().as_chunks().0.chunks(3).collect();
        let rounded: Vec<T> = weights.iter().map(|&weight| T::rounded(weight)).collect();
        for set in InstructionSet::available() {
            let mut sums = vec![[T::from(1.0); GROUP]; 3 * N];
            add_row_sums::<T, N>(set, &rows, std::array::from_fn(|sum| &rounded[11 * sum..]), &mut sums);
            for (&found, expected) in sums.as_flattened().iter().zip(&expected) {
                assert!((found.into() - expected).abs() < error, "{}", set.name());
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_plain_matrix_product_in_both_precisions() {
        check::<f64, 3>(1e-14);
        check::<f64, 9>(1e-14);
        check::<f32, 6>(1e-5);
        check::<f32, 9>(1e-5);
    }
}
