//! What lies behind a noise covariance that an estimator assumes in place of the true one.

use nalgebra::DMatrix;

use crate::signal::noise::{Covariance, DataSubspace, NoiseSample};

/// A covariance that was estimated from a baseline.
pub(crate) struct BaselineEstimate {
    /// The baseline's samples, scaled to the data's number of averaged trials.
    pub(crate) sample: NoiseSample,
    /// The expected variance of the data's noise, over that of the baseline's noise.
    pub(crate) growth: f64,
}

/// The directions that the data has. An assumed covariance must not reach outside them.
pub(super) struct DataDirections {
    /// The orthogonal projection on what the transforms have left, if they took any away.
    pub(super) left: Option<DMatrix<f64>>,
    pub(super) subspace: Option<DataSubspace>,
}

impl DataDirections {
    /// The covariance as the transforms would have left it.
    pub(super) fn confined(&self, covariance: Covariance) -> Covariance {
        self.left.as_ref().map(|left| covariance.mapped(left)).unwrap_or(covariance)
    }
}
