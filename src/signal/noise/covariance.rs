//! The covariance between channels of the noise in one column of data.

use nalgebra::{DMatrix, DVector};

use super::data_subspace::DataSubspace;
use super::whitener::Whitener;
use crate::linalg::{Columns, product, symmetric_eigen};

/// A direction with less than this share of the largest variance, with every channel scaled to unit variance, has
/// been projected out.
const PROJECTED_OUT: f64 = 1e-10;
/// Up to 16 directions, and a quarter of all, can be strong interference.
const MOST_INTERFERERS: usize = 16;
/// The directions that interference fills count as at most this many times as strong as the next, when rank is judged.
const DOMINANCE: f64 = 1e4;
/// A variance below this share of the largest is lost in the rounding of double precision.
const DOUBLE_ROUNDING: f64 = 1e-14;
/// No file rounds a variance by more than this share of the largest.
const WORST_ROUNDING: f64 = 1e-5;
/// A variance is rounding error unless it is 4 times the size of the most negative one.
const ROUNDING_MARGIN: f64 = 4.0;
/// A squared correlation up to this is rounding error, and does not keep a matrix from being stored as diagonal.
const UNCORRELATED: f64 = 1e-26;

#[derive(Clone, Debug)]
pub(crate) enum Covariance {
    Diagonal(DVector<f64>),
    Full(DMatrix<f64>),
    /// F Fᵀ, for a few patterns F. Kept apart, they can be far stronger than other noise and cost it no digits.
    Patterns(DMatrix<f64>),
}

/// How many of this number of `directions` can be strong interference.
pub(super) fn most_interferers(directions: usize) -> usize {
    MOST_INTERFERERS.min(directions / 4)
}

/// The variance below which a direction has been projected out, among eigenvalues that run from the largest down.
fn projected_out(values: &DVector<f64>) -> f64 {
    let past_interference = values[most_interferers(values.len())];
    (PROJECTED_OUT * values[0].min(DOMINANCE * past_interference)).max(DOUBLE_ROUNDING * values[0])
}

impl Covariance {
    pub(crate) fn zero(channels: usize) -> Self {
        Self::Diagonal(DVector::zeros(channels))
    }

    /// The covariance of independent channels with these standard deviations.
    pub(crate) fn white(deviations: &[f64]) -> Self {
        Self::Diagonal(DVector::from_iterator(
            deviations.len(),
            deviations.iter().map(|deviation| deviation * deviation),
        ))
    }

    /// The covariance with this matrix. Only the diagonal is kept if the rest is rounding error.
    pub(crate) fn of(matrix: DMatrix<f64>) -> Self {
        let is_rounding = |(row, column): (usize, usize)| {
            matrix[(row, column)].powi(2) <= UNCORRELATED * matrix[(row, row)] * matrix[(column, column)]
        };
        let is_diagonal =
            (0..matrix.nrows()).flat_map(|row| (0..row).map(move |column| (row, column))).all(is_rounding);
        if is_diagonal { Self::Diagonal(matrix.diagonal()) } else { Self::Full(matrix) }
    }

    /// The sample covariance of the columns, less their mean.
    pub(crate) fn of_samples(samples: &DMatrix<f64>) -> Self {
        let means = samples.column_mean();
        let centred = samples.map_with_location(|row, _, value| value - means[row]);
        Self::of(centred.outer() / (samples.ncols() as f64 - 1.0))
    }

    /// This covariance with its correlations lowered by the share `shrinkage`.
    pub(super) fn shrunk(&self, shrinkage: f64) -> Self {
        let Self::Full(matrix) = self else { return self.clone() };
        Self::of(
            matrix.map_with_location(|a, b, entry| if a == b { entry } else { entry * (1.0 - shrinkage) }),
        )
    }

    /// The matrix of correlations. A channel without noise has a row of zeros.
    pub(in crate::signal) fn correlations(&self) -> DMatrix<f64> {
        let deviations = self.deviations();
        self.matrix()
            .map_with_location(|a, b, entry| entry / (deviations[a] * deviations[b]).max(f64::MIN_POSITIVE))
    }

