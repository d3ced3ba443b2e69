use schemars::JsonSchema;
use serde::Deserialize;

use super::beamforming::Beamforming;
use crate::framework::{Build, Stage};
use crate::values::{BandChoice, Estimates};

/// DICS beamformer: a source estimate of the power in a frequency band, with dipoles at its peaks.
///
/// The spatial filters are real-valued, and computed from the mean cross-spectral density in the band. Each trial has
/// its mean subtracted and a Hann taper applied, as in MNE-Python's `csd_fourier`. The dipoles' time courses are
/// broadband, not limited to the band. DICS is from Gross et al. (2001).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Dics {
    #[serde(flatten)]
    beamforming: Beamforming,
    /// The lower and upper frequency of the band over which the cross-spectral density is averaged.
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
