//! A linear map from channels to coordinates in which the noise is white with unit variance.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::linalg::{Columns, MANY, Panels, product, triangular_turn};

#[derive(Clone)]
pub(super) enum Whitener {
    /// A weight for each channel, stored as one column.
    Weights(Columns),
    /// A matrix with each of its rows stored as a column, and the same packed on first use for products with few columns.
    Rows(Columns, Arc<OnceLock<Panels<f64>>>),
}

impl Whitener {
    pub(super) fn weights(weights: &[f64]) -> Self {
        Self::Weights(Columns::gather(weights.len(), [weights].into_iter()))
    }

    pub(super) fn rows(rows: Columns) -> Self {
        Self::Rows(rows, Arc::default())
    }

    fn of_matrix(matrix: &DMatrix<f64>) -> Self {
        Self::rows(Columns::from_matrix(&matrix.transpose()))
    }

    pub(super) fn rank(&self) -> usize {
        match self {
            Self::Weights(weights) => weights.rows(),
            Self::Rows(rows, _) => rows.count(),
        }
    }

    /// The matrix, packed for products with few columns. It is None if there are only weights.
    pub(super) fn packed(&self) -> Option<&Panels<f64>> {
        let Self::Rows(rows, packed) = self else { return None };
        Some(packed.get_or_init(|| Panels::of(rows, 1.0)))
    }

    pub(super) fn apply(&self, mut columns: Columns) -> Columns {
        match (self, (columns.count() < MANY).then(|| self.packed()).flatten()) {
            (_, Some(packed)) => packed.times(&columns),
            (Self::Weights(weights), _) => {
                columns.weigh_rows(weights);
                columns
            }
            (Self::Rows(rows, _), _) => Columns::from_matrix(&rows.inner(&columns)),
        }
    }

    /// This map and another to the same coordinates, both turned so that this one is triangular, which halves its work. Returns
    /// None unless both are matrices.
    pub(super) fn triangular_with(&self, other: &Self) -> Option<[Self; 2]> {
        let (Self::Rows(own, packed), Self::Rows(other, other_packed)) = (self, other) else { return None };
        let [turn, triangle] = triangular_turn(&own.to_matrix().transpose());
        let own = Self::of_matrix(&triangle);
        let other = match Arc::ptr_eq(packed, other_packed) {
            true => own.clone(),
            false => Self::of_matrix(&product(&turn, &other.to_matrix().transpose())),
        };
        Some([own, other])
    }

    /// The map that applies `map` first, and then this whitener.
    pub(super) fn after(&self, map: &DMatrix<f64>) -> Self {
        Self::of_matrix(&self.apply(Columns::from_matrix(map)).to_matrix())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
        let [a, b] = [(&turned[0], 24), (&turned[1], 22)]
            .map(|(map, size)| map.apply(Columns::from_matrix(&DMatrix::identity(size, size))));
        let apart = a.inner(&b) - first.tr_mul(&second);
        assert!(apart.amax() < 1e-12 && apart.row(23).amax() < 1e-21);
    }
}
