//! Takes a linear drift out of each trial.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::{Build, Stage, parameters::Input};
use crate::signal::{RankEffect, TimeMap};
use crate::values::data::{Bound, Data, Effects, NoiseEffect, SignalEffect, Transform};

/// Subtracts from each channel of each trial the straight line that fits it best.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Detrend {
    /// The data to change.
    data: Input<Data>,
}

impl Stage for Detrend {
    const TYPE: &'static str = "transform.detrend";
    const METHOD: &'static str = "a linear drift was subtracted from each trial";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone();
        let samples = data.whole_span(build)?.len();
        if samples < 3 {
            return build.refuse("data", "a line fits fewer than 3 samples exactly", "use a longer window");
        }
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        Some(data.transformed(build, Transform::AlongTime(Arc::new(WithoutLine(samples))), effects))
    }
}

/// The map for trials of this number of samples.
struct WithoutLine(usize);

impl TimeMap for WithoutLine {
    fn length(&self) -> usize {
        self.0
    }

    fn apply(&self, values: &[f64]) -> Vec<f64> {
        let n = self.0 as f64;
        let timed = || (0..).map(|sample| f64::from(sample) - (n - 1.0) / 2.0).zip(values);
        let slope = timed().map(|(time, value)| time * value).sum::<f64>() * 12.0 / (n * (n * n - 1.0));
        let mean = values.iter().sum::<f64>() / n;
        timed().map(|(time, value)| value - mean - slope * time).collect()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        self.apply(weights) // An orthogonal projection is its own transpose.
    }
}
