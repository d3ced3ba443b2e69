use schemars::JsonSchema;
use serde::Deserialize;

use super::beamforming::{FilterChoice, pooled};
use crate::framework::{Build, Stage};
use crate::inverse::{Count, LoadedCovariance, PairBeamformer, SearchSpace};
use crate::signal::Segment;
use crate::values::Estimates;
use crate::values::data::Companion;
use crate::values::estimates::{DataChoice, Search, SegmentEstimate};
use crate::values::space::SpaceChoice;

/// The two dipoles of a beamformer for a pair of correlated sources.
///
/// Its filter passes a weighted sum of two points' fields, with unit noise gain (Brookes et al. 2007). The pair of most power
/// is sought by moving one point at a time, from a least-squares start. It is meant for sources that correlate strongly: of
/// two that do not, it may find only the stronger.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LcmvPair {
    #[serde(flatten)]
    data: DataChoice,
    #[serde(flatten)]
    space: SpaceChoice,
    #[serde(flatten)]
    filter: FilterChoice,
    /// Goes on from each grid point to the nearest peak anywhere in the head.
    #[schemars(extend("default" = false))]
    refine: bool,
}

impl Stage for LcmvPair {
    const TYPE: &'static str = "estimator.lcmv_pair";
    const METHOD: &'static [&'static str] = &["a beamformer for a correlated pair (@brookes2007)"];
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let refine = self.refine;
        if refine {
            data.layout.placement.head.need_any_position(build, "refine", "refining");
        }
        let model = self.space.build(build, &data.layout.placement)?;
        model.check_channels(build, &data.layout);
        let from = self.filter.companion(build, data)?;
        self.filter.check(build, data, from.as_ref(), None);
        let measurement = data.measurement;
        let pair = build.derive(&[measurement.id(), model.field.id(), model.neighbours.id()], move |at| {
            let space = SearchSpace::new(
                at.get(measurement)?.whitened(),
                None,
                at.get(model.field)?,
                at.get(model.neighbours)?,
            );
            Ok(PairBeamformer { space, refine })
        });
        build.weigh(pair, model.bytes, 0.0);
        let segments = data.segments;
        let loading = self.filter.regularization;
        let needs: Vec<_> =
            from.iter().flat_map(Companion::needs).chain([pair.id(), segments.id()]).collect();
        let estimates = build.store(&needs, move |at| {
            let pair = at.get(pair)?;
            let from = from
                .as_ref()
                .map(|from| pooled(at, from, |values| pair.space.model.data(values)))
                .transpose()?;
            let covariance = from.map(|columns| LoadedCovariance::new(&columns?, loading)).transpose();
            let estimate = |segment: &Segment| SegmentEstimate {
                first_sample: segment.first_sample,
                estimate: covariance
                    .as_ref()
                    .map_err(|&failure| failure)
                    .and_then(|own| pair.estimate(segment, own.as_ref(), loading)),
            };
            Ok(at.get(segments)?.iter().map(estimate).collect())
        });
        build.weigh(
            estimates,
            6.0 * data.layout.bytes() / data.layout.sensors.count() as f64,
            data.layout.bytes(),
        );
        let search = Search::new((!refine).then(|| &build.input(&self.space.space).space), Count::Exactly(2));
        Some(data.estimates(build, estimates, search))
    }
}
