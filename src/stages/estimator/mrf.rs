use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use super::prior_map::{PriorMap, weights};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Annealing, SparseMethod};
use crate::values::Estimates;

/// Maximum a posteriori estimate of the active source points, under a Markov random field prior.
///
/// The prior favours a few compact clusters. The approach is reviewed in Lewis, Mosher and Leahy (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Mrf {
    #[serde(flatten)]
    imaging: Imaging,
    /// The annealing method of the search.
    #[schemars(extend("default" = "mean_field"))]
    annealing: Cooling,
    /// The expected number of active source points. It sets each point's prior odds of being active, and its prior
    /// amplitude.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 3))]
    active: f64,
    /// The strength of the clustering prior: the penalty, in log odds, on an active source point with no active
    /// neighbour.
    #[schemars(range(min = 0, max = 1000), extend("default" = 4))]
    clustering: f64,
    /// A spatial prior, as from fMRI: weights that multiply each source point's prior odds of being active.
    prior: Option<PriorMap>,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Cooling {
    /// Mean-field annealing, which is deterministic: each source point is updated given the mean activity of the
    /// others.
    MeanField,
    /// Stochastic (simulated) annealing, by Gibbs sampling.
    Stochastic,
}

impl Stage for Mrf {
    const TYPE: &'static str = "estimator.mrf";
    const METHOD: &'static str = "a maximum a posteriori estimate under a Markov random field prior (@lewis1995), with \
        [<annealing=stochastic>stochastic|mean-field] annealing, {active:expected active point} and a \
        clustering weight of {clustering}[, and a spatial prior{prior>prior}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let annealing = match self.annealing {
            Cooling::MeanField => Annealing::MeanField,
            Cooling::Stochastic => Annealing::Stochastic,
        };
        let space = &build.input(&self.imaging.space.space).space;
        let weights = weights(build, self.prior.as_ref(), space)?;
        self.imaging.sparse(
            build,
            SparseMethod::Mrf(inverse::Mrf {
                annealing,
                expected: self.active,
                clustering: self.clustering,
                weights,
            }),
            |build, data| self.locating.build(build, &self.imaging.reading, data),
        )
    }
}
