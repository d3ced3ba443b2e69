//! A caveat is an objection to a study that runs without error.
//!
//! A caveat travels along the edges with its stage's product, and counts once it reaches a stage that writes tables.

use crate::engine::Flow;
use crate::formats::Caveat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CaveatKind {
    /// The sources lie on the points that an estimator searches.
    InverseCrime,
    /// A noise covariance rests on too few independent samples.
    ShortNoise,
    /// A beamformer's covariance, or a regression, rests on too few samples.
    ShortData,
    /// An estimator returns more dipoles than there are sources.
    SurplusDipoles,
    /// A numeric head is too coarse for its sensors or its sources.
    CoarseHead,
    /// A size is far from anything real.
    Implausible,
    /// The realizations outnumber the independent stretches of a recording from which they draw their noise.
    RepeatedNoise,
    /// A transform that was fitted to the data has removed most of the signal.
    RemovedSignal,
    /// A beamformer's peak is narrower than its grid.
    CoarseGrid,
    /// Some of the true activity lies outside the space of a source map.
    OutsideSpace,
    /// Leaving out the moment's weakest direction moves the estimate of a source.
    WeakDirection,
    /// An estimator has failed in the realization from which its resolution would be computed.
    FailedFilter,
}

impl CaveatKind {
    fn name(self) -> &'static str {
        match self {
            Self::InverseCrime => "inverse_crime",
            Self::ShortNoise => "short_noise",
            Self::ShortData => "short_data",
            Self::SurplusDipoles => "surplus_dipoles",
            Self::CoarseHead => "coarse_head",
            Self::Implausible => "implausible",
            Self::RepeatedNoise => "repeated_noise",
            Self::RemovedSignal => "removed_signal",
            Self::CoarseGrid => "coarse_grid",
            Self::OutsideSpace => "outside_space",
            Self::WeakDirection => "weak_direction",
            Self::FailedFilter => "failed_filter",
        }
    }

    /// The caveat of this kind for a stage.
    pub(crate) fn of(self, stage: &str, objection: &Objection) -> Caveat {
        Caveat {
            kind: self.name().into(),
            stage: stage.into(),
            message: format!("{}; {}", objection.0, objection.1),
        }
    }
}

/// A caveat's message and its remedy. Like those of a fault, both start in lower case and have no full stop.
pub(crate) type Objection = (String, String);

/// A caveat that a stage raised while it was built.
pub(crate) enum Doubt {
    /// A caveat that needs no run, so `check` gives it.
    Known(Caveat),
    /// A caveat that holds if the node's value in the first realization is an objection.
    Computed { kind: CaveatKind, stage: String, objection: Flow<Option<Objection>> },
}

impl Doubt {
    /// The caveat, if it needs no run and is of this kind.
    pub(super) fn known_as(&self, kind: CaveatKind) -> Option<&Caveat> {
        if let Self::Known(caveat) = self {
            Some(caveat).filter(|caveat| caveat.kind == kind.name())
        } else {
            None
        }
    }
}
