//! A linear map from channels to coordinates in which the noise is white with unit variance.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::linalg::{Columns, MANY, Panels, left_singular, product, qr};

#[derive(Clone)]
pub(in crate::signal) enum Whitener {
    /// A weight for each channel, stored as one column.
    Weights(DMatrix<f64>),
    /// A matrix with each of its rows stored as a column, and the same packed for products with few columns.
    Rows(DMatrix<f64>, Arc<Packed>),
}

/// The packed forms of a matrix, each made on first use.
#[derive(Default)]
pub(in crate::signal) struct Packed {
    double: OnceLock<Panels<f64>>,
    /// The matrix in single precision at unit length, and that length.
    single: OnceLock<(Panels, f64)>,
}

impl Whitener {
    pub(in crate::signal) fn weights(weights: &[f64]) -> Self {
        Self::Weights(DMatrix::gather(weights.len(), [weights].into_iter()))
    }

    pub(super) fn rows(rows: DMatrix<f64>) -> Self {
        Self::Rows(rows, Arc::default())
    }

    fn of_matrix(matrix: &DMatrix<f64>) -> Self {
        Self::rows(matrix.transpose())
    }

    pub(in crate::signal) fn rank(&self) -> usize {
        match self {
            Self::Weights(weights) => weights.nrows(),
            Self::Rows(rows, _) => rows.ncols(),
        }
    }

    pub(in crate::signal) fn apply(&self, columns: DMatrix<f64>) -> DMatrix<f64> {
        self.apply_to_all(vec![columns]).swap_remove(0)
    }

    /// Whitens each of the parts. Narrow ones share a product, which reads the matrix only once. Each result is the same whatever
    /// the other parts are.
    pub(in crate::signal) fn apply_to_all(&self, mut parts: Vec<DMatrix<f64>>) -> Vec<DMatrix<f64>> {
        match self {
            Self::Weights(weights) => {
                parts.iter_mut().for_each(|part| part.scale_rows(weights.as_slice()));
                parts
            }
            Self::Rows(rows, packed) if parts.iter().all(|part| part.ncols() < MANY) => {
                packed.double.get_or_init(|| Panels::of(rows, 1.0)).times(&parts, 1.0)
            }
            Self::Rows(rows, _) if parts.len() == 1 => vec![rows.inner(&parts[0])],
            Self::Rows(..) => parts.into_iter().map(|part| self.apply(part)).collect(),
        }
    }

    /// Does the same to lead fields, in single precision where that is faster.
    pub(in crate::signal) fn apply_in_single(&self, parts: Vec<DMatrix<f64>>) -> Vec<DMatrix<f64>> {
        let Self::Rows(rows, packed) = self else { return self.apply_to_all(parts) };
        let (panels, length) = packed.single.get_or_init(|| {
            let length = rows.energy().max(f64::MIN_POSITIVE).sqrt();
            (Panels::of(rows, length.recip()), length)
        });
        panels.times(&parts, *length)
    }

    /// This map and another to the same coordinates, both turned so that this one is triangular, which halves its work. Returns
    /// None unless both are matrices.
    pub(in crate::signal) fn triangular_with(&self, other: &Self) -> Option<[Self; 2]> {
        let (Self::Rows(rows, packed), Self::Rows(other, other_packed)) = (self, other) else { return None };
        let [turn, triangle] = qr(&rows.transpose());
        let triangular = Self::of_matrix(&triangle);
        let other = match Arc::ptr_eq(packed, other_packed) {
            true => triangular.clone(),
            false => Self::of_matrix(&product(&turn, &other.transpose())),
        };
        Some([triangular, other])
    }

    /// The whitener of this one's noise plus that of some `patterns`, each with unit variance. It has the same rank,
    /// however strong they are: a whitened pattern of length s is only shrunk, by 1 / √(1 + s²).
    pub(in crate::signal) fn beside(&self, patterns: &DMatrix<f64>) -> Self {
        let (lengths, axes) = left_singular(&self.apply(patterns.clone()));
        let mut rows = self.apply(DMatrix::identity(patterns.nrows(), patterns.nrows()));
        let mut along = rows.project_out(&axes);
        along.scale_rows(&Vec::from_iter(lengths.iter().map(|length| length.hypot(1.0).recip())));
        rows.add_product(1.0, &axes, &along);
        Self::of_matrix(&rows)
    }

    /// The map that applies `map` first, and then this whitener.
    pub(in crate::signal) fn after(&self, map: &DMatrix<f64>) -> Self {
        Self::of_matrix(&self.apply(map.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_whitened_alike_alone_and_together_and_nearly_so_in_single_precision() {
        let ragged = |count: usize| {
            DMatrix::from_fn(30, count, |row, column| ((row * row + column * count) as f64).sin())
        };
        let whitener = Whitener::of_matrix(&(ragged(25).transpose() * 1e40));
        for counts in [[1, 2, 6], [3, 40, 1]] {
            let parts = counts.map(ragged).to_vec();
            let (together, single) =
                (whitener.apply_to_all(parts.clone()), whitener.apply_in_single(parts.clone()));
            for ((part, together), single) in parts.into_iter().zip(together).zip(single) {
                let alone = whitener.apply(part);
                assert_eq!(together.clone(), alone);
                assert!((single.clone() - &alone).amax() < 1e-5 * alone.amax());
            }
        }
    }

    #[test]
    fn turning_to_a_triangle_keeps_all_products_between_the_two_maps() {
        // The first map ignores its first sensor, its next two are alike, and the last has a unit of its own.
        let mut first = DMatrix::from_fn(20, 24, |row, column| ((row * row * column + row) as f64).sin());
        first.column_mut(0).fill(0.0);
        let repeated = first.column(1).into_owned();
        first.set_column(2, &repeated);
        first.column_mut(23).scale_mut(1e-9);
        let second = DMatrix::from_fn(20, 22, |row, column| ((row + column * column) as f64).cos());
        let turned = Whitener::of_matrix(&first).triangular_with(&Whitener::of_matrix(&second)).unwrap();
        let [a, b] =
            [(&turned[0], 24), (&turned[1], 22)].map(|(map, size)| map.apply(DMatrix::identity(size, size)));
        let apart = a.inner(&b) - first.tr_mul(&second);
        assert!(apart.amax() < 1e-12 && apart.row(23).amax() < 1e-21);
    }
}
