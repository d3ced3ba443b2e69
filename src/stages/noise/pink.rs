use schemars::JsonSchema;
use serde::Deserialize;

use super::level::{DRIFT_HEADROOM, LevelChoice};
use super::{gaussian::Gaussian, gaussian::power_law, receiver};
use crate::framework::parameters::{Frequency, Input, Positive};
use crate::framework::{Build, Stage};
use crate::values::Data;

/// Pink (1/f) Gaussian sensor noise, independent between channels and trials.
///
/// The noise level is set as for `noise.white`. It is the level of a single sample, not a spectral density.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Pink {
    /// The data to add the noise to.
    data: Input<Data>,
    #[serde(flatten)]
    level: LevelChoice,
    /// The exponent α of the 1/f^α power spectrum.
    #[schemars(range(min = 0, max = 4), extend("default" = 1))]
    exponent: f64,
    /// The frequency below which the power spectrum is flat.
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
            build.idle(&["exponent", "knee"], "when the noise level is 0", "raise the noise level");
        }
        let colour = power_law(build, &data, samples, self.exponent, self.knee.si());
        Some(Gaussian { colour, ..white }.add_to(build, data))
    }
}
