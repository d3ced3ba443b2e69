use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Data, Layout};
use crate::formats::{Dimension, Fif, Frame, Projector, Unit, WantedChannel, read_signals};
use crate::forward::{ChannelType, Coils};
use crate::signal::{Measurement, Segment, Timing};
use crate::stages::geometry::Framed;
use crate::stages::head::{Head, Placement};
use crate::stages::noise::RecordedCovariance;
use crate::stages::parameters::{FilePath, Frequency, Input, Positive, Time};
use crate::stages::sensors::{Array, FifSensors, unperturbed};
use crate::stages::transform::without;
use crate::stages::{Build, Stage};

/// A recording: evoked or raw data in FIF, a table, or `.npy`.
///
/// A FIF file gives its good MEG channels in head coordinates, and all its projectors and the covariance's are applied.
/// A table has a column for each channel, headed by its name and perhaps a unit, and may have one headed `time_ms` or
/// `time_s`. An array has a row for each channel, in the sensors' order. It has no true sources to evaluate against.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    /// The file, relative to the pipeline's folder.
    path: FilePath,
    /// The conductor that estimators assume.
    head: Input<Head>,
    /// Which of a FIF file's averages, by its comment.
    condition: Option<String>,
    /// A FIF file with the noise covariance of one trial. It is divided by the number of trials in an average. Without
    /// it, the channel types are only brought to a common scale.
    covariance: Option<FilePath>,
    /// The channels to take, by name, and where they are. Required unless the file is FIF.
    sensors: Option<Input<Array>>,
    /// Of a table's or an array's values, unless headings give it. `grad` channels are in T/m with `T`, and in fT/cm with `fT`.
    unit: Option<FieldUnit>,
    /// For a table without times, or an array.
    sampling_rate: Option<Positive<Frequency>>,
    /// The time of the first sample of such a file. Without it, 0.
    start: Option<Time>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[schemars(description = "")]
enum FieldUnit {
    T,
    #[serde(rename = "fT")]
    Femtotesla,
}

/// A file's content, over the array's channels.
struct Recording {
    array: Array,
    values: DMatrix<f64>,
    timing: Timing,
    averaged: f64,
    projectors: Vec<Projector>,
}

impl File {
    fn fif(&self, build: &mut Build, file: &Fif, given: Option<&Array>, bad: &[String]) -> Option<Recording> {
        let foreign = [
            ("unit", self.unit.is_some()),
            ("sampling_rate", self.sampling_rate.is_some()),
            ("start", self.start.is_some()),
        ];
        for (key, _) in foreign.into_iter().filter(|(_, is_given)| *is_given) {
            build.fault(key, format!("a FIF file has its own `{key}`"), "remove this key");
        }
        let info = build.accept("path", &self.path, file.info())?;
        let recording = build.accept(
            if self.condition.is_some() { "condition" } else { "path" },
            &self.path,
            file.recording(&info, self.condition.as_deref()),
        )?;
        let left_out = [&info.bad, bad].concat();
        let array = match given {
            Some(array) => array.clone(),
            None => {
                let sensors =
                    FifSensors { coils: &Coils::default(), frame: Frame::Head, left_out: &left_out }
                        .read(file, &info);
                let sensors = build.accept("path", &self.path, sensors)?;
                Array::new(build, sensors, Framed::new(build, Some(Frame::Head)))
            }
        };
        let values = build.accept(
            "path",
            &self.path,
            recording.of(&info, &array.sensors.names(), !array.sensors.references.is_empty()),
        )?;
        if let Some(span) = recording.bad_spans.first() {
            let message = format!(
                "{} has {} stretches annotated as bad, the first from sample {} to {}",
                self.path.0,
                recording.bad_spans.len(),
                span.start,
                span.end
            );
            build.warn("path", message, "they are kept; choose windows that avoid them");
        }
        let timing = Timing { rate: info.rate, start: recording.start };
        Some(Recording {
            array,
            values,
            timing,
            averaged: recording.trials_averaged,
            projectors: info.projectors,
        })
    }

    fn table(&self, build: &mut Build, given: Option<&Array>) -> Option<Recording> {
        if self.condition.is_some() {
            build.fault("condition", "only a FIF file has conditions", "remove this key");
        }
        let array = given.or_else(|| {
            build.refuse(
                "",
                format!("{} is not FIF, and so does not say where its channels are", self.path.0),
                "add `sensors`",
            )
        })?;
        let symbols = self.unit.map(|unit| [["T", "T/m"], ["fT", "fT/cm"]][unit as usize]);
        let wanted = array.sensors.channels.iter().map(|channel| WantedChannel {
            name: &channel.name,
            dimension: [Dimension::Field, Dimension::Gradient][channel.coil.channel_type as usize],
            unit: symbols.and_then(|symbols| Unit::parse(symbols[channel.coil.channel_type as usize])),
        });
        let signals =
            build.read("path", &self.path, |bytes| read_signals(bytes, &wanted.collect::<Vec<_>>()))?;
        let timing = match (signals.timing, self.sampling_rate, self.start) {
            (Some((start, rate)), None, None) => Timing { rate, start },
            (Some(_), ..) => {
                build.refuse("", "the table has its own times", "remove `sampling_rate` and `start`")?
            }
            (None, Some(rate), start) => Timing { rate: rate.si(), start: start.map_or(0.0, Time::si) },
            (None, None, _) => build.refuse("", "the samples have no times", "add `sampling_rate`")?,
        };
        Some(Recording {
            array: array.clone(),
            values: signals.values,
            timing,
            averaged: 1.0,
            projectors: Vec::new(),
        })
    }
}

impl Stage for File {
    const TYPE: &'static str = "data.file";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let given = self.sensors.as_ref().map_or(Some(None), |input| unperturbed(build, input).map(Some))?;
        let noise = self
            .covariance
            .as_ref()
            .map_or(Some(None), |path| RecordedCovariance::read(build, "covariance", path).map(Some))?;
        let file = build.read_once("path", &self.path, "", |bytes| {
            Fif::is_fif(bytes).then(|| Fif::parse(bytes)).transpose()
        })?;
        let Recording { array, values, timing, averaged, mut projectors } = match &*file {
            Some(file) => {
                self.fif(build, file, given, noise.as_ref().map_or(&[], |noise| &noise.file.bad))?
            }
            None => self.table(build, given)?,
        };
        if values.amax() > 1e-3 {
            build.warn(
                "path",
                format!(
                    "{} has values up to {:.1e} in SI, far above any MEG signal",
                    self.path.0,
                    values.amax()
                ),
                "check their unit",
            );
        }
        let covariance =
            noise.as_ref().map_or(Some(None), |noise| noise.of(build, &array.sensors).map(Some))?;
        projectors.extend(noise.iter().flat_map(|noise| noise.file.projectors.clone()));

        let placement = Placement::new(build, build.input(&self.head), &array)?;
        let (forward, noisy) =
            (placement.forward, ChannelType::ALL.into_iter().filter(|_| covariance.is_some()).collect());
        let layout =
            Layout { averaged, noisy, is_coloured: true, ..Layout::new(placement, timing, values.ncols()) };
        let measurement = build.derive(&[forward.id()], move |at| {
            let noiseless = Measurement::noiseless(at.get(forward)?);
            Ok(covariance.as_ref().map_or(noiseless.clone(), |covariance| {
                noiseless.with_covariance(covariance.scaled(averaged.recip()))
            }))
        });
        let segments =
            build.derive(&[], move |_| Ok(vec![Segment { first_sample: 0, values: values.clone() }]));
        Some(without(build, Data { layout, measurement, segments, truth: None }, &projectors))
    }
}
