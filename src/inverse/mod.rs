//! Estimators: from data and its measurement model to dipoles. No type here can hold the true sources.

mod beamformer;
mod counting;
mod dipole_fit;
mod image;
mod imaging;
mod local_peaks;
mod loose;
mod moments;
mod multipole;
mod operator;
mod peaks;
mod reduction;
mod refine;
mod regularization;
mod resolution;
mod scan;
mod screening;
mod space;
mod sparse;

use serde::{Deserialize, Serialize};

pub(crate) use beamformer::{Beamformer, Design, LoadedCovariance, PairBeamformer, Shared, Weights};
pub(crate) use dipole_fit::{DipoleFit, FitSettings, MergedPairs, StartGrid, dipole_unknowns};
pub(crate) use image::{ActivePoint, Image};
pub(crate) use imaging::{
    Coupling, DepthWeights, FieldEnergy, GaussianPrior, Locate, MinimumNorm, Place, Polish, Smoothness,
    Standardization,
};
pub(crate) use moments::{fit_moments, with_moments};
pub(crate) use multipole::{MultipoleFit, multipole_unknowns};
pub(crate) use operator::InverseOperator;
pub(crate) use peaks::PeakRule;
pub(crate) use regularization::Regularization;
pub(crate) use resolution::{Resolution, ResolutionMetrics};
pub(crate) use scan::{Scan, ScanMethod};
pub(crate) use space::SearchSpace;
pub(crate) use sparse::{
    Annealing, Champagne, Focuss, Grouping, MinimumSource, MixedNorm, Mrf, PNorm, Reweighting, SparseMethod,
};

use crate::signal::{Dipole, Segment};

/// An estimator that has been set up for one measurement model.
pub(crate) trait Estimator: Send + Sync {
    fn estimate(&self, segment: &Segment) -> Estimate;

    /// How many realizations [`Self::estimate_all`] gains from having at once.
    fn batch_size(&self) -> usize {
        1
    }

    /// Gives each segment the estimate that [`Self::estimate`] would.
    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        segments.iter().map(|segment| self.estimate(segment)).collect()
    }
}

/// How many dipoles an estimator is to find in a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Count {
    Exactly(usize),
    /// The estimator finds as many dipoles as the data shows, up to this number.
    UpTo(usize),
}

pub(crate) type Estimate = Result<Fit, Failure>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fit {
    /// The dipoles that were found, the strongest first.
    pub(crate) dipoles: Vec<Found>,
    /// The share of the whitened data's energy that the dipoles explain.
    pub(crate) gof: f64,
}

impl Fit {
    fn new(mut dipoles: Vec<Found>, gof: f64) -> Self {
        dipoles.sort_by(|a, b| b.dipole.moments.norm_squared().total_cmp(&a.dipole.moments.norm_squared()));
        Self { dipoles, gof: gof.clamp(0.0, 1.0) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Found {
    pub(crate) dipole: Dipole,
    pub(crate) remark: Option<Remark>,
}

/// Something about an estimate that counts like any other, but that a user should know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Remark {
    /// The dipole shares its place, and its moment, with another dipole.
    Merged,
    /// A merged pair left less residual than these dipoles do, but by no more than noise can give it.
    KeptApart,
    /// The head's surface stopped the dipole.
    OnSurface,
}

impl Remark {
    /// The word in a table's `remark` column.
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Merged => "merged",
            Self::KeptApart => "kept_apart",
            Self::OnSurface => "on_surface",
        }
    }
}

/// Why a segment gave no dipoles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Failure {
    /// The data is zero, or no dipole explains any of it.
    NoSignal,
    NotConverged,
    TooFewChannels,
    SingularCovariance,
    /// No allowed number of sources explains the data.
    NoFit,
    /// An external estimator reported that it has no estimate.
    GaveUp,
}

impl Failure {
    /// The word in a table's `status` column.
    pub(crate) fn status(self) -> &'static str {
        match self {
            Self::NoSignal => "no_signal",
            Self::NotConverged => "not_converged",
            Self::TooFewChannels => "too_few_channels",
            Self::SingularCovariance => "singular_covariance",
            Self::NoFit => "no_fit",
            Self::GaveUp => "gave_up",
        }
    }
}
