use schemars::JsonSchema;
use serde::Deserialize;

use super::peaks::Peaks;
use super::scanning::{Normalize, Scanning};
use crate::framework::{Build, Stage};
use crate::inverse::ScanMethod;
use crate::values::Estimates;

/// The point whose field best matches the data on its own.
///
/// It maximizes the product of the whitened data with fields of equal power, of either sign. That is least squares
/// for one dipole on the grid. More dipoles are the next highest peaks.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Scan {
    #[serde(flatten)]
    scanning: Scanning,
    #[serde(flatten)]
    peaks: Peaks,
    /// The step at which the points' fields get equal power. It only matters after a channel transform.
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
