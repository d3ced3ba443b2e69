//! The keys that choose a basis of field gradients for some data, and that basis.

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Data;
use crate::engine::Flow;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::signal::{GradientBasis, Split, Truncation};

#[derive(Deserialize, JsonSchema)]
pub(crate) struct GradientChoice {
    /// The data to transform.
    pub(crate) data: Input<Data>,
    /// The threshold at which each set of channels is split in two, to build the field gradient basis.
    #[schemars(extend("default" = "mean"))]
    split: Rule,
    /// The number of strongest gradients to keep. If neither this nor `power` is given, all are kept.
    #[schemars(range(min = 1))]
    keep: Option<usize>,
    /// The fraction of the power to keep. The smallest number of gradients that reaches it is kept.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0))]
    power: Option<f64>,
    /// Whether to build the basis from the noise-free signal. This is the optimal case in Moran and Tepley's paper, but
    /// is impossible with real data, so the errors are marked `oracle`.
    #[schemars(extend("default" = false))]
    pub(crate) oracle: bool,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Rule {
    /// A set of channels is split at its mean.
    Mean,
    /// A set of channels is split at the threshold that gives the gradient the most power.
    Power,
}

/// A basis, for channels that have been brought to a common scale.
pub(crate) struct Gradients {
    pub(crate) basis: GradientBasis,
    weights: Vec<f64>,
}

impl Gradients {
    pub(crate) fn scaled(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        scaled(values, &self.weights)
    }

    /// The map from the channels to the gradients that are kept.
    pub(crate) fn map(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.basis.kept, self.weights.len(), |row, channel| {
            self.basis.rows[(row, channel)] * self.weights[channel]
        })
    }
}

fn scaled(values: &DMatrix<f64>, weights: &[f64]) -> DMatrix<f64> {
    DMatrix::from_fn(values.nrows(), values.ncols(), |channel, sample| {
        values[(channel, sample)] * weights[channel]
    })
}

impl GradientChoice {
    /// Gives the data, its basis, and how many channels are kept, if that is known beforehand.
    pub(crate) fn gradients(&self, build: &mut Build) -> Option<(Data, Flow<Gradients>, Option<usize>)> {
        let data = build.input(&self.data).clone().for_weighting(build)?;
        let channels = data.one_piece(build).and(data.sensor_channels(build))?.count();
        let (truncation, kept) = match (self.keep, self.power) {
            (Some(_), Some(_)) => {
                build.refuse("power", "both `keep` and `power` are given", "keep one of them")?
            }
            (Some(keep), _) if keep > channels => {
                build.refuse("keep", format!("the data has only {channels} channels"), "keep fewer")?
            }
            (None, Some(share)) => (Truncation::Power(share), None),
            (keep, None) => (Truncation::Count(keep.unwrap_or(channels)), keep.or(Some(channels))),
        };
        let split = match self.split {
            Rule::Mean => Split::Mean,
            Rule::Power => Split::Power,
        };
        let pattern = if self.oracle {
            data.need_truth(build, "oracle", "remove this key")?.clean
        } else {
            data.segments()
        };
        let measurement = data.measurement();
        let gradients = build.derive((pattern, measurement), move |(pattern, measurement)| {
            let scales = measurement.channel_scales();
            let weights: Vec<f64> = scales.iter().map(|scale| scales[0] / scale).collect();
            Ok(Gradients {
                basis: GradientBasis::new(&scaled(&pattern[0].values, &weights), split, truncation),
                weights,
            })
        });
        Some((data, gradients, kept))
    }
}
