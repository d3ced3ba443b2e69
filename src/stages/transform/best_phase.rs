use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::signal::{RankEffect, TimeMap, Weighted, phase_of_most_variance, phasors};
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoBound, NoiseEffect, SignalEffect, Transform};

/// One real sample from complex data: the field at the phase where it varies most over the channels.
///
/// The phase is found in each realization. The true moments are taken at that phase too, and there is no Cramér-Rao
/// bound.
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
            return build.refuse("data", "several frequencies have no one phase", "transform one frequency");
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
