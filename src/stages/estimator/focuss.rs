use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::{Imaging, Locating};
use super::regularization::RegularizationChoice;
use crate::framework::parameters::{Moment, Positive};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Grouping, Reweighting, SparseMethod};
use crate::values::Estimates;

/// FOCUSS: a sparse source estimate by iteratively reweighted minimum norm.
///
/// The method is that of Gorodnitsky, George and Rao (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Focuss {
    #[serde(flatten)]
    imaging: Imaging,
    /// How each iteration's weights are computed from the earlier iterations.
    #[schemars(extend("default" = "last_step"))]
    weights: Weights,
    /// Whether the x, y and z components of each moment get separate weights, as in Li and Gandhi. The result then
    /// depends on the coordinate axes.
    #[schemars(extend("default" = false))]
    per_component: bool,
    /// Whether to solve each sample of each trial separately. The source estimate is then the root mean square of the
    /// solutions.
    #[schemars(extend("default" = false))]
    per_sample: bool,
    /// The iterations stop when the moments change by less than this, measured as the norm over source points and the
    /// root mean square over samples. By default they stop when the change is below 0.001% of the solution.
    tolerance: Option<Positive<Moment>>,
    /// The regularization parameter λ² at each iteration. If it is chosen from the data, it is held constant after 20
    /// iterations. The default is the value at which pure noise leaves no source point active.
    regularization: Option<RegularizationChoice>,
    /// Whether to normalize each source point's lead field to equal power. Without this, as in Li and Gandhi,
    /// superficial sources are favoured.
    #[schemars(extend("default" = true))]
    normalize: bool,
    /// The maximum number of iterations. A fit that needs more counts as failed.
    #[schemars(range(min = 1), extend("default" = 1000))]
    max_iterations: usize,
    #[serde(flatten)]
    locating: Locating,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Weights {
    /// The moment magnitudes of the previous iteration.
    LastStep,
    /// The product of the moment magnitudes of all earlier iterations, as long as the solution still fits the data;
    /// after that, those of the previous iteration. This is greedier than `last_step`.
    Compound,
    /// The product of the moment magnitudes of all earlier iterations, throughout, as in Li and Gandhi. It can suppress
    /// the weaker sources.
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
                    "`per_component` weights the x, y and z components separately, which is incompatible \
                     with a loose orientation constraint",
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