    pub(in crate::signal) fn matrix(&self) -> DMatrix<f64> {
        match self {
            Self::Diagonal(variances) => DMatrix::from_diagonal(variances),
            Self::Full(matrix) => matrix.clone(),
            Self::Patterns(patterns) => patterns.outer(),
        }
    }

    /// This covariance's matrix times `columns`.
    pub(in crate::signal) fn times(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        match self {
            Self::Diagonal(variances) => columns.map_with_location(|row, _, value| value * variances[row]),
            Self::Full(matrix) => product(matrix, columns),
            Self::Patterns(patterns) => product(patterns, &patterns.inner(columns)),
        }
    }

    pub(in crate::signal) fn trace(&self) -> f64 {
        self.deviations().iter().map(|deviation| deviation * deviation).sum()
    }

    pub(in crate::signal) fn largest_eigenvalue(&self) -> f64 {
        match self {
            Self::Diagonal(variances) => variances.max(),
            Self::Full(matrix) => symmetric_eigen(matrix).0[0],
            Self::Patterns(patterns) => symmetric_eigen(&patterns.inner(patterns)).0[0],
        }
    }

    pub(crate) fn diagonal(&self) -> Self {
        Self::white(&self.deviations())
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Diagonal(variances) => Self::Diagonal(variances * factor),
            Self::Full(matrix) => Self::Full(matrix * factor),
            Self::Patterns(patterns) => Self::Patterns(patterns * factor.sqrt()),
        }
    }

    pub(in crate::signal) fn plus(self, other: &Self) -> Self {
        match (self, other) {
            (Self::Diagonal(a), Self::Diagonal(b)) => Self::Diagonal(a + b),
            (one, other) => Self::Full(one.matrix() + other.matrix()),
        }
    }

    /// The eigenvalues of the correlations, from the largest down, with their eigenvectors.
    fn correlation_axes(&self) -> (DVector<f64>, DMatrix<f64>) {
        symmetric_eigen(&self.correlations())
    }

    /// A covariance from a file with its rank, and with no variance in the directions that hold only the file's
    /// rounding error. Returns None if some direction has a negative variance beyond that.
    pub(crate) fn without_rounding(self) -> Option<(Self, usize)> {
        let deviations = self.deviations();
        if let Self::Diagonal(_) = self {
            return Some((self, deviations.len()));
        }
        let (values, axes) = self.correlation_axes();
        // Rounding scatters the empty directions' variances about zero, so the lowest shows its size.
        let floor = projected_out(&values).max(-ROUNDING_MARGIN * values.min());
        let rank = values.iter().take_while(|&&value| value > floor).count();
        if values.min() <= -WORST_ROUNDING * values[0] {
            return None;
        } else if rank == values.len() || values[rank] <= projected_out(&values) {
            return Some((self, rank));
        }
        let factor = DMatrix::from_fn(deviations.len(), rank, |channel, axis| {
            deviations[channel] * axes[(channel, axis)] * values[axis].sqrt()
        });
        Some((Self::Full(factor.outer()), rank))
    }

    /// A square matrix F with F Fᵀ equal to this, which makes such noise from independent draws.
    pub(crate) fn factor(&self) -> DMatrix<f64> {
        let deviations = self.deviations();
        if let Self::Diagonal(_) = self {
            return DMatrix::from_diagonal(&deviations.into());
        }
        let (values, axes) = self.correlation_axes();
        let floor = projected_out(&values);
        let root = |axis: usize| if values[axis] > floor { values[axis].sqrt() } else { 0.0 };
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
            Self::Patterns(patterns) => patterns.map(|value| value * value).column_sum(),
        };
        variances.iter().map(|variance| variance.max(0.0).sqrt()).collect()
    }

    /// The covariance of `map` times the noise.
    pub(in crate::signal) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let half = match self {
            Self::Diagonal(variances) => DMatrix::from_fn(map.nrows(), map.ncols(), |row, column| {
                map[(row, column)] * variances[column]
            }),
            Self::Full(matrix) => product(map, matrix),
            Self::Patterns(patterns) => return Self::Patterns(product(map, patterns)),
        };
        Self::of(product(&half, &map.transpose()))
    }

    /// A whitener that stays within the directions of `subspace`, or None if a channel has no noise.
    pub(in crate::signal) fn whitener(&self, subspace: Option<&DataSubspace>) -> Option<Whitener> {
        self.whitener_above(subspace, projected_out)
    }

    /// The same for noise that is known to fill the `subspace`, so that only rounding can cost it a direction.
    pub(in crate::signal) fn whitener_filling(&self, subspace: Option<&DataSubspace>) -> Option<Whitener> {
        self.whitener_above(subspace, |values| DOUBLE_ROUNDING * values[0])
    }

    fn whitener_above(
        &self,
        subspace: Option<&DataSubspace>,
        floor: fn(&DVector<f64>) -> f64,
    ) -> Option<Whitener> {
        let deviations = self.deviations();
        let weights: Vec<f64> = deviations
            .iter()
            .map(|&deviation| (deviation > 0.0).then(|| deviation.recip()))
            .collect::<Option<_>>()?;
        let (values, vectors) = match (self, subspace) {
            (Self::Diagonal(_), None) => return Some(Whitener::weights(&weights)),
            (_, None) => self.correlation_axes(),
            (_, Some(subspace)) => {
                let basis = subspace.basis(&deviations);
                let inside = product(&basis.transpose(), &product(&self.correlations(), &basis));
                let (values, vectors) = symmetric_eigen(&inside);
                (values, product(&basis, &vectors))
            }
        };
        let floor = floor(&values);
        let rank = values.iter().take_while(|&&value| value > floor).count();
        let rows = DMatrix::from_fn(weights.len(), rank, |channel, row| {
            vectors[(channel, row)] * weights[channel] / values[row].sqrt()
        });
        Some(Whitener::rows(rows))
    }

    /// The directions that have noise and lie within `subspace`. Returns None if all do, or if a channel has no noise.
    pub(in crate::signal) fn subspace(&self, subspace: Option<&DataSubspace>) -> Option<DataSubspace> {
        let Whitener::Rows(rows, _) = self.whitener(subspace)? else { return None };
        let deviations = self.deviations();
        let mut directions = rows.map_with_location(|channel, _, weight| weight * deviations[channel]);
        for mut direction in directions.column_iter_mut() {
            direction.normalize_mut();
            direction.iter_mut().zip(&deviations).for_each(|(value, deviation)| *value *= deviation);
        }
        (rows.ncols() < rows.nrows()).then(|| DataSubspace::spanned_by(directions))
    }
}

