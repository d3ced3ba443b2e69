//! How a stage raises a caveat: an objection to a study that runs without error.
//!
//! A caveat travels along the edges with its stage's product, and counts once it reaches a stage that writes tables.

use std::sync::Arc;

use super::Build;
use crate::engine::{At, Flow, NodeId, Outcome};
use crate::formats::Caveat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CaveatKind {
    /// The sources lie on the points that an estimator searches.
    InverseCrime,
    /// A noise covariance rests on too few independent samples.
    ShortNoise,
    /// An estimator returns more dipoles than there are sources.
    SurplusDipoles,
    /// A numeric head is too coarse for its sensors or its sources.
    CoarseHead,
    /// A size is far from anything real.
    Implausible,
}

impl CaveatKind {
    /// The caveat of this kind for a stage.
    pub(crate) fn of(self, stage: &str, objection: &Objection) -> Caveat {
        let kind = match self {
            Self::InverseCrime => "inverse_crime",
            Self::ShortNoise => "short_noise",
            Self::SurplusDipoles => "surplus_dipoles",
            Self::CoarseHead => "coarse_head",
            Self::Implausible => "implausible",
        };
        Caveat {
            kind: kind.into(),
            stage: stage.into(),
            message: format!("{}; {}", objection.0, objection.1),
        }
    }
}

/// A caveat's message and its remedy. Like those of a fault, both start in lower case and have no full stop.
pub(crate) type Objection = (String, String);

/// A caveat that a stage raised while it was built.
pub(crate) enum Doubt {
    /// It needs no run, so `check` gives it.
    Known(Caveat),
    /// It holds if the node's value in the first realization is an objection.
    Computed { kind: CaveatKind, stage: String, objection: Flow<Option<Objection>> },
}

impl Build<'_> {
    /// Raises a caveat that needs no run.
    pub(super) fn caveat(&mut self, kind: CaveatKind, message: impl Into<String>, remedy: impl Into<String>) {
        self.caveat_in(&self.label(), kind, message, remedy);
    }

    /// Like [`Self::caveat`], for a caveat that concerns an earlier stage.
    pub(super) fn caveat_in(
        &mut self,
        stage: &str,
        kind: CaveatKind,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) {
        self.doubts.push(Arc::new(Doubt::Known(kind.of(stage, &(message.into(), remedy.into())))));
    }

    /// Raises a caveat on `stage` if `object` finds one in the first realization's values of `needs`. The cache keeps
    /// the outcome, so its text must name no stage.
    pub(super) fn computed_caveat(
        &mut self,
        stage: &str,
        kind: CaveatKind,
        needs: &[NodeId],
        object: impl Fn(&At) -> Outcome<Option<Objection>> + Send + Sync + 'static,
    ) {
        let objection = self.store_aside(needs, object);
        self.doubts.push(Arc::new(Doubt::Computed { kind, stage: stage.into(), objection }));
    }
}
