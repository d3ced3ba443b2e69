use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use crate::framework::{Build, Stage};
use crate::inverse::{self, SparseMethod};
use crate::values::Estimates;

/// Minimum p-norm estimate: least squares with a penalty on the sum of source amplitudes to the power p.
///
/// The approach is reviewed in Lewis, Mosher and Leahy (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct PNorm {
    #[serde(flatten)]
    imaging: Imaging,
    /// The exponent of the penalty. With 1 the problem is convex. A smaller exponent starts from the convex solution,
    /// and gives a sparser estimate with less amplitude bias.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0, "default" = 1))]
    p: f64,
    /// The regularization parameter, as a fraction of the smallest value for which the convex solution is all zero. The
    /// default is the value at which pure noise gives an all-zero solution, but at least 0.001.
    #[schemars(range(min = 0.0001), extend("exclusiveMaximum" = 1))]
    alpha: Option<f64>,
    /// The convergence tolerance of the convex problem: its duality gap, as a fraction of the cost.
    #[schemars(range(min = 1e-9, max = 0.1), extend("default" = 1e-6))]
    gap: f64,
    /// Whether to normalize each source point's lead field to equal power. Without this, superficial sources are
    /// favoured.
    #[schemars(extend("default" = true))]
    normalize: bool,
    #[serde(flatten)]
    locating: Locating,
}

impl Stage for PNorm {
    const TYPE: &'static str = "estimator.p_norm";
    const METHOD: &'static str = "a minimum p-norm estimate (@lewis1995) with [&p = {p}|{>penalty}|<normalize=false>no lead-field \
        normalization]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let Self { p, alpha, gap, normalize, .. } = self;
        self.imaging.sparse(
            build,
            SparseMethod::PNorm(inverse::PNorm { p, alpha, gap, normalize }),
            |build, data| self.locating.build(build, &self.imaging.reading, data),
        )
    }
}
