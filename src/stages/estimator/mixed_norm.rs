use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use crate::framework::{Build, Stage};
use crate::inverse::{self, SparseMethod};
use crate::values::Estimates;

/// MxNE: least squares with a penalty on the sum of the points' strengths, weighted for depth.
///
/// It is the estimate of Gramfort, Kowalski and Hämäläinen (2012), as `mne.inverse_sparse.mixed_norm` gives it with
/// `debias=False`. The dipoles' moments are then fitted by least squares, which takes the penalty's bias out of them.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MixedNorm {
    #[serde(flatten)]
    imaging: Imaging,
    /// The penalty's weight, as a share of the least that leaves the map empty; MNE-Python states it in percent. The
    /// default is the weight at which noise alone leaves the map empty, but at least 0.001.
    #[schemars(range(min = 0.0001), extend("exclusiveMaximum" = 1))]
    alpha: Option<f64>,
    /// The exponent of the depth weights: a point's prior variance is its whitened field's energy to the minus this.
    #[schemars(range(min = 0, max = 2), extend("default" = 0.8))]
    depth: f64,
    /// How often the problem is solved again with weights from the last solution, which makes the map sparser and shrinks
    /// it less (Strohmeier et al. 2016). It is MNE-Python's `n_mxne_iter` less 1.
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
