use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{
    Dimension, Fif, FileError, StoredProjectors, Unit, WantedChannel, counted, read_signals,
};
use crate::forward::ChannelKind;
use crate::framework::parameters::{FilePath, Frequency, Input, Positive, Time};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, FrameMap};
use crate::signal::{Covariance, DataSubspace, Filtered, Timing};
use crate::values::data::{HeadMovement, RecordedNoise, TimeAxis, without_stored};
use crate::values::noise::RecordedCovariance;
use crate::values::recording::RecordingFiles;
use crate::values::sensors::{FifSensors, ModalityChoice, OwnCoils, check_fif_axes, unperturbed};
use crate::values::{Array, Data, Framed, Head, Placement};

/// A value above this, in T or T/m, is far above any MEG signal, so its unit is probably wrong.
const LARGEST_FIELD: f64 = 1e-3;
/// The same for a potential in V. An electrode's offset can be some tenths of that.
const LARGEST_POTENTIAL: f64 = 1.0;

/// Reads a recording: evoked, epochs or raw data from a FIF file, a table, or a `.npy` array.
///
/// From a FIF file, the good channels of the types in `channels` are read, in head coordinates. All projectors of the
/// file and of the noise covariance are applied. Epochs become trials. If a file is split into parts, name the first. A
/// table has one column for each channel, headed by the channel's name and optionally a unit, and may have a column
/// `time_ms` or `time_s`. An array has one row for each channel, in the order of `sensors`. A recording has no true
/// sources, so estimates cannot be evaluated against them.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    /// The file, relative to the pipeline's folder.
    path: FilePath,
    /// The head model (volume conductor) that estimators assume.
    head: Input<Head>,
    /// The evoked response to read from a FIF file, by its comment; or the epochs to read, by their event name. As in
    /// MNE-Python, `left` also selects the epochs of `tone/left`. The default is all epochs.
    condition: Option<String>,
    /// A FIF file with the single-trial noise covariance. For averaged data, it is divided by the number of averaged
    /// trials. Without a covariance, the channel types are only brought to a common scale.
    covariance: Option<FilePath>,
    /// For CTF data, the gradient compensation grade at which the covariance was computed. It must equal the data's
    /// grade. MNE-Python does not store it, so you get a warning if this key is missing.
    covariance_grade: Option<u32>,
    /// The sensor array, which selects channels by name and gives their positions. Required unless the file is FIF.
    sensors: Option<Input<Array>>,
    #[serde(flatten)]
    modalities: ModalityChoice,
    #[serde(flatten)]
    own_coils: OwnCoils,
    /// The unit of the values in a table or an array, unless the column headings give it. With `T` or `V`, `mag`,
    /// `grad` and `eeg` channels are in T, T/m and V. With `fT` or `uV`, they are in fT, fT/cm and uV.
    unit: Option<FieldUnit>,
    /// The sampling rate, for an array or for a table without a time column.
    sampling_rate: Option<Positive<Frequency>>,
    /// The time of the first sample, for an array or for a table without a time column. The default is 0.
    start: Option<Time>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[schemars(description = "")]
enum FieldUnit {
    T,
    #[serde(rename = "fT")]
    Femtotesla,
    V,
    #[serde(rename = "uV")]
    Microvolt,
}

/// A file's content, over the array's channels.
struct Recording {
    array: Array,
    values: DMatrix<f64>,
    timing: Timing,
    trials: usize,
    averaged: f64,
    projectors: StoredProjectors,
    /// The number of directions that MaxFilter has left, by the file's record.
    maxfilter_rank: Option<usize>,
}

impl File {
    /// The file's own channels, without those that it or the covariance marks as `bad`.
    fn own_array(&self, build: &mut Build, files: &RecordingFiles, bad: &[String]) -> Option<Array> {
        let coils = self.own_coils.read(build)?;
        let transforms = build.accept("path", &self.path, files.first().transforms())?;
        let wanted = self.modalities.wanted();
        let is_placed = !wanted.meg || FrameMap::to_head(&transforms, Frame::Device).is_some();
        let frame = if is_placed { Frame::Head } else { Frame::Device };
        if frame == Frame::Device && files.info.sensors().next().is_some() {
            build.warn(
                "path",
                format!(
                    "{} has no device-to-head transform, so its sensors stay in device coordinates",
                    self.path.0
                ),
                "define the head model in device coordinates, or give `sensors` that were coregistered with \
                 `sensors.place`",
            );
        }
        let left_out = [&files.info.bad, bad].concat();
        let sensors = FifSensors { coils: &coils, wanted, frame, left_out: &left_out, unit: None }
            .read(files.first(), &files.info);
        let sensors = build.accept("path", &self.path, sensors)?;
        check_fif_axes(build, &sensors)?;
        Some(Array::new(build, sensors, Framed::new(build, Some(frame))))
    }

