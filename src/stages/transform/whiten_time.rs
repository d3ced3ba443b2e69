use nalgebra::DVector;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Flow, Halt};
use crate::framework::parameters::Input;
use crate::framework::{Build, CaveatKind, Stage};
use crate::signal::{RankEffect, TimeWhitener, Whitened};
use crate::values::data::{AuxiliaryData, Bound, Effects, NoiseEffect, SignalEffect, Transform};
use crate::values::{Data, Layout};

/// The known covariance between the samples is decomposed whole, which takes some seconds for 3,000.
const MOST_SAMPLES: usize = 3000;
/// The default of `order`. It follows a drift and a tone or two.
const USUAL_ORDER: usize = 16;
/// A baseline should have 100 values, over its channels, for each weight of the model.
const VALUES_PER_WEIGHT: usize = 100;

/// Temporal whitening: decorrelates the noise between samples, so that least squares is optimal.
///
/// All channels get the same whitening filter, computed from the mean spectrum of their noise. Estimated moments are
/// transformed back to unwhitened time courses, but a source estimate describes the whitened data. Crop and filter the
/// data before this stage.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct WhitenTime {
    /// The data to whiten.
    data: Input<Data>,
    /// Noise-only data, to which an autoregressive model is fitted in each realization. Without it, the known spectrum
    /// of the simulated noise is used, and a trial may have at most 3,000 samples.
    baseline: Option<Input<Data>>,
    /// With `baseline`, the order of the autoregressive model. The default is 16, or half the baseline's length if that
    /// is smaller.
    #[schemars(range(min = 1, max = 500))]
    order: Option<usize>,
}

fn from_spectrum(
    build: &mut Build,
    data: &Data,
    model: Flow<Whitened>,
    samples: usize,
) -> Option<Flow<TimeWhitener>> {
    build.idle(&["order"], "without a `baseline`", "remove it");
    if data.truth().is_none() {
        return build.refuse("", "the spectrum of a recording's noise is not known", "add a `baseline`");
    } else if samples > MOST_SAMPLES {
        let message = format!(
            "a trial has {samples} samples, but whitening with the known noise spectrum is limited to {MOST_SAMPLES}"
        );
        return build.refuse("data", message, "crop the data with `transform.window`, or add a `baseline`");
    } else if !data.layout().noise.is_coloured() {
        build.warn_if_always("", "the noise is already temporally white".into(), "remove the stage");
    }
    let whitener =
        build.derive(model, move |model| Ok(TimeWhitener::of_covariance(&model.covariance_in_time(samples))));
    let bytes = 8.0 * (samples * samples) as f64;
    Some(build.declare_memory(whitener, 2.0 * bytes, 3.0 * bytes))
}

impl WhitenTime {
    fn fitted(
        &self,
        build: &mut Build,
        input: &Input<Data>,
        layout: &Layout,
        model: Flow<Whitened>,
        samples: usize,
    ) -> Option<Flow<TimeWhitener>> {
        let baseline =
            AuxiliaryData::new(build, "baseline", input, layout)?.at_rate_of(build, "baseline", layout)?;
        let trials = baseline.layout.time.trials();
        let length = baseline.layout.time.fewest_columns() / trials;
        let order = self.order.unwrap_or(USUAL_ORDER.min(length / 2).max(1));
        if baseline.layout.time.whitener().is_some() || baseline.layout.time.is_cut_by_data() {
            let message = "the baseline must consist of fixed time windows, and must not be temporally \
                 whitened already";
            return build.refuse("baseline", message, "select the baseline with `transform.window`");
        } else if order >= length {
            let message = format!(
                "a baseline of {length} samples is too short for an autoregressive model of order {order}"
            );
            return build.refuse("baseline", message, "use a longer baseline, or lower `order`");
        }
        let values =
            trials * baseline.layout.time.spans().len() * (length - order) * layout.directions().unwrap_or(1);
        if values < VALUES_PER_WEIGHT * order {
            let message = format!(
                "the autoregressive model of order {order} is fitted to only {values} values, so the \
                 whitening is approximate"
            );
            build.caveat(CaveatKind::ShortNoise, message, "use a longer baseline, or lower `order`");
        }
        Some(build.derive((baseline, model), move |(baseline, model)| {
            let runs = baseline.map(|segment| {
                let by_channel = model.data(&segment.values).transpose();
                by_channel
                    .as_slice()
                    .chunks_exact(segment.samples())
                    .map(DVector::from_column_slice)
                    .collect::<Vec<_>>()
            });
            if runs.iter().flatten().all(|run| run.amax() == 0.0) {
                return Err(Halt::failed("the baseline is flat; take it from data that has noise"));
            }
            Ok(TimeWhitener::of_noise(runs.concat(), order, samples))
        }))
    }
}

impl Stage for WhitenTime {
    const TYPE: &'static str = "transform.whiten_time";
    const METHOD: &'static str = "the data were whitened in time [by an autoregressive model[ of order {order}] fitted to \
        {baseline}|with the exact spectrum of the noise]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone().for_weighting(build)?;
        let samples = data.whole_span(build)?.len();
        if samples == 1 {
            return build.refuse(
                "data",
                "temporal whitening needs more than one sample",
                "give the data more samples",
            );
        }
        let model = data.whitened(build);
        let whitener = match &self.baseline {
            Some(baseline) => self.fitted(build, baseline, data.layout(), model, samples)?,
            None => from_spectrum(build, &data, model, samples)?,
        };
        let effects = Effects {
            noise: NoiseEffect::Follows,
            rank: RankEffect::Kept,
            signal: SignalEffect::Follows,
            bound: Bound::Valid,
        };
        let is_estimated = self.baseline.is_some();
        Some(data.transformed(build, Transform::WhitenTime { whitener, model, is_estimated }, effects))
    }
}
