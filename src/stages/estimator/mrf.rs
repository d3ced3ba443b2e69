use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use super::prior_map::{PriorMap, weights};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Annealing, SparseMethod};
use crate::values::Estimates;

/// The most probable active points under a Markov random field prior that favours few, compact clusters.
///
/// The approach is reviewed in Lewis, Mosher and Leahy (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Mrf {
    #[serde(flatten)]
    imaging: Imaging,
    /// How the search cools.
    #[schemars(extend("default" = "mean_field"))]
    annealing: Cooling,
    /// How many points are expected to be active. It sets each one's prior odds and amplitude.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 3))]
    active: f64,
    /// The log odds that an active point loses by having no active neighbour.
    #[schemars(range(min = 0, max = 1000), extend("default" = 4))]
    clustering: f64,
    /// A map of weights that multiply the points' prior odds.
    prior: Option<PriorMap>,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Cooling {
    /// The search is deterministic: each point meets the others' means.
    MeanField,
    /// The search is random, by Gibbs sampling.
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
