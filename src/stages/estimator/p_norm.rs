use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use crate::framework::{Build, Stage};
use crate::inverse::{self, SparseMethod};
use crate::values::Estimates;

/// Least squares with a penalty on the sum of the p-th powers of the points' strengths.
///
/// The approach is reviewed in Lewis, Mosher and Leahy (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct PNorm {
    #[serde(flatten)]
    imaging: Imaging,
    /// The penalty's exponent. With 1 the problem is convex. A smaller exponent starts from that solution, and is
    /// sparser and shrinks less.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0, "default" = 1))]
    p: f64,
    /// The penalty's weight, as a share of the least that leaves the convex map empty. The default is the weight at
    /// which noise alone leaves it empty, but at least 0.001.
    #[schemars(range(min = 0.0001), extend("exclusiveMaximum" = 1))]
    alpha: Option<f64>,
    /// The duality gap to which the convex problem is solved, as a share of its cost.
    #[schemars(range(min = 1e-9, max = 0.1), extend("default" = 1e-6))]
    gap: f64,
    /// Gives every point's fields equal power. Without that, shallow points are favoured.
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
