use schemars::JsonSchema;
use serde::Deserialize;

use super::beamforming::Beamforming;
use crate::framework::{Build, Stage};
use crate::values::{BandChoice, Estimates};

/// The map of a beamformer for the power in a band, with dipoles at its peaks.
///
/// The filters are real, and built from the mean cross-spectrum in the band. Each trial loses its mean and gets Hann's taper,
/// as in MNE-Python's `csd_fourier`. Time courses are those of all frequencies. DICS is from Gross et al. (2001).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Dics {
    #[serde(flatten)]
    beamforming: Beamforming,
    /// The lowest and the highest frequency of the cross-spectrum.
    band: BandChoice,
}

impl Stage for Dics {
    const TYPE: &'static str = "estimator.dics";
    const METHOD: &'static str =
        "a [<vector>vector|scalar] DICS beamformer (@gross2001) at {band:range} {>beamformer}";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.beamforming.build(build, Some(self.band))
    }
}
