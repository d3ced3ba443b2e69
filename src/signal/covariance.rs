//! The covariance between channels of the noise in one column of data, and the map that whitens it.

use nalgebra::{DMatrix, DVector};

use crate::simd::{Columns, product, symmetric_eigen};

/// A direction with less than this share of the largest variance, with every channel scaled to unit variance, has
/// been projected out.
const PROJECTED_OUT: f64 = 1e-10;

#[derive(Clone, Debug)]
pub(crate) enum Covariance {
    Diagonal(DVector<f64>),
    Full(DMatrix<f64>),
}

impl Covariance {
    pub(crate) fn zero(channels: usize) -> Self {
        Self::Diagonal(DVector::zeros(channels))
    }

    /// With independent noise of these standard deviations added.
    pub(crate) fn plus_white(&self, deviations: &[f64]) -> Self {
        let variances = DVector::from_iterator(
            deviations.len(),
            deviations.iter().map(|deviation| deviation * deviation),
        );
        match self {
            Self::Diagonal(before) => Self::Diagonal(before + variances),
            Self::Full(before) => Self::Full(before + DMatrix::from_diagonal(&variances)),
        }
    }

    pub(super) fn deviations(&self) -> Vec<f64> {
        let variances = match self {
            Self::Diagonal(variances) => variances.clone(),
            Self::Full(matrix) => matrix.diagonal(),
        };
        variances.iter().map(|variance| variance.sqrt()).collect()
    }

    /// That of `map` times the noise.
    pub(super) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let half = match self {
            Self::Diagonal(variances) => DMatrix::from_fn(map.nrows(), map.ncols(), |row, column| {
                map[(row, column)] * variances[column]
            }),
            Self::Full(matrix) => product(map, matrix),
        };
        let matrix = product(&half, &map.transpose());
        let is_rounding = |(row, column): (usize, usize)| {
            matrix[(row, column)].powi(2) <= 1e-26 * matrix[(row, row)] * matrix[(column, column)]
        };
        let is_diagonal =
            (0..matrix.nrows()).flat_map(|row| (0..row).map(move |column| (row, column))).all(is_rounding);
        if is_diagonal { Self::Diagonal(matrix.diagonal()) } else { Self::Full(matrix) }
    }

    /// None if a channel has no noise.
    pub(super) fn whitener(&self) -> Option<Whitener> {
        let weights: Vec<f64> = self
            .deviations()
            .into_iter()
            .map(|deviation| (deviation > 0.0).then(|| deviation.recip()))
            .collect::<Option<_>>()?;
        let Self::Full(matrix) = self else { return Some(Whitener::Weights(weights)) };
        let size = weights.len();
        let (values, vectors) =
            symmetric_eigen(&DMatrix::from_fn(size, size, |a, b| matrix[(a, b)] * weights[a] * weights[b]));
        let rank = values.iter().take_while(|&&value| value > PROJECTED_OUT * values[0]).count();
        let rows = DMatrix::from_fn(size, rank, |channel, row| {
            vectors[(channel, row)] * weights[channel] / values[row].sqrt()
        });
        Some(Whitener::Rows(Columns::from_matrix(&rows)))
    }
}

#[derive(Clone)]
pub(super) enum Whitener {
    Weights(Vec<f64>),
    /// A matrix, with each of its rows stored as a column.
    Rows(Columns),
}

impl Whitener {
    pub(super) fn rank(&self) -> usize {
        match self {
            Self::Weights(weights) => weights.len(),
            Self::Rows(rows) => rows.count(),
        }
    }

    pub(super) fn apply(&self, mut columns: Columns) -> Columns {
        match self {
            Self::Weights(weights) => {
                for index in 0..columns.count() {
                    columns
                        .column_mut(index)
                        .iter_mut()
                        .zip(weights)
                        .for_each(|(value, weight)| *value *= weight);
                }
                columns
            }
            Self::Rows(rows) => Columns::from_matrix(&rows.inner(&columns)),
        }
    }

    /// `map` first, then this.
    pub(super) fn after(&self, map: &DMatrix<f64>) -> Self {
        Self::Rows(Columns::from_matrix(&self.apply(Columns::from_matrix(map)).to_matrix().transpose()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whitening_mapped_noise_gives_unit_variance_at_its_rank() {
        // The third channel is the sum of the others, in a unit 100 times smaller.
        let map = DMatrix::from_row_slice(3, 2, &[1.0, 0.5, 0.0, 1.0, 100.0, 150.0]);
        let whitener = Covariance::zero(2).plus_white(&[2e-14, 3e-14]).mapped(&map).whitener().unwrap();
        let factor = whitener
            .after(&map)
            .apply(Columns::from_matrix(&DMatrix::from_diagonal(&nalgebra::dvector![2e-14, 3e-14])));
        assert!((factor.outer() - DMatrix::identity(2, 2)).amax() < 1e-12);
    }
}
