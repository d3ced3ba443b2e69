use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::{Build, Stage};
use crate::signal::RankEffect;
use crate::values::Data;
use crate::values::data::{
    Bound, Effects, MappedChannels, NoBound, NoiseEffect, SignalEffect, Transform, Unmodelled,
};
use crate::values::gradients::GradientChoice;

/// Compresses the channels into a few field gradients (Moran and Tepley).
///
/// An orthogonal basis is built from each realization's topography, by repeatedly splitting the channels into those
/// with higher and those with lower field values. The new channels are `G1`, `G2` and so on, the strongest first. Give
/// `keep` or `power`; without either, all gradients are kept. Channels with unequal noise are first scaled to the noise
/// level of the first channel.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FieldGradient {
    #[serde(flatten)]
    choice: GradientChoice,
}

impl Stage for FieldGradient {
    const TYPE: &'static str = "transform.field_gradient";
    const METHOD: &'static str = "the channels were compressed by {>gradients}";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, gradients, kept) = self.choice.gradients(build)?;
        let map = build.derive(gradients, move |gradients| Ok(gradients.map()));
        // A truncation chosen by the noise tells of the data, which a given model leaves out.
        let is_chosen_by_noise =
            !self.choice.oracle && kept != Some(data.layout().channels.sensors().count());
        let effects = Effects {
            noise: if is_chosen_by_noise {
                NoiseEffect::FollowsExcept(Unmodelled::ChoiceOfChannels)
            } else {
                NoiseEffect::Follows
            },
            rank: RankEffect::Kept,
            signal: if self.choice.oracle { SignalEffect::FollowsAsOracle } else { SignalEffect::Follows },
            bound: Bound::lost_if(
                is_chosen_by_noise,
                NoBound::FittedToTheData("the choice of field gradients"),
            ),
        };
        Some(data.transformed(
            build,
            Transform::AcrossChannels(map, MappedChannels::Gradients(kept)),
            effects,
        ))
    }
}
