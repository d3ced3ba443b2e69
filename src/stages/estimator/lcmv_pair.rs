use schemars::JsonSchema;
use serde::Deserialize;

use super::beamforming::{FilterChoice, check_grid, pooled};
use super::searched::Searched;
use crate::framework::{Build, Stage};
use crate::inverse::{Count, LoadedCovariance, PairBeamformer};
use crate::signal::Segment;
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Placing, Search, SegmentEstimate};
use crate::values::space::SpaceChoice;

/// Dual-source LCMV beamformer, which finds a pair of correlated dipoles.
///
/// Its spatial filter passes a weighted sum of the lead fields of two source points, with unit noise gain (Brookes et
/// al. 2007). The search for the pair with maximum power starts from a least-squares solution, and moves one point at a
/// time. The method is meant for strongly correlated sources: of two uncorrelated sources, it may find only the
/// stronger.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LcmvPair {
    #[serde(flatten)]
    data: DataChoice,
    #[serde(flatten)]
    space: SpaceChoice,
    #[serde(flatten)]
    filter: FilterChoice,
    /// Whether to optimize the positions off the grid, anywhere in the head. The optimization starts both from the best
    /// source points and from a least-squares fit, and keeps the result with the higher power.
    #[schemars(extend("default" = false))]
    refine: bool,
}

impl Stage for LcmvPair {
    const TYPE: &'static str = "estimator.lcmv_pair";
    const METHOD: &'static str = "a dual-source LCMV beamformer for a correlated pair (@brookes2007), with a regularization of \
        {regularization:%} of the mean eigenvalue, and {>filters}";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let refine = self.refine;
        if refine {
            data.layout.placement.head.need_any_position(build, "refine", "off-grid refinement");
        }
        let model = self.space.build(build, &data.layout.placement)?;
        let searched = Searched::new(build, data, model);
        let from = self.filter.auxiliary_data(build, data)?;
        self.filter.check(build, data, from.as_ref(), None);
        let pair = build.derive(searched, move |space| Ok(PairBeamformer { space, refine }));
        build.declare_memory(pair, searched.bytes(), 0.0);
        let segments = data.segments;
        let loading = self.filter.regularization;
        if !refine {
            check_grid(build, data, (pair, segments, from.clone()), move |(pair, segments, from)| {
                let whiten = |segment: &Segment| pair.space.model.data(&segment.values);
                let columns =
                    from.map_or_else(|| segments.first().map(whiten), |from| pooled(&from, whiten).ok())?;
                pair.height_on_grid(&LoadedCovariance::new(&columns, loading).ok()?)
            });
        }
        let estimates = build.store((pair, segments, from), move |(pair, segments, from)| {
            let from = from.map(|from| pooled(&from, |segment| pair.space.model.data(&segment.values)));
            let covariance = from.map(|columns| LoadedCovariance::new(&columns?, loading)).transpose();
            let estimate = |segment: &Segment| SegmentEstimate {
                first_sample: segment.first_sample,
                estimate: covariance
                    .as_ref()
                    .map_err(|&failure| failure)
                    .and_then(|covariance| pair.estimate(segment, covariance.as_ref(), loading)),
            };
            Ok(segments.iter().map(estimate).collect())
        });
        build.declare_memory(
            estimates,
            6.0 * data.layout.bytes() / data.layout.channels.sensors().count() as f64,
            data.layout.bytes(),
        );
        let search = Search::new((!refine).then(|| &build.input(&self.space.space).space), Count::Exactly(2))
            .placed_by(Placing::Beamforming)
            .with_fixed_orientations(self.space.is_fixed(build));
        Some(data.estimates(build, estimates, search))
    }
}
