use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Collector, Flow, Realization, Rows, RunResult};
use crate::formats::presentation::{Finding, Presentation, TextForm};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::forward::{ChannelKind, PerKind, Sensors};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage, Tables};
use crate::signal::{Segment, signal_rms};
use crate::values::Data;

const SUPPRESSION: TableSpec = TableSpec {
    name: "suppression",
    description: "One row for each stage in `after` and each channel type. Amplitudes are root mean squares over the channels, samples and realizations. A ratio is null where an amplitude is zero.",
    columns: &[
        ColumnSpec::text("stage", "The name of the stage that gives the cleaned data."),
        ColumnSpec::CHANNEL_TYPE,
        ColumnSpec::number("noise_share", "The noise amplitude after cleaning, divided by that before."),
        ColumnSpec::number(
            "shielding_db",
            "The shielding factor (noise reduction) in dB: −20 log₁₀ of `noise_share`.",
        ),
        ColumnSpec::number(
            "signal_share",
            "The amplitude of the sources' signal after cleaning, divided by that before.",
        ),
        ColumnSpec::number("snr_gain_db", "The gain in signal-to-noise ratio, in dB."),
    ],
    presentation: || {
        Presentation::summary(4, TextForm::titled("noise and signal that remain after cleaning"))
            .with_finding(Finding::median(
                "shielding factor",
                "shielding_db",
                "dB",
                &["stage", "channel_type"],
            ))
            .with_finding(Finding::median(
                "fraction of the signal that is kept",
                "signal_share",
                "",
                &["stage", "channel_type"],
            ))
    },
};

/// How much noise and signal remain after transforms, such as SSS or SSP: the shielding factor.
///
/// The noise is the simulated data minus its noise-free copy. That copy goes through the same transforms, with the
/// parameters that they fitted to the noisy data.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Suppression {
    /// The simulated data before the cleaning.
    before: Input<Data>,
    /// The data after each cleaning method.
    after: OneOrMore<Input<Data>>,
}

/// One stage's data, with the sums of the mean squares of its noise and its signal over the realizations.
#[derive(Clone)]
struct StagePower {
    name: String,
    sensors: Arc<Sensors>,
    segments: Flow<Vec<Segment>>,
    clean: Flow<Vec<Segment>>,
    sums: PerKind<[f64; 2]>,
}

impl StagePower {
    fn new(build: &mut Build, key: &str, input: &Input<Data>) -> Option<Self> {
        let data = build.input(input);
        let clean = data.need_truth(build, key, "give it simulated data")?.clean;
        let sensors = data.sensor_channels(build)?.clone();
        Some(Self {
            name: build.name_of(input),
            sensors,
            segments: data.segments(),
            clean,
            sums: PerKind::from_fn(|_| [0.0; 2]),
        })
    }
}

/// Sums the powers of each stage. The first stage gives the data before the cleaning.
struct PowerCollector(Vec<StagePower>);

/// Each stage's segments in one realization, with their noise and without it.
type Signals = Vec<(Arc<Vec<Segment>>, Arc<Vec<Segment>>)>;

impl Collector<Signals> for PowerCollector {
    fn collect(&mut self, signals: Signals, _: Realization, _: &mut Rows) -> RunResult<()> {
        for (stage, (noisy, clean)) in self.0.iter_mut().zip(signals) {
            let mut noise = noisy.to_vec();
            noise.iter_mut().zip(clean.iter()).for_each(|(segment, clean)| segment.values -= &clean.values);
            stage.sums = PerKind::from_fn(|kind| {
                let sizes = [&noise, &*clean].map(|segments| signal_rms(segments, &stage.sensors, kind));
                [0, 1].map(|part| stage.sums[kind][part] + sizes[part].powi(2))
            });
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        let decibels = |ratio: f64| Some(20.0 * ratio.log10()).filter(|level| level.is_finite());
        for after in &self.0[1..] {
            let before = &self.0[0];
            for kind in ChannelKind::ALL
                .into_iter()
                .filter(|&kind| before.sensors.has(kind) && after.sensors.has(kind))
            {
                let [noise, signal] =
                    [0, 1].map(|part| (after.sums[kind][part] / before.sums[kind][part]).sqrt());
                let finite = |share: f64| share.is_finite().then_some(share);
                let row = cells![
                    after.name.as_str(),
                    kind.name(),
                    finite(noise),
                    decibels(noise.recip()),
                    finite(signal),
                    decibels(signal / noise)
                ];
                rows.push(&SUPPRESSION, &row)?;
            }
        }
        Ok(())
    }
}

impl Stage for Suppression {
    const TYPE: &'static str = "analysis.suppression";
    const METHOD: &'static str =
        "the fractions of the noise and of the signal in {before} that remained in {after} were computed";
    const TABLES: &'static [&'static TableSpec] = &[&SUPPRESSION];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs =
            [("before", &self.before)].into_iter().chain(self.after.iter().map(|input| ("after", input)));
        let stages: Vec<StagePower> =
            inputs.map(|(key, input)| StagePower::new(build, key, input)).collect::<Option<_>>()?;
        let needs: Vec<_> = stages.iter().map(|stage| (stage.segments, stage.clean)).collect();
        Some(build.collect(Self::TABLES, needs, usize::MAX, move || PowerCollector(stages.clone())))
    }
}
