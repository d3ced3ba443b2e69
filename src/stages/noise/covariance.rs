use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{add_gaussian, receiver};
use crate::formats::{Fif, NamedCovariance};
use crate::forward::{ChannelType, Sensors};
use crate::signal::Covariance;
use crate::stages::data::Data;
use crate::stages::parameters::{FilePath, Input, Positive, Ratio};
use crate::stages::transform::without;
use crate::stages::{Build, Stage};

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

    pub(in crate::stages) fn of(&self, build: &mut Build, sensors: &Sensors) -> Option<Arc<Covariance>> {
        let names = sensors.names();
        build.read_once(self.key, self.path, &names.join("\n"), |_| {
            let covariance = Covariance::of(self.file.of(names.iter().map(String::as_str))?);
            Some(covariance)
                .filter(Covariance::is_valid)
                .ok_or("it gives some direction a negative variance; the file is damaged".into())
        })
    }
}

impl Stage for FromCovariance {
    const TYPE: &'static str = "noise.covariance";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let (mut data, _) = receiver(build, &self.data)?;
        let recorded = RecordedCovariance::read(build, "path", &self.path)?;
        let (covariance, factor) =
            (recorded.of(build, &data.layout.sensors)?, self.scale.amplitude().powi(2));
        let covariance = build.derive(&[], move |_| Ok(covariance.scaled(factor)));
        data.layout.noisy.extend(ChannelType::ALL);
        let data = add_gaussian(build, data, covariance, None);
        Some(without(build, data, &recorded.file.projectors))
    }
}
