//! Stages that turn data into dipoles.

mod baseline;
mod champagne;
mod count;
mod depth;
mod dipole_fit;
mod external;
mod focuss;
mod given;
mod imaging;
mod lcmv;
mod minimum_norm;
mod minimum_source;
mod mrf;
mod multipole_fit;
mod music;
mod p_norm;
mod prior_covariance;
mod prior_map;
mod rap_music;
mod regularization;
mod scan;
mod scanning;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(super) use champagne::Champagne;
pub(super) use dipole_fit::DipoleFit;
pub(super) use external::External;
pub(super) use focuss::Focuss;
pub(super) use lcmv::Lcmv;
pub(super) use minimum_norm::MinimumNorm;
pub(super) use minimum_source::MinimumSource;
pub(super) use mrf::Mrf;
pub(super) use multipole_fit::MultipoleFit;
pub(super) use p_norm::PNorm;

pub(super) use music::Music;
pub(super) use rap_music::RapMusic;
pub(super) use scan::Scan;

use self::given::Given;
use super::build::Product;
use super::data::Data;
use super::parameters::Input;
use super::{Build, Role};
use crate::engine::Flow;
use crate::formats::ColumnSpec;
use crate::forward::SourceSpace;
use crate::inverse::{self, Count, Estimate, Estimator, Failure, Image};
use crate::signal::Segment;

pub(super) const REMARK: ColumnSpec = ColumnSpec::text(
    "remark",
    "`on_surface` if the head's surface stopped the dipole; `merged` if it shares its place and moment with another; `kept_apart` if the fit passed over a merged pair with less residual; else null.",
);

pub(super) struct Estimates {
    pub(super) segments: Flow<Vec<SegmentEstimate>>,
    /// What the estimator got, for the evaluation.
    pub(super) data: Data,
    /// Only from an imaging estimator.
    maps: Option<Maps>,
    pub(super) search: Search,
}

/// What an estimator's keys tell of its dipoles, for the caveats of an evaluation.
#[derive(Default)]
pub(super) struct Search {
    /// The points that they are held to. None if they can leave them.
    pub(super) points: Option<Arc<SourceSpace>>,
    /// How many each segment gets. None if the data decides.
    pub(super) dipoles: Option<usize>,
}

impl Search {
    fn new(points: Option<&Arc<SourceSpace>>, count: Count) -> Self {
        let dipoles = if let Count::Exactly(count) = count { Some(count) } else { None };
        Self { points: points.cloned(), dipoles }
    }
}

#[derive(Clone)]
pub(super) struct Maps {
    pub(super) space: Arc<SourceSpace>,
    /// One for each segment.
    pub(super) images: Flow<Vec<Result<Image, Failure>>>,
    /// The estimator, if its map is a linear function of the data.
    pub(super) linear: Option<Flow<inverse::MinimumNorm>>,
}

/// The name and the maps of each of a stage's `estimates`, which must all be imaging estimators.
pub(super) fn maps_of(build: &mut Build, inputs: &[Input<Estimates>]) -> Option<Vec<(String, Maps)>> {
    let named = |(index, input): (usize, &Input<Estimates>)| match build.input(input).maps.clone() {
        Some(maps) => Some((build.name_of(input), maps)),
        None => build.refuse(
            &format!("estimates.{index}"),
            format!("`{}` makes no map", input.label()),
            "name an imaging estimator, such as `estimator.minimum_norm`",
        ),
    };
    inputs.iter().enumerate().map(named).collect::<Vec<_>>().into_iter().collect()
}

/// How many realizations of these estimates are worth writing.
pub(super) fn rows_of(build: &Build, inputs: &[Input<Estimates>]) -> usize {
    inputs
        .iter()
        .map(|input| build.input(input))
        .map(|found| found.data.rows_of(build, found.segments))
        .max()
        .unwrap_or(1)
}

impl Product for Estimates {
    const ROLE: Role = Role::Estimates;
}

#[derive(Serialize, Deserialize)]
pub(super) struct SegmentEstimate {
    pub(super) first_sample: usize,
    pub(super) estimate: Estimate,
}

/// The most values of data that wait for an estimator at once.
const BATCH_VALUES: usize = 1 << 22;

/// Runs an estimator on each segment of each realization. It is handed the segments and nothing else.
fn estimate<E: Estimator + 'static>(
    build: &mut Build,
    data: &Given,
    estimator: Flow<E>,
    search: Search,
) -> Estimates {
    let segments = data.segments;
    let segments = build.store_blocks(&[estimator.id(), segments.id()], move |block| {
        let (mut done, mut batch) = (Vec::new(), None::<Batch<E>>);
        for at in block {
            let at = at?;
            let estimator = at.get(estimator)?;
            // Realizations wait for each other only while they have one estimator, and so one model.
            let full = batch.take_if(|batch| !Arc::ptr_eq(&batch.estimator, &estimator) || batch.is_full());
            done.extend(full.into_iter().flat_map(Batch::run));
            batch
                .get_or_insert(Batch { estimator, realizations: Vec::new() })
                .realizations
                .push(at.get(segments)?);
        }
        done.extend(batch.into_iter().flat_map(Batch::run));
        Ok(done)
    });
    // At least one dipole's moments, and the whitened data.
    build.weigh(
        segments,
        3.0 * data.layout.bytes() / data.layout.sensors.count() as f64,
        data.layout.bytes(),
    );
    Estimates { segments, data: data.made.clone(), maps: None, search }
}

struct Batch<E> {
    estimator: Arc<E>,
    realizations: Vec<Arc<Vec<Segment>>>,
}

impl<E: Estimator> Batch<E> {
    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.realizations.iter().flat_map(|segments| segments.iter())
    }

    fn is_full(&self) -> bool {
        self.realizations.len() >= self.estimator.batch_size()
            || self.segments().map(|segment| segment.values.len()).sum::<usize>() > BATCH_VALUES
    }

    fn run(self) -> Vec<Vec<SegmentEstimate>> {
        let mut estimates = self.estimator.estimate_all(&self.segments().collect::<Vec<_>>()).into_iter();
        let label = |(segment, estimate): (&Segment, Estimate)| SegmentEstimate {
            first_sample: segment.first_sample,
            estimate,
        };
        self.realizations
            .iter()
            .map(|segments| segments.iter().zip(&mut estimates).map(label).collect())
            .collect()
    }
}
