use schemars::JsonSchema;
use serde::Deserialize;

use super::beamforming::Beamforming;
use crate::framework::{Build, Stage};
use crate::values::Estimates;

/// LCMV (linearly constrained minimum variance) beamformer, with dipoles at its peaks.
///
/// The spatial filters are computed from the covariance of the whitened data, without subtracting the mean. Correlated
/// sources cancel each other in the output. The method is from Van Veen et al. (1997).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Lcmv {
    #[serde(flatten)]
    beamforming: Beamforming,
}

impl Stage for Lcmv {
    const TYPE: &'static str = "estimator.lcmv";
    const METHOD: &'static str = "a [<vector>vector|scalar] LCMV beamformer (@vanveen1997) {>beamformer}";
    const OTHER_NAMES: &'static [(&'static str, &'static str)] = &[("beamformer", "")];
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.beamforming.build(build, None)
    }
}
