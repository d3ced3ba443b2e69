use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::signal::{RankEffect, TimeMap, Weighted, phase_of_most_variance, phasors};
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoBound, NoiseEffect, SignalEffect, Transform};

/// Reduces complex data to one real topography, at the phase with the largest variance across channels.
///
/// The phase is estimated in each realization, and the true moments are taken at the same phase. No Cramér-Rao bound is
/// computed for the result.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct BestPhase {
    /// Complex data at one frequency.
    data: Input<Data>,
}

impl Stage for BestPhase {
    const TYPE: &'static str = "transform.best_phase";
    const METHOD: &'static str =
        "the Fourier coefficients were projected on the phase of greatest spatial variance";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone().average_referenced(build)?;
        if data.frequencies(build, "data")?.len() > 1 {
            return build.refuse(
                "data",
                "the data has several frequencies, which have no common phase",
                "give `transform.fourier` a single frequency",
            );
        }
        let segments = data.segments();
        let measurement = data.measurement();
        let map = build.derive((segments, measurement), move |(segments, measurement)| {
            let phase =
                phase_of_most_variance(&phasors(&segments[0].values, 0, 1), &measurement.channel_scales());
            Ok(Arc::new(Weighted(vec![phase.cos(), phase.sin()])) as Arc<dyn TimeMap>)
        });
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Lost(NoBound::FittedToTheData("the phase")),
        };
        Some(data.transformed(build, Transform::OnePhase(map), effects))
    }
}
