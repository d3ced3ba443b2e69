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

    /// Of independent channels with these standard deviations.
    pub(crate) fn white(deviations: &[f64]) -> Self {
        Self::Diagonal(DVector::from_iterator(
            deviations.len(),
            deviations.iter().map(|deviation| deviation * deviation),
        ))
    }

    pub(crate) fn of(matrix: DMatrix<f64>) -> Self {
        let is_rounding = |(row, column): (usize, usize)| {
            matrix[(row, column)].powi(2) <= 1e-26 * matrix[(row, row)] * matrix[(column, column)]
        };
        let is_diagonal =
            (0..matrix.nrows()).flat_map(|row| (0..row).map(move |column| (row, column))).all(is_rounding);
        if is_diagonal { Self::Diagonal(matrix.diagonal()) } else { Self::Full(matrix) }
    }

    /// From samples of noise, less their mean. `shrinkage` scales the correlations toward zero; without it, it is
    /// the oracle-approximating amount for Gaussian samples, (tr S² + tr² S) / ((n + 1)(tr S² − tr² S / p)).
    pub(crate) fn estimated(samples: &DMatrix<f64>, shrinkage: Option<f64>) -> Self {
        let (means, freedom) = (samples.column_mean(), samples.ncols() as f64 - 1.0);
        let matrix = Columns::from_matrix(&samples.map_with_location(|row, _, value| value - means[row]))
            .outer()
            / freedom;
        let (size, variances) = (matrix.nrows() as f64, matrix.diagonal());
        let squares: f64 = matrix
            .map_with_location(|a, b, entry| {
                entry * entry / (variances[a] * variances[b]).max(f64::MIN_POSITIVE)
            })
            .sum();
        let shrinkage = shrinkage
            .unwrap_or(((squares + size * size) / ((freedom + 1.0) * (squares - size).max(0.0))).min(1.0));
        Self::of(
            matrix.map_with_location(|a, b, entry| if a == b { entry } else { entry * (1.0 - shrinkage) }),
        )
    }

    pub(crate) fn diagonal(&self) -> Self {
        Self::white(&self.deviations())
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Diagonal(variances) => Self::Diagonal(variances * factor),
            Self::Full(matrix) => Self::Full(matrix * factor),
        }
    }

    pub(super) fn plus(self, other: &Self) -> Self {
        match (self, other) {
            (Self::Diagonal(a), Self::Diagonal(b)) => Self::Diagonal(a + b),
            (Self::Diagonal(a), Self::Full(b)) => Self::Full(DMatrix::from_diagonal(&a) + b),
            (Self::Full(a), Self::Diagonal(b)) => Self::Full(a + DMatrix::from_diagonal(b)),
            (Self::Full(a), Self::Full(b)) => Self::Full(a + b),
        }
    }

    /// The eigenvalues of the correlations, from the largest down, with their eigenvectors.
    fn correlation_axes(matrix: &DMatrix<f64>, deviations: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        symmetric_eigen(
            &matrix.map_with_location(|a, b, entry| {
                entry / (deviations[a] * deviations[b]).max(f64::MIN_POSITIVE)
            }),
        )
    }

    /// Whether no direction has a negative variance, beyond the rounding of a file.
    pub(crate) fn is_valid(&self) -> bool {
        let Self::Full(matrix) = self else { return true };
        let (values, _) = Self::correlation_axes(matrix, &self.deviations());
        values.min() > -1e-5 * values[0]
    }

    /// A square matrix F with F Fᵀ equal to this, which makes such noise from independent draws.
    pub(crate) fn factor(&self) -> DMatrix<f64> {
        let deviations = self.deviations();
        let Self::Full(matrix) = self else { return DMatrix::from_diagonal(&deviations.into()) };
        let (values, axes) = Self::correlation_axes(matrix, &deviations);
        let root =
            |axis: usize| if values[axis] > PROJECTED_OUT * values[0] { values[axis].sqrt() } else { 0.0 };
        // The symmetric root does not depend on the signs or the order that the eigenvectors happen to have.
        product(
            &axes.map_with_location(|channel, axis, value| deviations[channel] * value * root(axis)),
            &axes.transpose(),
        )
    }

    pub(crate) fn deviations(&self) -> Vec<f64> {
        let variances = match self {
            Self::Diagonal(variances) => variances.clone(),
            Self::Full(matrix) => matrix.diagonal(),
        };
        variances.iter().map(|variance| variance.max(0.0).sqrt()).collect()
    }

    /// That of `map` times the noise.
    pub(super) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let half = match self {
            Self::Diagonal(variances) => DMatrix::from_fn(map.nrows(), map.ncols(), |row, column| {
                map[(row, column)] * variances[column]
            }),
            Self::Full(matrix) => product(map, matrix),
        };
        Self::of(product(&half, &map.transpose()))
    }

    /// None if a channel has no noise.
    pub(super) fn whitener(&self) -> Option<Whitener> {
        let weights: Vec<f64> = self
            .deviations()
            .into_iter()
            .map(|deviation| (deviation > 0.0).then(|| deviation.recip()))
            .collect::<Option<_>>()?;
        let Self::Full(matrix) = self else { return Some(Whitener::weights(&weights)) };
        let (size, (values, vectors)) = (weights.len(), Self::correlation_axes(matrix, &self.deviations()));
        let rank = values.iter().take_while(|&&value| value > PROJECTED_OUT * values[0]).count();
        let rows = DMatrix::from_fn(size, rank, |channel, row| {
            vectors[(channel, row)] * weights[channel] / values[row].sqrt()
        });
        Some(Whitener::Rows(Columns::from_matrix(&rows)))
    }
}

#[derive(Clone)]
pub(super) enum Whitener {
    /// One column.
    Weights(Columns),
    /// A matrix, with each of its rows stored as a column.
    Rows(Columns),
}

impl Whitener {
    pub(super) fn weights(weights: &[f64]) -> Self {
        Self::Weights(Columns::gather(weights.len(), [weights].into_iter()))
    }

    pub(super) fn rank(&self) -> usize {
        match self {
            Self::Weights(weights) => weights.rows(),
            Self::Rows(rows) => rows.count(),
        }
    }

    pub(super) fn apply(&self, mut columns: Columns) -> Columns {
        match self {
            Self::Weights(weights) => {
                columns.weigh_rows(weights);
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
        let whitener = Covariance::white(&[2e-14, 3e-14]).mapped(&map).whitener().unwrap();
        let factor = whitener
            .after(&map)
            .apply(Columns::from_matrix(&DMatrix::from_diagonal(&nalgebra::dvector![2e-14, 3e-14])));
        assert!((factor.outer() - DMatrix::identity(2, 2)).amax() < 1e-12);
    }
}
