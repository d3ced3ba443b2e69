use schemars::JsonSchema;
use serde::Deserialize;

use super::level::LevelChoice;
use super::receiver;
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::values::Data;

/// White Gaussian sensor noise, independent between channels and samples.
///
/// Give one of `std`, `snr` and `power_share`. The last two set the level separately for each channel type, relative to
/// S: the root mean square of the noise-free signal in `data`, over all samples and all channels of that type. You can
/// chain several noise stages; their variances add.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct White {
    /// The data to add the noise to.
    data: Input<Data>,
    #[serde(flatten)]
    level: LevelChoice,
}

impl Stage for White {
    const TYPE: &'static str = "noise.white";
    const METHOD: &'static str = "white Gaussian sensor noise was added {>level}";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, _) = receiver(build, &self.data)?;
        Some(self.level.white_noise(build, &data, 1.0)?.add_to(build, data))
    }
}
