use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use crate::framework::{Build, Stage};
use crate::inverse::{self, SparseMethod};
use crate::values::Estimates;

/// Champagne: sparse Bayesian learning of one prior variance for each source point.
///
/// The method is that of Wipf et al. (2010).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Champagne {
    #[serde(flatten)]
    imaging: Imaging,
    /// Whether to prune the source points that explain no more than noise could. Without pruning, nearly silent points
    /// can keep large moments.
    #[schemars(extend("default" = true))]
    prune: bool,
    /// The maximum number of iterations. A fit that needs more counts as failed.
    #[schemars(range(min = 1), extend("default" = 20_000))]
    max_iterations: usize,
    #[serde(flatten)]
    locating: Locating,
}

impl Stage for Champagne {
    const TYPE: &'static str = "estimator.champagne";
    const METHOD: &'static str = "Champagne (@wipf2010)[<prune=false> without pruning]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.imaging.sparse(
            build,
            SparseMethod::Champagne(inverse::Champagne {
                most_steps: self.max_iterations,
                prunes: self.prune,
            }),
            |build, data| self.locating.build(build, &self.imaging.reading, data),
        )
    }
}
