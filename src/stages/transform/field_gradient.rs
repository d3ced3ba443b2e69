use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::{Build, Stage};
use crate::values::gradients::GradientChoice;
use crate::values::{Channels, Data};

/// Compresses the channels into a few field gradients (Moran and Tepley).
///
/// An orthogonal basis is built from each realization's field pattern, by splitting the channels into those with the
/// higher and the lower field, again and again. The new channels are `G1`, `G2` and so on, the strongest first. Give
/// `keep` or `power`; without either, all are kept. Channels of unequal noise are first scaled to the first one's.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FieldGradient {
    #[serde(flatten)]
    choice: GradientChoice,
}

impl Stage for FieldGradient {
    const TYPE: &'static str = "transform.field_gradient";
    const METHOD: &'static [&'static str] = &["the field gradient transformation (@moran)"];
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, gradients, kept) = self.choice.gradients(build)?;
        let map = build.derive(&[gradients.id()], move |at| Ok(at.get(gradients)?.map()));
        let mut data = data.across_channels(build, map);
        if let Some(truth) = &mut data.truth {
            // A truncation chosen by the noise tells of the data, which a bound for a given model leaves out.
            truth.has_bound &= self.choice.oracle || kept == Some(data.layout.sensors.count());
            truth.is_leaked |= self.choice.oracle;
        }
        data.layout.is_chosen_by_noise = !self.choice.oracle && kept != Some(data.layout.sensors.count());
        data.layout.channels = Channels::Gradients(kept);
        Some(data)
    }
}
