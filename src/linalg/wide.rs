//! A matrix of very many columns, with a copy in single precision for passes over all of them.
//!
//! Such a pass reads half the bytes and runs twice as fast. Its results are called rough: each product is good to about
//! 10⁻⁶ of the lengths of its two columns.

use std::ops::Deref;
use std::sync::OnceLock;

use aligned_vec::AVec;
use nalgebra::{DMatrix, Vector3};
use pulp::{Simd, WithSimd};

use super::products::Dot;
use super::{Columns, Panels, Sketch};
use crate::simd::InstructionSet;

/// From this many columns on, rough passes pay.
const LARGE: usize = 4096;
/// A column is padded to a multiple of 32 values, which fill two registers of the widest instruction set.
const RUN: usize = 32;
/// The number of columns that are taken at once, since they fit into the processor's cache.
const TOGETHER: usize = 96;
/// The most probes that are multiplied one by one, since they would fill little of a panel.
const FEW_PROBES: usize = 4;
/// In a sketched sum of outer products, a column with more than this share of the trace is taken as it is.
const STRONG: f64 = 1e-3;
/// A part of such a sum with less than this share of the trace is left out. The sketch itself leaves out far more.
const NEGLIGIBLE: f64 = 1e-8;

pub(crate) struct Wide {
    exact: DMatrix<f64>,
    places: Vec<Vector3<f64>>,
    sketch: OnceLock<Sketch>,
    energies: OnceLock<Vec<f64>>,
    rough: OnceLock<Rough>,
}

/// The columns over the length of the longest, which keeps them within the range of single precision.
struct Rough {
    rows: usize,
    stride: usize,
    values: AVec<f32>,
    longest: f64,
}

impl Rough {
    /// Joins the `parts`, which all have this number of `rows`.
    fn of(parts: &[DMatrix<f64>], rows: usize, longest: f64) -> Self {
        let stride = rows.max(1).next_multiple_of(RUN);
        let mut values = AVec::new(0);
        values.resize(stride * parts.iter().map(DMatrix::ncols).sum::<usize>(), 0.0);
        let scale = longest.recip();
        let columns = parts.iter().flat_map(|part| (0..part.ncols()).map(|index| part.col(index)));
        for (padded, column) in values.chunks_exact_mut(stride).zip(columns) {
            padded.iter_mut().zip(column).for_each(|(single, value)| *single = (value * scale) as f32);
        }
        Self { rows, stride, values, longest }
    }

    fn column(&self, index: usize) -> &[f32] {
        &self.values[index * self.stride..][..self.stride]
    }
}

impl Deref for Wide {
    type Target = DMatrix<f64>;

    fn deref(&self) -> &DMatrix<f64> {
        &self.exact
    }
}

impl Wide {
    /// Each of the `places` has the same number of columns, in order.
    pub(crate) fn new(exact: DMatrix<f64>, places: &[Vector3<f64>]) -> Self {
        Self {
            exact,
            places: places.to_vec(),
            sketch: OnceLock::new(),
            energies: OnceLock::new(),
            rough: OnceLock::new(),
        }
    }

    pub(crate) fn sketch(&self) -> &Sketch {
        self.sketch.get_or_init(|| Sketch::new(self, self.energies(), &self.places))
    }

    pub(crate) fn is_large(&self) -> bool {
        self.ncols() >= LARGE
    }

    /// The squared length of each column.
    pub(crate) fn energies(&self) -> &[f64] {
        self.energies.get_or_init(|| (0..self.ncols()).map(|index| self.column_dot(index, index)).collect())
    }

    fn rough(&self) -> &Rough {
        self.rough.get_or_init(|| {
            Rough::of(
                std::slice::from_ref(self),
                self.nrows(),
                self.energies().iter().copied().fold(f64::MIN_POSITIVE, f64::max).sqrt(),
            )
        })
    }

