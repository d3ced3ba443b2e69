//! A copy of many columns in single precision.
//!
//! A pass over it reads half the bytes and runs twice as fast. Each product is good to about 10⁻⁶ of the lengths of its two
//! columns.

use aligned_vec::AVec;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use crate::linalg::{Columns, Dot, Panels};
use crate::simd::InstructionSet;

/// A column is padded to a multiple of 32 values, which fill two registers of the widest instruction set.
const RUN: usize = 32;
/// The number of columns that are taken at once, since they fit into the processor's cache.
const TOGETHER: usize = 96;
/// The most probes that are multiplied one by one, since they would fill little of a panel.
const FEW_PROBES: usize = 4;

/// The columns over the length of the longest, which keeps them within the range of single precision.
pub(super) struct SinglePrecision {
    rows: usize,
    stride: usize,
    values: AVec<f32>,
    longest: f64,
}

impl SinglePrecision {
    /// Joins the `parts`, which all have this number of `rows`.
    pub(super) fn of(parts: &[DMatrix<f64>], rows: usize, longest: f64) -> Self {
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

    /// Hands `take` each of the `columns`' products with the probes, padded with zeros, and the factor that they lack.
    pub(super) fn pass(&self, probes: &DMatrix<f64>, columns: &[usize], take: &mut dyn FnMut(&[f32], f64)) {
        let size = probes.energy().max(f64::MIN_POSITIVE).sqrt();
        let factor = size * self.longest;
        if probes.ncols() <= FEW_PROBES {
            let single = SinglePrecision::of(std::slice::from_ref(probes), self.rows, size);
            let mut products = [0.0; FEW_PROBES];
            for &column in columns {
                for (probe, product) in products.iter_mut().enumerate().take(probes.ncols()) {
                    *product =
                        InstructionSet::active().run(Dot::<_, 1>(single.column(probe), self.column(column)));
                }
                take(&products, factor);
            }
            return;
        }
        let panels = Panels::<f32>::of(probes, size.recip());
        let mut out = vec![0.0; TOGETHER * panels.padded_count()];
        for batch in columns.chunks(TOGETHER) {
            panels.write_inner(&batch.iter().map(|&index| self.column(index)).collect::<Vec<_>>(), &mut out);
            out.chunks_exact(panels.padded_count())
                .take(batch.len())
                .for_each(|products| take(products, factor));
        }
    }

    /// The product `A Aᵀ`, where A has the `columns`, each times its weight.
    pub(super) fn outer(&self, set: InstructionSet, columns: &[usize], weights: &[f64]) -> DMatrix<f64> {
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
