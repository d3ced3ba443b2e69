//! Stages that turn data into dipoles.

mod dipole_fit;

use serde::{Deserialize, Serialize};

pub(super) use dipole_fit::DipoleFit;

use super::build::Product;
use super::data::{Data, Truth};
use super::{Build, Role};
use crate::engine::Flow;
use crate::formats::ColumnSpec;
use crate::inverse::{Estimate, Estimator};
use crate::signal::{Measurement, Segment};

pub(super) const REMARK: ColumnSpec = ColumnSpec::text(
    "remark",
    "`on_surface` if the head's surface stopped the dipole; `merged` if it shares its place and moment with another; else null.",
);

pub(super) struct Estimates {
    pub(super) segments: Flow<Vec<SegmentEstimate>>,
    /// The model and the truth of the data that the estimator got, for the evaluation.
    pub(super) measurement: Flow<Measurement>,
    pub(super) truth: Truth,
}

impl Product for Estimates {
    const ROLE: Role = Role::Estimates;
}

#[derive(Serialize, Deserialize)]
pub(super) struct SegmentEstimate {
    pub(super) first_sample: usize,
    pub(super) estimate: Estimate,
}

/// Runs an estimator on each segment of each realization. It is handed the segment and nothing else.
fn estimate<E: Estimator + 'static>(build: &mut Build, data: &Data, estimator: Flow<E>) -> Estimates {
    let noisy = &data.layout.noisy;
    let mut types = data.layout.sensors.types();
    if types.clone().any(|of| noisy.contains(&of))
        && let Some(exact) = types.find(|of| !noisy.contains(of))
    {
        let message = format!(
            "the `{}` channels have no noise and the others have, so they cannot be weighted",
            exact.name()
        );
        build.fault("data", message, "give every channel type some noise, or none");
    }
    let segments = data.segments;
    let segments = build.store(&[estimator.id(), segments.id()], move |at| {
        let estimator = at.get(estimator)?;
        let estimate = |segment: &Segment| SegmentEstimate {
            first_sample: segment.first_sample,
            estimate: estimator.estimate(segment),
        };
        Ok(at.get(segments)?.iter().map(estimate).collect())
    });
    Estimates { segments, measurement: data.measurement, truth: data.truth.clone() }
}