    fn fif(&self, build: &mut Build, given: Option<&Array>, bad: &[String]) -> Option<Recording> {
        let foreign = [
            ("unit", self.unit.is_some()),
            ("sampling_rate", self.sampling_rate.is_some()),
            ("start", self.start.is_some()),
        ];
        for (key, _) in foreign.into_iter().filter(|(_, is_given)| *is_given) {
            build.fault(key, format!("a FIF file has its own `{key}`"), "remove this key");
        }
        let files = RecordingFiles::read(build, &self.path)?;
        let array = given.cloned().or_else(|| self.own_array(build, &files, bad))?;
        let recording = files.values(&array.sensors, self.condition.as_deref());
        let is_of_condition = self.condition.is_some() && matches!(recording, Err(FileError::Condition(_)));
        let recording =
            build.accept(if is_of_condition { "condition" } else { "path" }, &self.path, recording)?;
        if self.condition.is_none() && recording.conditions.len() > 1 {
            build.warn(
                "path",
                format!(
                    "the trials of {} belong to several conditions: {}",
                    self.path.0,
                    recording.conditions.join(", ")
                ),
                "all of them are used; set `condition` to select one",
            );
        }
        if let Some(span) = recording.bad_spans.first() {
            let message = format!(
                "{} has {} annotated as bad, the first from sample {} to {}",
                self.path.0,
                counted(recording.bad_spans.len(), "time span"),
                span.start,
                span.end
            );
            build.warn("path", message, "they are kept; choose time windows that avoid them");
        }
        let timing = Timing { rate: recording.rate, start: recording.start };
        Some(Recording {
            array,
            values: recording.values,
            timing,
            trials: recording.trials,
            averaged: recording.trials_averaged,
            projectors: files.info.projectors,
            maxfilter_rank: files.info.maxfilter_rank,
        })
    }

    /// The directions that the values have, if they lack some.
    fn subspace(
        &self,
        build: &mut Build,
        values: &DMatrix<f64>,
        filtered: Option<Filtered>,
        covariance: Option<&Covariance>,
    ) -> Option<DataSubspace> {
        let exact = DataSubspace::of_recording(values);
        let Some(filtered) = filtered.filter(|_| exact.is_none()) else { return exact };
        let found = filtered.subspace(values, covariance)?;
        if !found.is_distinct {
            build.warn(
                "path",
                format!(
                    "{} reports rank {} after MaxFilter, but neither its data nor a covariance show clearly \
                     which dimensions remain",
                    self.path.0, filtered.rank
                ),
                "the strongest principal components are used; give a noise `covariance` that was Maxwell \
                 filtered in the same way",
            );
        }
        Some(found.subspace)
    }

    fn table(&self, build: &mut Build, given: Option<&Array>) -> Option<Recording> {
        if self.condition.is_some() {
            build.fault("condition", "only a FIF file has conditions", "remove this key");
        }
        let array = given.or_else(|| {
            build.refuse(
                "",
                format!("{} is not a FIF file, so it has no sensor positions", self.path.0),
                "add `sensors`",
            )
        })?;
        let unit_of = |kind: ChannelKind, unit: FieldUnit| {
            Unit::parse(match unit {
                FieldUnit::T | FieldUnit::V => kind.facts().si_unit,
                FieldUnit::Femtotesla | FieldUnit::Microvolt => kind.facts().usual_unit,
            })
        };
        let wanted = array.sensors.channels.iter().map(|channel| WantedChannel {
            name: &channel.name,
            dimension: Dimension::read_by(channel.kind()),
            unit: self.unit.and_then(|unit| unit_of(channel.kind(), unit)),
        });
        let signals =
            build.read("path", &self.path, |bytes| read_signals(bytes, &wanted.collect::<Vec<_>>()))?;
        let timing = match (signals.timing, self.sampling_rate, self.start) {
            (Some((start, rate)), None, None) => Timing { rate, start },
            (Some(_), ..) => {
                build.refuse("", "the table has its own times", "remove `sampling_rate` and `start`")?
            }
            (None, Some(rate), start) => Timing { rate: rate.si(), start: start.map_or(0.0, Time::si) },
            (None, None, _) => build.refuse("", "the file gives no sample times", "add `sampling_rate`")?,
        };
        Some(Recording {
            array: array.clone(),
            values: signals.values,
            timing,
            trials: 1,
            averaged: 1.0,
            projectors: StoredProjectors::default(),
            maxfilter_rank: None,
        })
    }
}

