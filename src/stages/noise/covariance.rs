use schemars::JsonSchema;
use serde::Deserialize;

use super::level::DRIFT_HEADROOM;
use super::{gaussian::Gaussian, receiver};
use crate::forward::Sensors;
use crate::framework::parameters::{FilePath, Input, Positive, Ratio};
use crate::framework::{Build, Stage};
use crate::signal::Covariance;
use crate::values::data::{NoiseOrigin, without_stored};
use crate::values::noise::RecordedCovariance;
use crate::values::{Data, plausible};

/// Gaussian noise with a noise covariance read from a file, independent between samples.
///
/// The covariance's projectors are then applied to both signal and noise, as they would be to a recording.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FromCovariance {
    /// The data to add the noise to.
    data: Input<Data>,
    /// A FIF file with a full or diagonal noise covariance. It must contain all of the data's channels, matched by
    /// name.
    path: FilePath,
    /// The factor by which the noise amplitude is multiplied. For an average of N trials, use 1/√N.
    #[schemars(extend("default" = 1))]
    scale: Positive<Ratio>,
    /// For CTF sensors, the gradient compensation grade at which the covariance was computed. It must equal the
    /// sensors' grade. MNE-Python does not store it, so you get a warning if this key is missing.
    grade: Option<u32>,
}

/// Raises a caveat if the typical channel of some type has a noise that no sensor has, once it is scaled.
pub(super) fn check_level(build: &mut Build, sensors: &Sensors, covariance: &Covariance, scale: f64) {
    for present in sensors.present_kinds() {
        let of_type =
            covariance.deviations().into_iter().zip(sensors.kinds()).filter(|(_, of)| *of == present);
        let mut deviations: Vec<f64> = of_type.map(|(deviation, _)| deviation * scale).collect();
        deviations.sort_by(f64::total_cmp);
        let plausible = plausible::sensor_noise(present).widened(DRIFT_HEADROOM);
        plausible.check(build, "the noise of a typical channel", deviations[deviations.len() / 2]);
    }
}

impl Stage for FromCovariance {
    const TYPE: &'static str = "noise.covariance";
    const METHOD: &'static str = "temporally white Gaussian noise was added with the covariance from {path:file}[, scaled in \
        amplitude by {scale!}], and any projectors of that covariance were applied";
    const KEEPS_SHAPE_OF: Option<&'static str> = Some("data");
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (data, _) = receiver(build, &self.data)?;
        let recorded = RecordedCovariance::read(build, "path", &self.path)?;
        let read = recorded.of(build, data.layout().channels.sensors())?;
        recorded.check_grade(build, "grade", self.grade, data.layout().channels.sensors());
        let scale = self.scale.amplitude();
        recorded.check_samples(build, &read.0, read.1);
        check_level(build, data.layout().channels.sensors(), &read.0, scale);
        let rank = read.1;
        let covariance = build.derive((), move |()| Ok(read.0.scaled(scale.powi(2))));
        let data = Gaussian { origin: NoiseOrigin::StoredCovariance, covariance, rank, colour: None }
            .add_to(build, data);
        Some(without_stored(build, data, &recorded.file.projectors, None))
    }
}
