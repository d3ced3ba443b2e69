use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::span::Span;
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::signal;
use crate::signal::RankEffect;
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoiseEffect, SignalEffect, Transform};

/// Baseline correction: subtracts the mean over a time window from each channel of each trial.
///
/// The noise of the baseline mean enters every sample, and the data's noise covariance accounts for that.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Baseline {
    /// The data to correct.
    data: Input<Data>,
    #[serde(flatten)]
    span: Span,
}

impl Stage for Baseline {
    const TYPE: &'static str = "transform.baseline";
    const METHOD: &'static str = "the mean of the baseline {>window} was subtracted";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let whole = data.whole_span(build)?;
        let span = self.span.resolve(build, "", &whole, data.layout().time.timing())?;
        if whole.len() == 1 {
            return build.refuse(
                "data",
                "the data has only one sample, which baseline correction would set to zero",
                "apply baseline correction before cropping the data",
            );
        }
        let map =
            signal::Baseline { span: span.start - whole.start..span.end - whole.start, of: whole.len() };
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        Some(data.clone().transformed(build, Transform::AlongTime(Arc::new(map)), effects))
    }
}