impl Whitener {
    /// The covariance that noise has once it is whitened.
    pub(in crate::signal) fn covariance_of(&self, noise: &Covariance) -> Covariance {
        match (self, noise) {
            (Self::Weights(weights), Covariance::Diagonal(variances)) => Covariance::Diagonal(
                variances
                    .map_with_location(|channel, _, variance| variance * weights.col(0)[channel].powi(2)),
            ),
            (_, Covariance::Patterns(patterns)) => Covariance::Patterns(self.apply(patterns.clone())),
            _ => {
                let half = self.apply(noise.matrix());
                Covariance::Full(self.apply(half.transpose()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whitening_mapped_noise_gives_unit_variance_at_its_rank() {
        // The third channel is the sum of the others, in a unit 100 times smaller.
        let map = DMatrix::from_row_slice(3, 2, &[1.0, 0.5, 0.0, 1.0, 100.0, 150.0]);
        let whitener = Covariance::white(&[2e-14, 3e-14]).mapped(&map).whitener(None).unwrap();
        let factor = whitener.after(&map).apply(DMatrix::from_diagonal(&nalgebra::dvector![2e-14, 3e-14]));
        assert!((factor.outer() - DMatrix::identity(2, 2)).amax() < 1e-12);
    }

    #[test]
    fn a_covariance_in_single_precision_keeps_its_rank() {
        let patterns = DMatrix::from_fn(40, 12, |channel, part| {
            ((channel * channel + 1) as f64 * (part + 1) as f64).sin()
        });
        let stored = (&patterns * patterns.transpose()).map(|entry| f64::from(entry as f32));
        let (cleaned, rank) = Covariance::of(stored).without_rounding().unwrap();
        assert_eq!([rank, cleaned.whitener(None).unwrap().rank()], [12, 12]);
    }
}
