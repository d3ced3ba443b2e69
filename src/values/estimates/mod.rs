//! What an estimator is given, and what it gives back.

mod baseline;
mod given;

pub(crate) use given::{DataChoice, Given};

use std::sync::Arc;

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::Data;
use crate::engine::Flow;
use crate::formats::ColumnSpec;
use crate::forward::SourceSpace;
use crate::framework::parameters::Input;
use crate::framework::{Build, Facts, Product};
use crate::inverse::{Count, Estimate, Failure, Image, InverseOperator, SearchSpace};
use crate::signal::{SampleIndex, WeakDirection};
use crate::spec::Role;
use crate::stats::ExtentRule;

pub(crate) const REMARK: ColumnSpec = ColumnSpec::text(
    "remark",
    "A remark on the dipole: `on_surface` if the fit was stopped by the surface \
        of the head model; `merged` if the dipole shares its position and moment with another; \
        `kept_apart` if the fit rejected a merged pair that had a smaller residual; otherwise null.",
);

/// Every estimator gives dipoles. Its other capabilities are separate, and each is computed only if a later stage needs it.
pub(crate) struct Estimates {
    pub(crate) segments: Flow<Vec<SegmentEstimate>>,
    /// What the estimator got, with its truth. Only a later stage can reach it, through [`data_of`].
    data: Data,
    /// The source maps, which imaging estimators and beamformers make.
    maps: Option<Maps>,
    /// The inverse operator, which only a linear estimator has.
    pub(crate) linear: Option<Linear>,
    /// How far off the dipoles may be, which only a least-squares fit can tell.
    #[cfg_attr(not(test), expect(dead_code, reason = "no table has a column for it"))]
    pub(crate) uncertainty: Option<Flow<Vec<Uncertainty>>>,
    pub(crate) search: Search,
    /// What became of the weakest direction of the dipoles' moments.
    pub(crate) weak_direction: WeakDirection,
}

/// For each dipole of a segment, the covariance of its position in m². It is None where it would not be valid.
pub(crate) type Uncertainty = Vec<Option<Matrix3<f64>>>;

impl Estimates {
    pub(crate) fn with_linear(self, linear: Option<Linear>) -> Self {
        Self { linear, ..self }
    }

    pub(crate) fn with_uncertainty(self, uncertainty: Option<Flow<Vec<Uncertainty>>>) -> Self {
        Self { uncertainty, ..self }
    }

    pub(crate) fn with_maps(self, maps: Maps) -> Self {
        Self { maps: Some(maps), ..self }
    }
}

/// The data behind another stage's estimates, as it was made. An estimator has no `Input` for its own estimates, so
/// this does not lead it to the truth.
pub(crate) fn data_of<'a>(build: &Build<'a>, input: &Input<Estimates>) -> &'a Data {
    &build.input(input).data
}

/// What an estimator's keys tell of its dipoles, for the caveats of an evaluation.
#[derive(Default)]
pub(crate) struct Search {
    /// The points that the dipoles are held to. It is None if they can leave them.
    pub(crate) points: Option<Arc<SourceSpace>>,
    /// How many dipoles each segment gets. It is None if the data decides.
    pub(crate) dipoles: Option<usize>,
    /// The moments lie along the orientations of a space.
    has_fixed_orientations: bool,
    pub(crate) placing: Placing,
}

/// How an estimator finds a dipole's position, which decides what leaving out the weakest direction does to it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Placing {
    /// It matches the fields of the kept directions to the data.
    #[default]
    Matching,
    /// It is a beamformer, whose filter takes the field of a dropped direction for interference.
    Beamforming,
    /// It reads a map that has all three directions.
    WithAllDirections,
}

impl Search {
    pub(crate) fn new(points: Option<&Arc<SourceSpace>>, count: Count) -> Self {
        let dipoles = if let Count::Exactly(count) = count { Some(count) } else { None };
        Self { points: points.cloned(), dipoles, ..Self::default() }
    }

    pub(crate) fn placed_by(self, placing: Placing) -> Self {
        Self { placing, ..self }
    }

    pub(crate) fn with_fixed_orientations(self, has_fixed_orientations: bool) -> Self {
        Self { has_fixed_orientations, ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Maps {
    pub(crate) space: Arc<SourceSpace>,
    /// The image of each segment.
    pub(crate) images: Flow<Vec<Result<Image, Failure>>>,
    pub(crate) extent: ExtentRule,
}

#[derive(Clone)]
pub(crate) struct Linear {
    pub(crate) space: Arc<SourceSpace>,
    pub(crate) operators: Flow<Operators>,
    /// The size of one operator in bytes.
    pub(crate) bytes: f64,
}

/// The inverse operators of one realization.
pub(crate) struct Operators {
    /// The space, with the model that whitens the data for the operators.
    pub(crate) space: Arc<SearchSpace>,
    /// Makes the operator of the segment of this number. It gives None if the estimator failed there.
    pub(crate) of_segment: Box<dyn Fn(usize) -> Option<Arc<InverseOperator>> + Send + Sync>,
}

/// The name and the maps of each of a stage's `estimates`, which must all be imaging estimators.
pub(crate) fn maps_of(build: &mut Build, inputs: &[Input<Estimates>]) -> Option<Vec<(String, Maps)>> {
    build.state("ignores_dipoles", true);
    let named = |(index, input): (usize, &Input<Estimates>)| match build.input(input).maps.clone() {
        Some(maps) => Some((build.name_of(input), maps)),
        None => build.refuse(
            &format!("estimates.{index}"),
            format!("`{}` does not produce a distributed source estimate", input.label()),
            "name an imaging estimator, such as `estimator.minimum_norm`",
        ),
    };
    inputs.iter().enumerate().map(named).collect::<Vec<_>>().into_iter().collect()
}

/// How many realizations of these estimates are worth writing.
pub(crate) fn rows_of(build: &Build, inputs: &[Input<Estimates>]) -> usize {
    inputs
        .iter()
        .map(|input| build.input(input))
        .map(|found| found.data.rows_of(build, found.segments))
        .max()
        .unwrap_or(1)
}

impl Product for Estimates {
    const ROLE: Role = Role { name: "estimates", noun: "estimates" };

    fn facts(&self) -> Facts {
        let weak_direction = match self.weak_direction {
            WeakDirection::Auto => "auto",
            WeakDirection::Drop => "drop",
            WeakDirection::Keep => "keep",
        };
        vec![("weak_direction".into(), weak_direction.into())]
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SegmentEstimate {
    pub(crate) first_sample: SampleIndex,
    pub(crate) estimate: Estimate,
}
