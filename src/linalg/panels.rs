//! A matrix that is packed once, so that many products with it run at full speed.

use std::ops::Range;

use aligned_vec::AVec;
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};

use super::Columns;
use crate::simd::{InstructionSet, Real};

/// The bytes in a row of a panel, which fill two registers of the widest instruction set.
const ROW_BYTES: usize = 128;

/// What is kept of the products with other columns.
#[derive(Clone, Copy, PartialEq)]
enum Kept {
    /// Each product is kept as it is.
    Products,
    /// The products' squares are summed over each matrix's columns.
    Energies,
}

/// Columns grouped into panels, each stored row by row. They are in single precision unless `T` is `f64`.
pub(crate) struct Panels<T = f32> {
    rows: usize,
    count: usize,
    values: AVec<T>,
    /// The rows of each panel outside which it is zero. They halve the work with a triangular matrix.
    spans: Vec<Range<usize>>,
}

impl<T: Real> Panels<T> {
    /// The number of columns in a panel.
    const WIDTH: usize = ROW_BYTES / size_of::<T>();

    pub(crate) fn zeros(rows: usize, count: usize) -> Self {
        let panels = count.div_ceil(Self::WIDTH);
        let mut values = AVec::new(0);
        values.resize(rows * panels * Self::WIDTH, T::ZERO);
        Self { rows, count, values, spans: vec![0..0; panels] }
    }

    /// Packs `columns` times `scale`.
    pub(crate) fn of(columns: &DMatrix<f64>, scale: f64) -> Self {
        let mut panels = Self::zeros(columns.nrows(), columns.ncols());
        (0..columns.ncols()).for_each(|index| panels.set_column(index, columns.col(index), scale));
        panels
    }

    /// The number of columns, with the zero columns that fill the last panel.
    pub(crate) fn padded_count(&self) -> usize {
        self.spans.len() * Self::WIDTH
    }

    pub(crate) fn set_column(&mut self, index: usize, column: &[f64], scale: f64) {
        let size = Self::WIDTH * self.rows;
        let panel = &mut self.values[index / Self::WIDTH * size..][..size];
        for (row, &value) in panel.chunks_exact_mut(Self::WIDTH).zip(column) {
            row[index % Self::WIDTH] = T::rounded(value * scale);
        }
        let Some(first) = column.iter().position(|&value| value != 0.0) else { return };
        let end = column.iter().rposition(|&value| value != 0.0).unwrap_or(first) + 1;
        let span = &mut self.spans[index / Self::WIDTH];
        *span = if span.end == 0 { first..end } else { first.min(span.start)..end.max(span.end) };
    }

    /// Writes `selfᵀ right` to `out`, column-major with [`Self::padded_count`] rows. The padding's rows may be left as they are.
    pub(crate) fn write_inner(&self, right: &[&[T]], out: &mut [T]) {
        InstructionSet::active().run(Inner { panels: self, right, owners: None, out });
    }

    /// The product `selfᵀ other` times `factor`, for each of the `others`. They share one pass over the panels, and each result is
    /// the same as it would be alone.
    pub(crate) fn times(&self, others: &[DMatrix<f64>], factor: f64) -> Vec<DMatrix<f64>> {
        let values = end_to_end::<T>(others, self.rows);
        let right: Vec<&[T]> = values.chunks_exact(self.rows).collect();
        let mut out = vec![T::ZERO; self.padded_count() * right.len()];
        self.write_inner(&right, &mut out);
        let mut columns = out.chunks_exact(self.padded_count().max(1));
        let product = |other: &DMatrix<f64>| {
            let mut product = DMatrix::zeros(self.count, other.ncols());
            for (index, column) in columns.by_ref().take(other.ncols()).enumerate() {
                convert(column, product.col_mut(index), |value| value.into() * factor);
            }
            product
        };
        others.iter().map(product).collect()
    }
}

/// All columns of the matrices, one after another. Each must have this number of `rows`.
fn end_to_end<T: Real>(matrices: &[DMatrix<f64>], rows: usize) -> Vec<T> {
    assert!(matrices.iter().all(|matrix| matrix.nrows() == rows));
    let mut values = vec![T::ZERO; rows * matrices.iter().map(DMatrix::ncols).sum::<usize>()];
    let columns = matrices.iter().flat_map(|matrix| (0..matrix.ncols()).map(|index| matrix.col(index)));
    columns
        .zip(values.chunks_exact_mut(rows))
        .for_each(|(column, rounded)| convert(column, rounded, T::rounded));
    values
}

/// Fills `to` with the values of `from`, each passed through `change`.
fn convert<A: Copy, B>(from: &[A], to: &mut [B], change: impl Fn(A) -> B) {
    InstructionSet::active().vectorize(
        #[inline(always)]
        move || {
            for (to, &from) in to.iter_mut().zip(from) {
                *to = change(from);
            }
        },
    );
}

impl Panels {
    /// `selfᵀ other`, column-major with [`Self::padded_count`] rows.
    pub(crate) fn inner(&self, other: &DMatrix<f64>) -> Vec<f32> {
        self.products(InstructionSet::active(), std::slice::from_ref(other), Kept::Products)
    }

    /// The squares of `selfᵀ other` summed over its columns. Each of `others` gives [`Self::padded_count`] values.
    pub(crate) fn energies(&self, others: &[DMatrix<f64>]) -> Vec<f32> {
        self.products(InstructionSet::active(), others, Kept::Energies)
    }

