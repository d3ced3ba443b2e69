//! The `regularization` parameter of the Tikhonov estimators.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::{Positive, Ratio};
use crate::inverse::Regularization;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum RegularizationChoice {
    Rule(Rule),
    Stated {
        /// The assumed signal-to-noise ratio, which sets λ² = 1 / snr².
        snr: Option<Positive<Ratio>>,
        /// The value of λ² itself, as a fraction of the mean eigenvalue of the weighted lead field's Gram matrix.
        #[schemars(range(min = 0))]
        value: Option<f64>,
    },
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Rule {
    /// λ² is 0, which gives the pseudo-inverse.
    None,
    /// λ² is taken at the corner of the L-curve.
    LCurve,
    /// λ² is chosen by generalized cross-validation.
    Gcv,
}

impl RegularizationChoice {
    pub(super) fn build(&self, build: &mut Build) -> Option<Regularization> {
        Some(match *self {
            Self::Rule(Rule::None) => Regularization::Relative(0.0),
            Self::Rule(Rule::LCurve) => Regularization::LCurve,
            Self::Rule(Rule::Gcv) => Regularization::CrossValidation,
            Self::Stated { snr: Some(snr), value: None } => {
                Regularization::Relative(snr.amplitude().powi(-2))
            }
            Self::Stated { snr: None, value: Some(value) } => Regularization::Relative(value),
            Self::Stated { .. } => build.refuse(
                "regularization",
                "`regularization` needs either `snr` or `value`",
                "give exactly one of them",
            )?,
        })
    }
}