    /// Hands `take` each of the `columns`' products with the probes, padded with zeros, and the factor that they lack.
    fn pass(&self, probes: &DMatrix<f64>, columns: &[usize], take: &mut dyn FnMut(&[f32], f64)) {
        let rough = self.rough();
        let size = probes.energy().max(f64::MIN_POSITIVE).sqrt();
        let factor = size * rough.longest;
        if probes.ncols() <= FEW_PROBES {
            let single = Rough::of(std::slice::from_ref(probes), self.nrows(), size);
            let mut products = [0.0; FEW_PROBES];
            for &column in columns {
                for (probe, product) in products.iter_mut().enumerate().take(probes.ncols()) {
                    *product =
                        InstructionSet::active().run(Dot::<_, 1>(single.column(probe), rough.column(column)));
                }
                take(&products, factor);
            }
            return;
        }
        let panels = Panels::<f32>::of(probes, size.recip());
        let mut out = vec![0.0; TOGETHER * panels.padded_count()];
        for batch in columns.chunks(TOGETHER) {
            panels.write_inner(&batch.iter().map(|&index| rough.column(index)).collect::<Vec<_>>(), &mut out);
            out.chunks_exact(panels.padded_count())
                .take(batch.len())
                .for_each(|products| take(products, factor));
        }
    }

    /// Hands `take` the rough products with the `probes` of each run of `width` among the `columns`, column by column.
    pub(crate) fn rough_products(
        &self,
        probes: &DMatrix<f64>,
        (columns, width): (&[usize], usize),
        mut take: impl FnMut(&[f64]),
    ) {
        let mut run = Vec::with_capacity(width * probes.ncols());
        self.pass(probes, columns, &mut |products, factor| {
            run.extend(products[..probes.ncols()].iter().map(|&product| f64::from(product) * factor));
            if run.len() == width * probes.ncols() {
                take(&run);
                run.clear();
            }
        });
    }

    /// For each run of `width` among the `columns`, the rough sum of the squares of its products with the `probes`.
    pub(crate) fn rough_energies(
        &self,
        probes: &DMatrix<f64>,
        (columns, width): (&[usize], usize),
    ) -> Vec<f64> {
        let mut energies = Vec::with_capacity(columns.len());
        self.pass(probes, columns, &mut |products, factor| {
            energies.push(
                f64::from(InstructionSet::active().run(Dot::<_, 1>(products, products))) * factor * factor,
            )
        });
        energies.chunks_exact(width).map(|run| run.iter().sum()).collect()
    }

    /// The rough product `A Aᵀ`, where A has the `columns`, each times its weight.
    pub(crate) fn rough_outer(&self, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
        self.rough().outer(InstructionSet::active(), columns, weights)
    }

    /// The same product with the weak columns from the [sketch](Sketch). Their errors are independent, and mostly cancel.
    pub(crate) fn sketched_outer(&self, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
        let energies = self.energies();
        let share = |(&column, weight): (&usize, &f64)| weight * weight * energies[column];
        let trace: f64 = columns.iter().zip(weights).map(share).sum();
        let (strong, weak): (Vec<_>, Vec<_>) =
            columns.iter().zip(weights).partition(|&weighted| share(weighted) > STRONG * trace);
        let mut left = vec![0.0; self.ncols()];
        weak.into_iter().for_each(|(&column, &weight)| left[column] = weight);
        let factors = self.sketch().take_factor(&mut left, NEGLIGIBLE * trace);
        strong.into_iter().for_each(|(&column, &weight)| left[column] = weight);
        let (columns, weights): (Vec<usize>, Vec<f64>) =
            left.into_iter().enumerate().filter(|weighted| weighted.1 != 0.0).unzip();
        let count = factors.iter().map(DMatrix::ncols).sum();
        let factor = Rough::of(&factors, self.nrows(), trace.max(f64::MIN_POSITIVE).sqrt());
        self.rough_outer(&columns, &weights)
            + factor.outer(InstructionSet::active(), &Vec::from_iter(0..count), &vec![1.0; count])
    }
}

impl Rough {
    fn outer(&self, set: InstructionSet, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
        let largest = weights.iter().fold(f64::MIN_POSITIVE, |largest, weight| weight.abs().max(largest));
        let mut sums = vec![0.0; self.stride * self.stride];
        let mut packed: AVec<f32> = AVec::new(0);
        packed.resize(self.stride * TOGETHER, 0.0);
        for (batch, weights) in columns.chunks(TOGETHER).zip(weights.chunks(TOGETHER)) {
            let columns: Vec<_> = batch
                .iter()
                .zip(weights)
                .map(|(&index, weight)| (self.column(index), (weight / largest) as f32))
                .collect();
            set.run(Outer { rows: self.rows, columns: &columns, packed: &mut packed, sums: &mut sums });
        }
        let scale = (largest * self.longest).powi(2);
        DMatrix::from_fn(self.rows, self.rows, |a, b| {
            f64::from(sums[a.min(b) * self.stride + a.max(b)]) * scale
        })
    }
}

