//! A loose orientation (Lin et al. 2006): a moment's two directions across its point's orientation get only a share of
//! the prior variance of the one along it.

use std::sync::OnceLock;

use nalgebra::{DMatrix, Matrix3};

use crate::linalg::{Columns, symmetric_power};

/// A direction that makes no field counts as having this share of the strongest one's variance, which keeps the inverse
/// finite.
const LEAST_VARIANCE: f64 = 1e-9;

pub(super) struct Loose {
    /// The variance across the orientation, as a share of that along it.
    pub(super) share: f64,
    /// The diagonal matrix of the three directions' prior deviations.
    pub(super) deviations: DMatrix<f64>,
    /// The values of [`Self::excess`] for all points, which are found on first use.
    pub(super) excesses: OnceLock<Vec<Matrix3<f64>>>,
}

/// In each of these, `field` is a point's whitened field along its three directions, and `basis` is that made
/// orthonormal.
impl Loose {
    pub(super) fn new(share: f64) -> Self {
        let deviations = DMatrix::from_partial_diagonal(3, 3, &[1.0, share.sqrt(), share.sqrt()]);
        Self { share, deviations, excesses: OnceLock::new() }
    }

    /// The matrix from coordinates in the basis to the most probable moment that makes their field.
    pub(super) fn moment_map(&self, basis: &DMatrix<f64>, field: &DMatrix<f64>) -> DMatrix<f64> {
        let coordinates = basis.inner(field) * &self.deviations;
        &self.deviations * symmetric_power(&coordinates.tr_mul(&coordinates), -1.0) * coordinates.transpose()
    }

    /// The deviations, scaled so that the strongest field that they allow has unit length.
    pub(super) fn at_unit_power(&self, field: &DMatrix<f64>) -> DMatrix<f64> {
        let allowed = field.times(&self.deviations);
        let power = allowed.inner(&allowed).symmetric_eigenvalues().max();
        &self.deviations * if power > 0.0 { power.sqrt().recip() } else { 0.0 }
    }

    /// How much the prior's precision in the basis, at unit power, exceeds the identity.
    pub(super) fn excess(&self, basis: &DMatrix<f64>, field: &DMatrix<f64>) -> Matrix3<f64> {
        let coordinates = basis.inner(field) * self.at_unit_power(field);
        let covariance = &coordinates * coordinates.transpose() + DMatrix::identity(3, 3) * LEAST_VARIANCE;
        (symmetric_power(&covariance, -1.0) * (1.0 + 2.0 * LEAST_VARIANCE)).fixed_resize::<3, 3>(0.0)
            - Matrix3::identity()
    }
}
