use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use super::regularization::RegularizationChoice;
use crate::framework::parameters::{Moment, Positive};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Grouping, Reweighting, SparseMethod};
use crate::values::Estimates;

/// FOCUSS: a minimum norm solution again and again, each time weighted by the last.
///
/// The method is that of Gorodnitsky, George and Rao (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Focuss {
    #[serde(flatten)]
    imaging: Imaging,
    /// The weights that each step takes from the steps before it.
    #[schemars(extend("default" = "last_step"))]
    weights: Weights,
    /// Gives the x, y and z of a point's moment a weight each, as in Li and Gandhi. The result then depends on the
    /// axes.
    #[schemars(extend("default" = false))]
    per_component: bool,
    /// Solves each sample of each trial on its own. The map is the root mean square of the solutions.
    #[schemars(extend("default" = false))]
    per_sample: bool,
    /// The steps end when one changes the moments by less than this, as a norm over the points and a root mean square
    /// over the samples. Without it, they end when the change is under 0.001% of the solution.
    tolerance: Option<Positive<Moment>>,
    /// The choice of λ² at each step. One that is chosen from the data is held after 20 steps. The default is the value
    /// at which noise alone keeps no point alive.
    regularization: Option<RegularizationChoice>,
    /// Gives every point's fields equal power. Without that, as in Li and Gandhi, shallow points are favoured.
    #[schemars(extend("default" = true))]
    normalize: bool,
    /// The most steps to take. A fit that needs more has failed.
    #[schemars(range(min = 1), extend("default" = 1000))]
    max_iterations: usize,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Weights {
    /// The lengths of the last step's moments.
    LastStep,
    /// The product of all steps' moment lengths for as long as that fits the data, and then the last step's. It is
    /// greedier.
    Compound,
    /// The product of all steps' moment lengths to the end, as in Li and Gandhi. It can starve the weaker sources.
    Product,
}

impl Stage for Focuss {
    const TYPE: &'static str = "estimator.focuss";
    const METHOD: &'static str = "FOCUSS (@gorodnitsky1995) with [&[<weights=compound>compounded weights|<weights=product>weights \
        multiplied over all iterations|weights from the last iteration][<per_component> for each moment \
        component]|[{regularization>regularization}|regularization set from the noise \
        level]|<normalize=false>no lead-field normalization|a stopping tolerance of \
        {tolerance}][<per_sample>, solved for each sample separately]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let regularization = match &self.regularization {
            Some(choice) => Some(choice.build(build)?),
            None => None,
        };
        let method = inverse::Focuss {
            regularization,
            reweighting: match self.weights {
                Weights::LastStep => Reweighting::LastStep,
                Weights::Compound => Reweighting::ProductWhileItFits,
                Weights::Product => Reweighting::Product,
            },
            grouping: if self.per_component { Grouping::Component } else { Grouping::Point },
            per_sample: self.per_sample,
            tolerance: self.tolerance.map(|tolerance| tolerance.si()),
            normalize: self.normalize,
            most_steps: self.max_iterations,
        };

        self.imaging.sparse(build, SparseMethod::Focuss(method), |build, data| {
            if self.per_component && self.imaging.loose().is_some() {
                build.fault(
                    "loose",
                    "`per_component` weighs x, y and z, which a loose orientation does not know",
                    "remove one of the two",
                );
            } else if self.per_component && self.imaging.is_fixed(build) {
                let message = "`per_component` has no effect where orientations are fixed";
                build.warn_if_always(
                    "per_component",
                    message.into(),
                    "remove it, or use `orientation: free`",
                );
            }
            if self.per_sample && data.layout.time.trials() == 1 && data.layout.time.has_single_samples() {
                let message = "`per_sample` has no effect on data of one sample";
                build.warn_if_always("per_sample", message.into(), "remove it");
            }
            self.locating.build(build, &self.imaging.reading, data)
        })
    }
}
