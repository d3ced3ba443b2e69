use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use crate::framework::{Build, Stage};
use crate::inverse::{self, SparseMethod};
use crate::values::Estimates;

/// Mixed-norm estimate (MxNE): least squares with a depth-weighted penalty on summed source amplitudes.
///
/// This is the estimate of Gramfort, Kowalski and Hämäläinen (2012), as computed by `mne.inverse_sparse.mixed_norm`
/// with `debias=False`. The dipoles' moments are then refitted by least squares, which removes the amplitude bias of
/// the penalty.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MixedNorm {
    #[serde(flatten)]
    imaging: Imaging,
    /// The regularization parameter, as a fraction of the smallest value that gives an all-zero source estimate;
    /// MNE-Python gives it in percent. The default is the value at which pure noise gives an all-zero estimate, but at
    /// least 0.001.
    #[schemars(range(min = 0.0001), extend("exclusiveMaximum" = 1))]
    alpha: Option<f64>,
    /// The depth-weighting exponent: a source point's prior variance is proportional to its squared whitened lead field
    /// norm raised to the power −`depth`.
    #[schemars(range(min = 0, max = 2), extend("default" = 0.8))]
    depth: f64,
    /// The number of reweighting iterations (irMxNE; Strohmeier et al. 2016). Each solves the problem again with
    /// weights from the previous solution, which makes the estimate sparser and reduces its amplitude bias. It equals
    /// MNE-Python's `n_mxne_iter` minus 1.
    #[schemars(range(max = 1000), extend("default" = 0))]
    reweightings: usize,
    #[serde(flatten)]
    locating: Locating,
}

impl Stage for MixedNorm {
    const TYPE: &'static str = "estimator.mixed_norm";
    const METHOD: &'static str = "a mixed-norm estimate (MxNE; @gramfort2012) with [&{>penalty}|a depth-weighting exponent of \
        {depth}|{reweightings!:reweighting}]";
    const OTHER_NAMES: &'static [(&'static str, &'static str)] =
        &[("mxne", ""), ("irmxne", "reweightings: 10")];
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let Self { alpha, depth, reweightings, .. } = self;
        let method = SparseMethod::MixedNorm(inverse::MixedNorm { alpha, depth, reweightings });
        self.imaging
            .sparse(build, method, |build, data| self.locating.build(build, &self.imaging.reading, data))
    }
}
