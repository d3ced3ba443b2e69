use schemars::JsonSchema;
use serde::Deserialize;

use super::Estimates;
use super::imaging::{Imaging, Locating};
use super::regularization::RegularizationChoice;
use crate::inverse::{self, SparseMethod};
use crate::stages::{Build, Stage};

/// FOCUSS: a minimum norm solution again and again, each time weighted by the last.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Focuss {
    #[serde(flatten)]
    imaging: Imaging,
    /// What weights a step.
    #[schemars(extend("default" = "last_step"))]
    weights: Weights,
    /// The choice of λ² at each step; one from the data is held after 20 steps. Without it, the value at which noise alone keeps no point alive.
    regularization: Option<RegularizationChoice>,
    /// Gives every point's fields equal power. Without that, as in Li and Gandhi, shallow points are favoured.
    #[schemars(extend("default" = true))]
    normalize: bool,
    /// After this many steps the fit has failed.
    #[schemars(range(min = 1), extend("default" = 1000))]
    max_iterations: usize,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Weights {
    /// The lengths of the last step's moments.
    LastStep,
    /// The product of those of all steps, as in Li and Gandhi, for as long as that fits the data. It is greedier.
    Compound,
}

impl Stage for Focuss {
    const TYPE: &'static str = "estimator.focuss";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let regularization = match &self.regularization {
            Some(choice) => Some(choice.build(build)?),
            None => None,
        };
        let method = inverse::Focuss {
            regularization,
            compound: self.weights == Weights::Compound,
            normalize: self.normalize,
            most_steps: self.max_iterations,
        };

        self.imaging.sparse(build, SparseMethod::Focuss(method), |build, data| {
            self.locating.build(build, &self.imaging, data)
        })
    }
}
