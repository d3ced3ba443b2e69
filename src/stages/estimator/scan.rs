use schemars::JsonSchema;
use serde::Deserialize;

use super::peaks::Peaks;
use super::scanning::{Normalize, Scanning};
use crate::framework::{Build, Stage};
use crate::inverse::ScanMethod;
use crate::values::Estimates;

/// Single-dipole scan: finds the source point whose lead field best fits the data.
///
/// It maximizes the magnitude of the inner product between the whitened data and the normalized lead fields, which is
/// equivalent to a least-squares fit of one dipole on the grid. Any further dipoles are the next highest peaks.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Scan {
    #[serde(flatten)]
    scanning: Scanning,
    #[serde(flatten)]
    peaks: Peaks,
    /// When the lead fields are normalized to equal power. It matters only if a transform has changed the channels.
    #[schemars(extend("default" = "after_transforms"))]
    normalize: Normalize,
}

impl Stage for Scan {
    const TYPE: &'static str = "estimator.scan";
    const METHOD: &'static str = "a single-dipole least-squares scan[<normalize=before_transforms>, with lead fields normalized \
        before the spatial transforms]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.scanning.build(build, ScanMethod::Match, self.normalize, Some(&self.peaks))
    }
}