impl Stage for File {
    const TYPE: &'static str = "data.file";
    const METHOD: &'static str = "a recording[ of {#channels:channel}] was read from {path:file}[ (condition {condition:names})][ \
        at a sampling rate of {sampling_rate}][, with the sensor positions of {sensors}][, with the \
        noise covariance from {covariance:file}][, for {head?}]<~channels>";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let given = self.sensors.as_ref().map_or(Some(None), |input| unperturbed(build, input).map(Some))?;
        let noise = self
            .covariance
            .as_ref()
            .map_or(Some(None), |path| RecordedCovariance::read(build, "covariance", path).map(Some))?;
        if given.is_some() && self.own_coils.coil_definitions.is_some() {
            build.fault(
                "coil_definitions",
                "the coil definitions come from `sensors`, so this key cannot apply",
                "move this key to the stage that creates the sensors",
            );
        }
        if given.is_some() && self.modalities.is_given() {
            build.fault(
                "channels",
                "the channels come from `sensors`, so this key cannot apply",
                "remove this key",
            );
        }
        let is_fif = build.read("path", &self.path, |bytes| Ok(Fif::is_fif(bytes)))?;
        let Recording { array, values, timing, trials, averaged, projectors, maxfilter_rank } = if is_fif {
            self.fif(build, given, noise.as_ref().map_or(&[], |noise| &noise.file.bad))?
        } else {
            self.table(build, given)?
        };
        let electrodes = array.sensors.electrode_rows();
        for (name, rows, limit) in
            [("MEG", &array.sensors.magnetic_rows(), LARGEST_FIELD), ("EEG", &electrodes, LARGEST_POTENTIAL)]
        {
            let largest = rows.iter().map(|&row| values.row(row).amax()).fold(0.0, f64::max);
            if largest > limit {
                let message = format!(
                    "{} has values up to {largest:.1e} in SI units, far above any {name} signal",
                    self.path.0
                );
                build.warn("path", message, "check their unit");
            }
        }
        let covariance =
            noise.as_ref().map_or(Some(None), |noise| noise.of(build, &array.sensors).map(Some))?;
        match &noise {
            Some(noise) => {
                noise.check_grade(build, "covariance_grade", self.covariance_grade, &array.sensors)
            }
            None if self.covariance_grade.is_some() => {
                build.fault(
                    "covariance_grade",
                    "`covariance_grade` is given without a `covariance`",
                    "remove this key",
                );
            }
            None => {}
        }
        let of_covariance = noise.as_ref().map(|noise| noise.file.projectors.clone());
        let all = [&projectors.all[..], of_covariance.as_ref().map_or(&[], |stored| &stored.all)].concat();

        let filtered = maxfilter_rank
            .and_then(|rank| Filtered::new(rank + electrodes.len(), &all, &array.sensors.names()));
        let subspace =
            self.subspace(build, &values, filtered, covariance.as_deref().map(|(covariance, _)| covariance));
        let mut estimated_from = None;
        if let Some((noise, (covariance, rank))) = noise.as_ref().zip(covariance.as_deref()) {
            noise.check_samples(
                build,
                covariance,
                subspace.as_ref().map_or(*rank, |subspace| subspace.rank().min(*rank)),
            );
            estimated_from = noise.samples(covariance);
        }

        let placement = Placement::new(build, build.input(&self.head), &array)?;
        let time = TimeAxis::new(timing, values.ncols() / trials, trials, averaged, HeadMovement::Still);
        let noise = RecordedNoise { covariance, estimated_from, subspace };
        let data = Data::recorded(build, placement, time, values, noise);
        Some(without_stored(build, data, &projectors, of_covariance.as_ref()))
    }
}
