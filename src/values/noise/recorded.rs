//! A noise covariance that a pipeline names.

use std::sync::Arc;

use super::{SAMPLES_PER_DIRECTION, shortness};
use crate::formats::{Fif, NamedCovariance, damaged};
use crate::forward::Sensors;
use crate::framework::parameters::FilePath;
use crate::framework::{Build, CaveatKind};
use crate::signal::Covariance;

/// The covariance file that the parameter `key` names.
pub(crate) struct RecordedCovariance<'a> {
    key: &'a str,
    path: &'a FilePath,
    pub(crate) file: Arc<NamedCovariance>,
}

impl<'a> RecordedCovariance<'a> {
    pub(crate) fn read(build: &mut Build, key: &'a str, path: &'a FilePath) -> Option<Self> {
        Some(Self {
            key,
            path,
            file: build.read_once(key, path, "", |bytes| Fif::parse(bytes)?.covariance())?,
        })
    }

    /// The covariance of the sensors' channels, and the number of directions in which it has noise.
    pub(crate) fn of(&self, build: &mut Build, sensors: &Sensors) -> Option<Arc<(Covariance, usize)>> {
        let names = sensors.names();
        build.read_once(self.key, self.path, &names.join("\n"), |_| {
            let is_electrode = |name: &str| {
                sensors.channels.iter().any(|channel| channel.is_electrode() && channel.name == name)
            };
            Covariance::of(self.file.of(names.iter().map(String::as_str), is_electrode)?)
                .without_rounding()
                .ok_or_else(|| damaged!("the covariance has a negative eigenvalue; the file is damaged"))
        })
    }

    /// Refuses a covariance of another grade of compensation than the sensors have. Its grade is the one that its file
    /// records, or else the one `stated` by the parameter `key`.
    pub(crate) fn check_grade(&self, build: &mut Build, key: &str, stated: Option<u32>, sensors: &Sensors) {
        let name = &self.path.0;
        if let Some((recorded, stated)) =
            self.file.grade.zip(stated).filter(|(recorded, stated)| recorded != stated)
        {
            return build.fault(
                key,
                format!("{name} records compensation grade {recorded}, not {stated}"),
                "remove this key",
            );
        }
        let of_sensors = sensors.channels.iter().find_map(|channel| channel.grade);
        match (self.file.grade.or(stated), of_sensors) {
            (Some(grade), _) => {
                if let Some(other) = sensors.grade_other_than(Some(grade)) {
                    build.fault(
                        self.key,
                        format!("{name} has CTF compensation grade {grade}, but the data has grade {other}"),
                        "bring both to one grade with MNE's `apply_gradient_compensation`, and compute the covariance again",
                    );
                }
            }
            (None, Some(grade)) => build.warn(
                self.key,
                format!(
                    "the data has CTF compensation grade {grade}, but {name} does not record its own grade"
                ),
                format!(
                    "the noise depends on the grade; if the covariance was computed at this grade, \
                    confirm it with `{key}: {grade}`"
                ),
            ),
            (None, None) => {}
        }
    }

    /// The number of samples from which the covariance's correlations were estimated. None if it has none, or if the
    /// file does not say.
    pub(crate) fn samples(&self, covariance: &Covariance) -> Option<f64> {
        self.file.samples.filter(|_| matches!(covariance, Covariance::Full(_)))
    }

    /// Raises a caveat if the covariance rests on too few samples for its number of directions.
    pub(crate) fn check_samples(&self, build: &mut Build, covariance: &Covariance, directions: usize) {
        let remedy = "estimate it from a longer recording, or pick fewer channels";
        let objection = self
            .samples(covariance)
            .and_then(|samples| shortness(samples, samples, directions, SAMPLES_PER_DIRECTION, remedy));
        if let Some((message, remedy)) = objection {
            build.caveat(CaveatKind::ShortNoise, format!("in {}, {message}", self.path.0), remedy);
        }
    }
}
