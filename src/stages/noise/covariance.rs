use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::level::DRIFT_HEADROOM;
use super::{SAMPLES_PER_DIRECTION, add_gaussian, receiver, shortness};
use crate::formats::{Fif, NamedCovariance};
use crate::forward::{ChannelType, Sensors};
use crate::signal::Covariance;
use crate::stages::data::Data;
use crate::stages::parameters::{FilePath, Input, Positive, Ratio};
use crate::stages::transform::without;
use crate::stages::{Build, CaveatKind, Stage, plausible};

/// Gaussian noise with a recorded covariance, independent between samples.
///
/// The covariance's projectors are then applied to signal and noise alike, as they would be to a recording.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FromCovariance {
    /// The data to add it to.
    data: Input<Data>,
    /// A FIF file with a full or a diagonal noise covariance. It must have each of the data's channels, by name.
    path: FilePath,
    /// Multiplies the noise's amplitude. For the mean of N trials it is 1/√N.
    #[schemars(extend("default" = 1))]
    scale: Positive<Ratio>,
    /// For CTF sensors, the grade of compensation that the covariance was computed at. It must be theirs. MNE-Python
    /// does not record it, so without this key there is a warning.
    grade: Option<u32>,
}

/// The covariance file that the parameter `key` names.
pub(in crate::stages) struct RecordedCovariance<'a> {
    key: &'a str,
    path: &'a FilePath,
    pub(in crate::stages) file: Arc<NamedCovariance>,
}

impl<'a> RecordedCovariance<'a> {
    pub(in crate::stages) fn read(build: &mut Build, key: &'a str, path: &'a FilePath) -> Option<Self> {
        Some(Self {
            key,
            path,
            file: build.read_once(key, path, "", |bytes| Fif::parse(bytes)?.covariance())?,
        })
    }

    /// The covariance of the sensors' channels, and the number of directions in which it has noise.
    pub(in crate::stages) fn of(
        &self,
        build: &mut Build,
        sensors: &Sensors,
    ) -> Option<Arc<(Covariance, usize)>> {
        let names = sensors.names();
        build.read_once(self.key, self.path, &names.join("\n"), |_| {
            Covariance::of(self.file.of(names.iter().map(String::as_str))?)
                .without_rounding()
                .ok_or("it gives some direction a negative variance; the file is damaged".into())
        })
    }

    /// Refuses a covariance of another grade of compensation than the sensors have. Its grade is the one that its file
    /// records, or else the one `stated` by the parameter `key`.
    pub(in crate::stages) fn check_grade(
        &self,
        build: &mut Build,
        key: &str,
        stated: Option<u32>,
        sensors: &Sensors,
    ) {
        let name = &self.path.0;
        if let Some((recorded, stated)) =
            self.file.grade.zip(stated).filter(|(recorded, stated)| recorded != stated)
        {
            return build.fault(
                key,
                format!("{name} records the grade {recorded}, and not {stated}"),
                "remove this key",
            );
        }
        let of_sensors = sensors.channels.iter().find_map(|channel| channel.grade);
        match (self.file.grade.or(stated), of_sensors) {
            (Some(grade), _) => {
                if let Some(other) = sensors.grade_other_than(Some(grade)) {
                    build.fault(
                        self.key,
                        format!("{name} has CTF's compensation of grade {grade}, but the data has grade {other}"),
                        "bring both to one grade with MNE's `apply_gradient_compensation`, and compute the covariance again",
                    );
                }
            }
            (None, Some(grade)) => build.warn(
                self.key,
                format!("the data has CTF's compensation of grade {grade}, and {name} does not record its own grade"),
                format!("another grade has other noise; if it was computed at this one, say so with `{key}: {grade}`"),
            ),
            (None, None) => {}
        }
    }

    /// The samples from which its correlations were estimated. None if it has none, or if the file does not say.
    pub(in crate::stages) fn samples(&self, covariance: &Covariance) -> Option<f64> {
        self.file.samples.filter(|_| matches!(covariance, Covariance::Full(_)))
    }

    /// Raises a caveat if it rests on too few samples for so many directions.
    pub(in crate::stages) fn check_samples(
        &self,
        build: &mut Build,
        covariance: &Covariance,
        directions: usize,
    ) {
        let remedy = "estimate it from a longer recording, or pick fewer channels";
        let objection = self
            .samples(covariance)
            .and_then(|samples| shortness(samples, samples, directions, SAMPLES_PER_DIRECTION, remedy));
        if let Some((message, remedy)) = objection {
            build.caveat(CaveatKind::ShortNoise, format!("in {}, {message}", self.path.0), remedy);
        }
    }
}

/// Raises a caveat if the typical channel of some type has a noise that no sensor has, once it is scaled.
pub(super) fn check_level(build: &mut Build, sensors: &Sensors, covariance: &Covariance, scale: f64) {
    for present in ChannelType::ALL.into_iter().filter(|&of| sensors.has(of)) {
        let of_type =
            covariance.deviations().into_iter().zip(sensors.types()).filter(|(_, of)| *of == present);
        let mut deviations: Vec<f64> = of_type.map(|(deviation, _)| deviation * scale).collect();
        deviations.sort_by(f64::total_cmp);
        let plausible = plausible::sensor_noise(present).widened(DRIFT_HEADROOM);
        plausible.check(build, "the noise of a typical channel", deviations[deviations.len() / 2]);
    }
}

impl Stage for FromCovariance {
    const TYPE: &'static str = "noise.covariance";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (mut data, _) = receiver(build, &self.data)?;
        let recorded = RecordedCovariance::read(build, "path", &self.path)?;
        let read = recorded.of(build, &data.layout.sensors)?;
        recorded.check_grade(build, "grade", self.grade, &data.layout.sensors);
        let scale = self.scale.amplitude();
        recorded.check_samples(build, &read.0, read.1);
        check_level(build, &data.layout.sensors, &read.0, scale);
        data.layout.has_full_rank &= read.1 == data.layout.sensors.count();
        let covariance = build.derive(&[], move |_| Ok(read.0.scaled(scale.powi(2))));
        data.layout.has_stored_covariance = true;
        data.layout.noisy.extend(ChannelType::ALL);
        let data = add_gaussian(build, data, covariance, None);
        Some(without(build, data, &recorded.file.projectors))
    }
}
