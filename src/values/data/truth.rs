//! What made simulated data. It goes to the evaluation, and no estimator is handed it.

use std::ops::Range;
use std::sync::Arc;

use super::TimeAxis;
use crate::engine::{Flow, Key};
use crate::forward::{Forward, SourceSpace};
use crate::signal::{Dipole, Element, Segment};
use crate::values::sources::Places;

#[derive(Clone)]
pub(crate) struct Truth {
    pub(crate) names: Arc<[String]>,
    /// The true sources, over the whole recording.
    pub(crate) sources: Flow<Vec<Dipole>>,
    /// Whether all trials have the same moments, so that the sources hold those of one trial.
    pub(crate) repeats: bool,
    /// The small dipoles of each source. A point source has none.
    pub(crate) elements: Flow<Vec<Vec<Element>>>,
    /// The space that the sources lie on, if they were put on one.
    pub(crate) space: Option<Arc<SourceSpace>>,
    /// Some places that the sources take: all of stated point sources, or a few draws of random ones.
    pub(crate) places: Places,
    /// The head under the sensors as they really are, if those have errors that the data's model lacks.
    pub(crate) perturbed: Option<Flow<Forward>>,
    /// The key of the array that measured the data, with any errors.
    pub(crate) array: Key,
    /// The samples of each segment.
    pub(crate) spans: Flow<Vec<Range<usize>>>,
    /// The segments without their noise.
    pub(crate) clean: Flow<Vec<Segment>>,
    pub(crate) bound: Bound,
    /// Whether a transform was built from the truth, and so passes some of it on.
    pub(crate) is_leaked: bool,
}

impl Truth {
    /// How many trials lie side by side in the sources' moments, for data with this time axis.
    pub(crate) fn trials(&self, time: &TimeAxis) -> usize {
        if self.repeats { 1 } else { time.trials() }
    }
}

/// Whether the Cramér-Rao bound of the data's model holds for the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    Valid,
    Lost(NoBound),
}

/// Why the Cramér-Rao bound of the data's model does not hold for the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoBound {
    /// The bound is for point sources.
    ExtendedSources,
    /// The bound needs the derivatives of the fields, which a stored lead field lacks.
    StoredLeadField,
    /// The bound is for a head that is still.
    MovingHead,
    /// Recorded noise need not be Gaussian or stationary.
    RecordedNoise,
    /// The trials are means of overlapping blocks, and so are not independent.
    OverlappingTrials,
    /// A transform was fitted to the same noisy data that it is applied to. The text names what was fitted.
    FittedToTheData(&'static str),
}

impl Bound {
    pub(crate) fn lost_if(is_lost: bool, reason: NoBound) -> Self {
        if is_lost { Self::Lost(reason) } else { Self::Valid }
    }

    /// The bound after a further step. Once lost it stays lost, and has the latest reason.
    pub(crate) fn then(self, next: Self) -> Self {
        if next == Self::Valid { self } else { next }
    }
}
