//! A wide matrix in single precision, packed once so that many products with it run at full speed.

use aligned_vec::AVec;
use pulp::{Simd, WithSimd};

use super::{Columns, InstructionSet};

/// Columns in a panel: two registers of the widest instruction set.
const WIDTH: usize = 32;

/// Columns grouped into panels, each stored row by row.
pub(crate) struct Panels {
    rows: usize,
    values: AVec<f32>,
}

impl Panels {
    pub(crate) fn zeros(rows: usize, count: usize) -> Self {
        let mut values = AVec::new(0);
        values.resize(rows * count.next_multiple_of(WIDTH), 0.0);
        Self { rows, values }
    }

    /// The number of columns, with the zero columns that fill the last panel.
    pub(crate) fn padded_count(&self) -> usize {
        self.values.len() / self.rows
    }

    pub(crate) fn set_column(&mut self, index: usize, column: &[f64]) {
        let panel = &mut self.values[index / WIDTH * WIDTH * self.rows..][..WIDTH * self.rows];
        for (row, &value) in panel.chunks_exact_mut(WIDTH).zip(column) {
            row[index % WIDTH] = value as f32;
        }
    }

    /// `selfᵀ other`, column-major with [`Self::padded_count`] rows.
    pub(crate) fn inner(&self, other: &Columns) -> Vec<f32> {
        self.inner_with(InstructionSet::active(), other)
    }

    fn inner_with(&self, set: InstructionSet, other: &Columns) -> Vec<f32> {
        assert_eq!(self.rows, other.rows());
        let mut right = Vec::with_capacity(self.rows * other.count());
        for index in 0..other.count() {
            right.extend(other.column(index).iter().map(|&value| value as f32));
        }
        let mut out = vec![0.0; self.padded_count() * other.count()];
        set.run(Inner { panels: self, right: &right, out: &mut out });
        out
    }
}

struct Inner<'a> {
    panels: &'a Panels,
    right: &'a [f32],
    out: &'a mut [f32],
}

impl Inner<'_> {
    /// One panel against `N` columns of `right` from `first` on.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, panel: usize, first: usize) -> usize {
        let (rows, out_stride) = (self.panels.rows, self.panels.padded_count());
        let per_row = WIDTH / S::F32_LANES;
        let values = S::as_simd_f32s(&self.panels.values[panel * WIDTH * rows..][..WIDTH * rows]).0;
        let mut rights: [&[f32]; N] = [&[]; N];
        for (offset, right) in rights.iter_mut().enumerate() {
            *right = &self.right[(first + offset) * rows..][..rows];
        }
        for pair in (0..per_row).step_by(2) {
            let mut sums = [[simd.splat_f32s(0.0); 2]; N];
            for (row, registers) in (0..rows).zip(values.chunks_exact(per_row)) {
                for (sum, right) in sums.iter_mut().zip(rights) {
                    let weight = simd.splat_f32s(right[row]);
                    sum[0] = simd.mul_add_e_f32s(registers[pair], weight, sum[0]);
                    sum[1] = simd.mul_add_e_f32s(registers[pair + 1], weight, sum[1]);
                }
            }
            for (offset, sum) in sums.iter().enumerate() {
                let out = &mut self.out[(first + offset) * out_stride + panel * WIDTH..][..WIDTH];
                S::as_mut_simd_f32s(out).0[pair..pair + 2].copy_from_slice(sum);
            }
        }
        N
    }
}

impl WithSimd for Inner<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let count = self.right.len() / self.panels.rows;
        for panel in 0..self.panels.padded_count() / WIDTH {
            let mut first = 0;
            while first < count {
                first += match count - first {
                    1 => self.tile::<S, 1>(simd, panel, first),
                    2 => self.tile::<S, 2>(simd, panel, first),
                    3 => self.tile::<S, 3>(simd, panel, first),
                    5 => self.tile::<S, 5>(simd, panel, first),
                    4 | 7 | 8 => self.tile::<S, 4>(simd, panel, first),
                    _ => self.tile::<S, 6>(simd, panel, first),
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn every_instruction_set_gives_the_plain_matrix_product() {
        let left = DMatrix::from_fn(37, 70, |row, column| ((row * column + row) as f64).cos());
        let mut panels = Panels::zeros(37, 70);
        for (index, column) in left.column_iter().enumerate() {
            panels.set_column(index, column.as_slice());
        }
        for set in InstructionSet::available() {
            for count in 1..=14 {
                let right = DMatrix::from_fn(37, count, |row, column| ((row * row + column) as f64).sin());
                let product = panels.inner_with(set, &Columns::from_matrix(&right));
                let product = DMatrix::from_vec(panels.padded_count(), count, product).map(f64::from);
                assert!((product.rows(0, 70) - left.transpose() * right).amax() < 2e-5, "{}", set.name());
            }
        }
    }
}