    /// Adds to `out` what [`Self::energies`] gives for each run of `width` of the `columns`, which lie end to end.
    pub(crate) fn add_energies(&self, columns: &[f32], width: usize, out: &mut [f32]) {
        let right: Vec<&[f32]> = columns.chunks_exact(self.rows).collect();
        let owners: Vec<usize> = (0..right.len()).map(|index| index / width).collect();
        InstructionSet::active().run(Inner { panels: self, right: &right, owners: Some(&owners), out });
    }

    fn products(&self, set: InstructionSet, others: &[DMatrix<f64>], kept: Kept) -> Vec<f32> {
        let squared = kept == Kept::Energies;
        let values = end_to_end(others, self.rows);
        let owners: Vec<usize> =
            (0..others.len()).flat_map(|owner| std::iter::repeat_n(owner, others[owner].ncols())).collect();
        let right: Vec<&[f32]> = values.chunks_exact(self.rows).collect();
        let mut out = vec![0.0; self.padded_count() * if squared { others.len() } else { owners.len() }];
        set.run(Inner { panels: self, right: &right, owners: squared.then_some(&owners), out: &mut out });
        out
    }
}

/// The kernel for `panelsᵀ right`, or for the sums of its squares.
struct Inner<'a, T> {
    panels: &'a Panels<T>,
    right: &'a [&'a [T]],
    /// The column of `out` to which each column of `right` adds its squares, or None for the plain product.
    owners: Option<&'a [usize]>,
    out: &'a mut [T],
}

impl<T: Real> Inner<'_, T> {
    /// Multiplies one panel by `N` columns of `right` from `first` on, and returns `N`.
    #[inline(always)]
    fn tile<S: Simd, const N: usize>(&mut self, simd: S, panel: usize, first: usize) -> usize {
        let width = Panels::<T>::WIDTH;
        let Panels { rows, count, values, spans } = self.panels;
        let (start, length) = (spans[panel].start, spans[panel].len());
        let out_stride = self.panels.padded_count();
        let per_row = ROW_BYTES / size_of::<T::Register<S>>();
        let values = T::registers::<S>(&values[(panel * rows + start) * width..][..width * length]);
        let mut rights: [&[T]; N] = [&[]; N];
        for (offset, right) in rights.iter_mut().enumerate() {
            *right = &self.right[first + offset][start..][..length];
        }
        let filled = (count - panel * width).div_ceil(width / per_row);
        for pair in (0..per_row.min(filled)).step_by(2) {
            let mut sums = [[T::splat(simd, T::ZERO); 2]; N];
            for (row, registers) in (0..length).zip(values.chunks_exact(per_row)) {
                for (sum, right) in sums.iter_mut().zip(rights) {
                    let weight = T::splat(simd, right[row]);
                    sum[0] = T::mul_add(simd, registers[pair], weight, sum[0]);
                    sum[1] = T::mul_add(simd, registers[pair + 1], weight, sum[1]);
                }
            }
            for (offset, sum) in sums.iter().enumerate() {
                let column = self.owners.map_or(first + offset, |owners| owners[first + offset]);
                let out =
                    T::registers_mut::<S>(&mut self.out[column * out_stride + panel * width..][..width]);
                for (out, &sum) in out[pair..pair + 2].iter_mut().zip(sum) {
                    *out = if self.owners.is_some() { T::mul_add(simd, sum, sum, *out) } else { sum };
                }
            }
        }
        N
    }
}

impl<T: Real> WithSimd for Inner<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let count = self.right.len();
        for panel in 0..self.panels.spans.len() {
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
    fn every_instruction_set_gives_the_product_with_a_triangle_in_double_precision() {
        let full = DMatrix::from_fn(37, 41, |row, column| ((row * column + row) as f64).cos());
        let right = DMatrix::from_fn(41, 9, |row, column| ((row * row + column) as f64).sin());
        for matrix in [full.upper_triangle(), full.lower_triangle(), full] {
            let panels = Panels::<f64>::of(&matrix.transpose(), 1.0);
            let columns: Vec<&[f64]> = right.as_slice().chunks(41).collect();
            for set in InstructionSet::available() {
                let mut out = DMatrix::zeros(panels.padded_count(), 9);
                set.run(Inner { panels: &panels, right: &columns, owners: None, out: out.as_mut_slice() });
                assert!((out.rows(0, 37) - &matrix * &right).amax() < 1e-13, "{}", set.name());
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_plain_matrix_product() {
        let left = DMatrix::from_fn(37, 70, |row, column| ((row * column + row) as f64).cos());
        let mut panels = Panels::<f32>::zeros(37, 70);
        for (index, column) in left.column_iter().enumerate() {
            panels.set_column(index, column.as_slice(), 1.0);
        }
        for set in InstructionSet::available() {
            for count in 1..=14 {
                let right = DMatrix::from_fn(37, count, |row, column| ((row * row + column) as f64).sin());
                let product = panels.products(set, std::slice::from_ref(&right), Kept::Products);
                let energies = panels.products(set, &[DMatrix::zeros(37, 1), right.clone()], Kept::Energies);
                let expected = (left.transpose() * &right).map(|value| value * value).column_sum();
                assert!(
                    energies[96..]
                        .iter()
                        .zip(&expected)
                        .all(|(found, expected)| (f64::from(*found) - expected).abs()
                            < 1e-5 * (1.0 + expected))
                );
                let product = DMatrix::from_vec(panels.padded_count(), count, product).map(f64::from);
                assert!((product.rows(0, 70) - left.transpose() * right).amax() < 2e-5, "{}", set.name());
            }
        }
    }
}
