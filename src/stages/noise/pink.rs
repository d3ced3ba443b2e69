use schemars::JsonSchema;
use serde::Deserialize;

use super::level::{DRIFT_HEADROOM, LevelChoice};
use super::{gaussian::Gaussian, gaussian::power_law, receiver};
use crate::framework::parameters::{Frequency, Input, Positive};
use crate::framework::{Build, Stage};
use crate::values::Data;

/// Gaussian noise whose power falls with frequency, independent between channels and trials.
///
/// The noise's level is set like that of `noise.white`, and is that of one sample.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Pink {
    /// The data to add the noise to.
    data: Input<Data>,
    #[serde(flatten)]
    level: LevelChoice,
    /// The exponent of 1/f by which the power falls.
    #[schemars(range(min = 0, max = 4), extend("default" = 1))]
    exponent: f64,
    /// The frequency below which the power is flat.
    #[schemars(extend("default" = "1 Hz"))]
    knee: Positive<Frequency>,
}

impl Stage for Pink {
    const TYPE: &'static str = "noise.pink";
    const METHOD: &'static str = "Gaussian sensor noise with {>spectrum} was added {>level}";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, samples) = receiver(build, &self.data)?;
        let white = self.level.white_noise(build, &data, DRIFT_HEADROOM)?;
        if self.level.is_zero() {
            build.idle(&["exponent", "knee"], "on noise of level 0", "raise the level");
        }
        let colour = power_law(build, &data, samples, self.exponent, self.knee.si());
        Some(Gaussian { colour, ..white }.add_to(build, data))
    }
}
