//! An estimator's noise covariance from a baseline.

use std::iter::repeat_n;

use nalgebra::DMatrix;

use crate::engine::{Flow, Halt};
use crate::forward::ChannelIndex;
use crate::framework::{Build, CaveatKind};
use crate::signal::{BaselineEstimate, Measurement, NoiseSample};
use crate::values::noise::{SAMPLES_PER_DIRECTION, shortness};
use crate::values::{Data, Layout};

/// With fewer samples than this for each direction, a shrunk covariance owes more to the shrinkage than to the noise.
const SAMPLES_IF_SHRUNK: f64 = 2.0;
/// The fewest directions that signal space separation leaves. Only a run shows how many.
const FEWEST_DIRECTIONS: usize = 50;
const REMEDY: &str = "use a longer baseline or more trials, or filter it less";
/// The fewest samples of a baseline, however much it is shrunk: two about their mean span only one direction.
const FEWEST_SAMPLES: usize = 3;

/// Gives the `measurement` of data with the layout `data`, under the covariance of `baseline`.
pub(crate) fn assume_baseline(
    build: &mut Build,
    data: &mut Layout,
    measurement: Flow<Measurement>,
    baseline: &Data,
    shrinkage: Option<f64>,
) -> Option<Flow<Measurement>> {
    let names = data.channels.names();
    let channels = checked_channels(build, data, baseline, &names, shrinkage)?;
    let layout = &baseline.layout();
    if let Some((grade, other)) =
        data.channels.sensors().differing_grades(&layout.channels.sensors().select(&channels))
    {
        return build.refuse(
            "covariance.baseline",
            format!("the data has CTF compensation grade {grade}, but the baseline has grade {other}"),
            "bring both to one grade with MNE's `apply_gradient_compensation`",
        );
    }
    let rows = ChannelIndex::rows(&channels);
    let runs: Vec<usize> =
        layout.time.spans().iter().flat_map(|span| repeat_n(span.len(), layout.time.trials())).collect();
    let samples: usize = runs.iter().sum();
    let scale = (layout.time.trials_averaged() / data.time.trials_averaged()).sqrt();

    let needs = (measurement, baseline.measurement(), baseline.segments());
    let estimate = build.derive(needs, move |(of_data, of_baseline, segments)| {
        let values = segments.iter().flat_map(|segment| segment.values.iter().copied());
        let values =
            DMatrix::from_iterator(segments[0].values.nrows(), samples, values).select_rows(&rows) * scale;
        if let Some(flat) = values.row_iter().position(|row| row.min() == row.max()) {
            return Err(Halt::failed(format!(
                "the channel `{}` is flat in the baseline; leave it out",
                names[flat]
            )));
        }
        let growth = growth(&of_data, &of_baseline, &rows, scale);
        Ok(BaselineEstimate { sample: NoiseSample::new(values, runs.clone(), shrinkage), growth })
    });
    let measurement = data.assume_baseline(build, measurement, estimate);
    let needed = if shrinkage == Some(0.0) { SAMPLES_PER_DIRECTION } else { SAMPLES_IF_SHRUNK };
    let counted = samples as f64;
    let channels = data.channels.sensors().count();
    let is_sure = !data.noise.may_lack_many_directions()
        || counted < needed * FEWEST_DIRECTIONS.min(channels / 2) as f64;
    match shortness(counted, counted, channels, needed, REMEDY).filter(|_| is_sure) {
        // Variances alone need few samples.
        _ if shrinkage == Some(1.0) => {}
        Some((message, remedy)) => build.caveat(CaveatKind::ShortNoise, message, remedy),
        None => build.computed_caveat(
            &build.label(),
            CaveatKind::ShortNoise,
            (estimate, measurement),
            move |(estimate, measurement)| {
                let independent = estimate.sample.effective_samples();
                Ok(shortness(counted, independent, measurement.whitened().rank(), needed, REMEDY))
            },
        ),
    }
    Some(measurement)
}

/// For each of the data's channels, its place in the baseline. It refuses a baseline that cannot serve.
fn checked_channels(
    build: &mut Build,
    data: &Layout,
    baseline: &Data,
    names: &[String],
    shrinkage: Option<f64>,
) -> Option<Vec<ChannelIndex>> {
    let key = "covariance.baseline";
    let layout = &baseline.layout();
    let rows = baseline.sensor_channels(build)?.find(names).map_or_else(
        |absent| {
            build.refuse(
                key,
                format!("the baseline lacks the channel `{absent}`"),
                "take the baseline from the same data",
            )
        },
        Some,
    )?;
    let samples = layout.time.columns();
    if layout.time.is_cut_by_data() || (baseline.truth().is_some() && !layout.noise.is_on_sensors()) {
        build.refuse(
            key,
            "the baseline must consist of explicitly specified time windows of noisy data",
            "cut it from the data with `transform.window`",
        )
    } else if layout.noise.has_overlapping_trials() {
        build.refuse(
            key,
            "the baseline's trials are averages of overlapping blocks",
            "take the baseline from the single trials",
        )
    } else if layout.time.frequencies() != data.time.frequencies() {
        build.refuse(
            key,
            "the baseline and the data are not at the same frequencies",
            "apply the same transforms to both, with `per_trial: true` for the baseline",
        )
    } else if samples < FEWEST_SAMPLES || (shrinkage == Some(0.0) && samples <= rows.len()) {
        build.refuse(
            key,
            format!("{samples} samples are too few for the covariance of {} channels", rows.len()),
            "use more samples or trials, and some `shrinkage`",
        )
    } else {
        Some(rows)
    }
}

/// The mean ratio of the data's noise variance to that of the scaled baseline, as far as the transforms in time tell
/// it, and at least 1. Drift grows with the distance from the samples whose mean was subtracted.
fn growth(data: &Measurement, baseline: &Measurement, rows: &[usize], scale: f64) -> f64 {
    let [of_data, other] = [data, baseline].map(|measurement| measurement.noise.covariance().deviations());
    let ratios = of_data.iter().zip(rows).map(|(deviation, &row)| (deviation / (scale * other[row])).powi(2));
    Some(ratios.sum::<f64>() / rows.len() as f64).filter(|mean| mean.is_finite()).unwrap_or(1.0).max(1.0)
}
