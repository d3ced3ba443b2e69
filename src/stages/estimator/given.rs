//! The keys that give an estimator its data, and perhaps another model than made it.

use std::ops::Deref;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::signal::Covariance;
use crate::stages::Build;
use crate::stages::data::Data;
use crate::stages::head::{Head, Placement};
use crate::stages::parameters::Input;
use crate::stages::sensors::Array;

#[derive(Deserialize, JsonSchema)]
pub(super) struct DataChoice {
    /// The data to explain.
    data: Input<Data>,
    /// The conductor to assume. Without it, the data's.
    head: Option<Input<Head>>,
    /// The sensors to assume, matched by name. Without it, the data's.
    sensors: Option<Input<Array>>,
    /// The noise covariance to assume. Without it, the data's.
    covariance: Option<CovarianceChoice>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum CovarianceChoice {
    Known(Known),
    Estimated {
        /// Data of noise alone on the same channels, such as a window before the stimulus. Its sample covariance is
        /// taken in each realization, and scaled to the number of trials in the data's average.
        baseline: Input<Data>,
        /// The share by which its correlations are lowered. Without it, the share that is about best for so many independent samples.
        #[schemars(range(min = 0, max = 1))]
        shrinkage: Option<f64>,
    },
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Known {
    /// The data's own.
    Full,
    /// Only its variances.
    Diagonal,
}

/// Data under the model that an estimator assumes.
pub(super) struct Given {
    assumed: Data,
    /// Under the model that it came with, for the evaluation.
    pub(super) made: Data,
}

impl Deref for Given {
    type Target = Data;

    fn deref(&self) -> &Data {
        &self.assumed
    }
}

impl DataChoice {
    pub(super) fn build(&self, build: &mut Build) -> Option<Given> {
        let made = build.input(&self.data).clone();
        let mut assumed = made.clone();
        made.check_weights(build);
        if self.head.is_some() || self.sensors.is_some() {
            let Placement { head, array, .. } = &made.layout.placement;
            let array = self.sensors.as_ref().map_or(Some(array.clone()), |input| {
                build.input(input).named(build, "sensors", &array.sensors.names())
            })?;
            if !array.sensors.types().eq(made.layout.placement.array.sensors.types()) {
                return build.refuse(
                    "sensors",
                    "some of these channels read in another unit than the data's",
                    "`mag` channels must stay `mag`, and `grad` channels `grad`",
                );
            }
            let placement =
                Placement::new(build, self.head.as_ref().map_or(head, |input| build.input(input)), &array)?;
            placement.frame.with(build, &made.layout.placement.frame)?;
            let (before, forward) = (made.measurement, placement.forward);
            assumed.measurement = build.derive(&[before.id(), forward.id()], move |at| {
                Ok(at.get(before)?.with_forward(at.get(forward)?))
            });
            assumed.layout.placement = placement;
        }
        let before = assumed.measurement;
        match &self.covariance {
            None | Some(CovarianceChoice::Known(Known::Full)) => {}
            Some(CovarianceChoice::Known(Known::Diagonal)) => {
                assumed.measurement = build.derive(&[before.id()], move |at| {
                    at.get(before).map(|before| before.with_covariance(before.noise.covariance().diagonal()))
                });
            }
            Some(CovarianceChoice::Estimated { baseline, shrinkage }) => {
                estimate_noise(build, &mut assumed, build.input(baseline), *shrinkage)?
            }
        }
        Some(Given { assumed, made })
    }
}

fn estimate_noise(build: &mut Build, data: &mut Data, baseline: &Data, shrinkage: Option<f64>) -> Option<()> {
    let (key, layout) = ("covariance.baseline", &baseline.layout);
    let (names, own) = (data.sensor_channels(build)?.names(), baseline.sensor_channels(build)?);
    let rows = own.find(&names).map_or_else(
        |absent| {
            build.refuse(
                key,
                format!("the baseline lacks the channel `{absent}`"),
                "cut it from the same data",
            )
        },
        Some,
    )?;
    let samples = layout.trials * layout.spans.iter().map(ExactSizeIterator::len).sum::<usize>();
    if layout.is_cut_by_data || (baseline.truth.is_some() && layout.noisy.is_empty()) {
        return build.refuse(
            key,
            "the baseline must be stated windows of noisy data",
            "cut it from the data with `transform.window`",
        );
    } else if layout.frequencies != data.layout.frequencies {
        return build.refuse(
            key,
            "the baseline and the data are not at the same frequencies",
            "transform both alike, the baseline with `per_trial: true`",
        );
    } else if samples < 3 || (shrinkage == Some(0.0) && samples <= rows.len()) {
        return build.refuse(
            key,
            format!("{samples} samples are too few for the covariance of {} channels", rows.len()),
            "use more samples or trials, and some `shrinkage`",
        );
    }
    let (before, segments, factor) =
        (data.measurement, baseline.segments, layout.averaged / data.layout.averaged);
    data.layout.noisy.extend(own.types());
    data.measurement = build.derive(&[before.id(), segments.id()], move |at| {
        let segments = at.get(segments)?;
        let values = DMatrix::from_iterator(
            segments[0].values.nrows(),
            samples,
            segments.iter().flat_map(|segment| segment.values.iter().copied()),
        );
        let covariance = Covariance::estimated(&values.select_rows(&rows), shrinkage).scaled(factor);
        match covariance.deviations().iter().position(|&deviation| deviation == 0.0) {
            Some(flat) => {
                Err(format!("the channel `{}` is flat in the baseline; leave it out", names[flat]).into())
            }
            None => Ok(at.get(before)?.with_covariance(covariance)),
        }
    });
    Some(())
}