/// The kernel that adds the outer products of some weighted columns to the lower triangle of `sums`.
struct Outer<'a> {
    rows: usize,
    columns: &'a [(&'a [f32], f32)],
    /// The room for the weighted columns: their first runs of rows, then their second, and so on.
    packed: &'a mut [f32],
    sums: &'a mut [f32],
}

impl Outer<'_> {
    /// Works in tiles of two registers by `N` rows.
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let (count, stride) = (self.columns.len(), self.rows.next_multiple_of(RUN));
        let packed = self.packed.as_chunks_mut::<RUN>().0;
        for (index, (column, weight)) in self.columns.iter().enumerate() {
            for (run, values) in column.as_chunks::<RUN>().0.iter().enumerate() {
                packed[run * count + index]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(packed, value)| *packed = value * weight);
            }
        }
        let tall = 2 * S::F32_LANES;
        for top in (0..self.rows).step_by(tall) {
            let pair = top % RUN / tall * 2;
            for first in (0..self.rows.min(top + tall)).step_by(N) {
                let mut sums = [[simd.splat_f32s(0.0); 2]; N];
                let [left, right] =
                    [&packed[top / RUN * count..][..count], &packed[first / RUN * count..][..count]];
                for (left, right) in left.iter().zip(right) {
                    let left = &S::as_simd_f32s(left).0[pair..pair + 2];
                    for (sum, &value) in sums.iter_mut().zip(&right.as_chunks::<N>().0[first % RUN / N]) {
                        let value = simd.splat_f32s(value);
                        sum[0] = simd.mul_add_e_f32s(left[0], value, sum[0]);
                        sum[1] = simd.mul_add_e_f32s(left[1], value, sum[1]);
                    }
                }
                for (offset, sum) in sums.iter().enumerate() {
                    let out =
                        S::as_mut_simd_f32s(&mut self.sums[(first + offset) * stride + top..][..tall]).0;
                    out[0] = simd.add_f32s(out[0], sum[0]);
                    out[1] = simd.add_f32s(out[1], sum[1]);
                }
            }
        }
    }
}

impl WithSimd for Outer<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 { self.run::<S, 8>(simd) } else { self.run::<S, 4>(simd) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are of the size of a field in tesla, whose square single precision could not hold.
    fn fields(count: usize) -> DMatrix<f64> {
        DMatrix::from_fn(70, count, |row, column| 1e-20 * ((1 + row * (column + 3)).pow(2) as f64).sin())
    }

    #[test]
    fn every_instruction_set_gives_the_weighted_outer_product() {
        let wide = Wide::new(fields(500), &[Vector3::zeros(); 500]);
        let columns: Vec<usize> = (0..500).step_by(2).collect();
        let weights: Vec<f64> = columns.iter().map(|&index| 1e5 * (1 + index % 7) as f64).collect();
        let weighted = fields(500).select_columns(&columns) * DMatrix::from_diagonal(&weights.clone().into());
        let expected = &weighted * weighted.transpose();
        for set in InstructionSet::available() {
            let found = wide.rough().outer(set, &columns, &weights);
            assert!((found - &expected).amax() < 1e-6 * expected.amax(), "{}", set.name());
        }
    }

    #[test]
    fn rough_products_and_energies_are_the_exact_ones_to_six_digits() {
        let wide = Wide::new(fields(500), &[Vector3::zeros(); 500]);
        let columns: Vec<usize> = (100..400).collect();
        for count in [1, 4, 5, 40] {
            let expected = fields(count).tr_mul(&fields(500).select_columns(&columns));
            let probes = fields(count);
            let mut found = Vec::new();
            wide.rough_products(&probes, (&columns, 3), |run| found.extend_from_slice(run));
            assert!((DMatrix::from_vec(count, 300, found) - &expected).amax() < 1e-6 * 70e-40);
            for (run, energy) in wide.rough_energies(&probes, (&columns, 3)).into_iter().enumerate() {
                assert!((energy / expected.columns(3 * run, 3).norm_squared() - 1.0).abs() < 1e-4);
            }
        }
    }
}
