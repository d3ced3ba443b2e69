//! The keys that give an analysis its head, sensors and noise.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::Flow;
use crate::forward::Sensors;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::signal::{Covariance, Measurement, patterns_of, projection};
use crate::values::data::{Bound, NoBound, common_mode};
use crate::values::noise::Deviation;
use crate::values::sensors::{channel_types, unperturbed};
use crate::values::{Array, Data, Head, Placement};

#[derive(Deserialize, JsonSchema)]
pub(super) struct ModelChoice {
    /// The head model (volume conductor).
    head: Option<Input<Head>>,
    /// The sensors, which must lie outside the head.
    sensors: Option<Input<Array>>,
    /// The standard deviation of the sensors' white noise: one value if the channels are of one type, otherwise one for
    /// each type.
    std: Option<Deviation>,
    /// The data whose first realization supplies the head model, the sensors, the noise covariance and the transforms.
    data: Option<Input<Data>>,
}

pub(super) struct Model {
    pub(super) placement: Placement,
    /// The sensors that are the channels. The data may have picked them from those of the placement.
    pub(super) channels: Arc<Sensors>,
    pub(super) measurement: Flow<Measurement>,
}

impl ModelChoice {
    /// Warns if a transform was fitted to the `data`. The model then takes that transform as fixed, which it is not.
    pub(super) fn check_bound(&self, build: &mut Build) {
        let bound = self.data.as_ref().and_then(|data| build.input(data).truth()).map(|truth| truth.bound);
        if let Some(Bound::Lost(NoBound::FittedToTheData(what))) = bound {
            let message = format!(
                "the Cramér-Rao bound does not hold for this data, because {what} was fitted to the same noisy data that it is applied to"
            );
            let fix =
                "name the data before that transform, or measure the errors with `evaluate.localization`";
            build.warn("data", message, fix);
        }
    }

    /// `result` names what the stage gives, for messages.
    pub(super) fn build(&self, build: &mut Build, result: &str) -> Option<Model> {
        let (placement, channels, measurement, has_noise) =
            match (&self.head, &self.sensors, &self.std, &self.data) {
                (Some(head), Some(sensors), Some(std), None) => {
                    let array = unperturbed(build, sensors)?;
                    let placement = Placement::new(build, build.input(head), array)?;
                    let by_type = std.by_kind(build, &array.sensors, 1.0)?;
                    let deviations = array.sensors.kinds().map(|of| by_type[of]).collect::<Vec<_>>();
                    let has_noise = !deviations.contains(&0.0);
                    let reference = array
                        .sensors
                        .has_electrodes()
                        .then(|| patterns_of(&[common_mode(&array.sensors)], &array.sensors.names()));
                    let measurement = build.derive(placement.forward, move |forward| {
                        let clean = Measurement::noiseless(forward);
                        let noisy = clean.with_noise(clean.noise.plus(Covariance::white(&deviations), None));
                        Ok(match &reference {
                            Some(pattern) => Arc::new(noisy).transformed(&projection(pattern)?),
                            None => noisy,
                        })
                    });
                    (placement, array.sensors.clone(), measurement, has_noise)
                }
                (None, None, None, Some(data)) => {
                    let data = build.input(data).clone().for_weighting(build)?;
                    let channels = data.sensor_channels(build)?.clone();
                    (
                        data.layout().placement.clone(),
                        channels,
                        data.measurement(),
                        data.layout().noise.is_on_sensors(),
                    )
                }
                _ => build.refuse(
                    "",
                    format!(
                        "the {result} needs exactly one description of the head model, sensors and noise"
                    ),
                    "give `head`, `sensors` and `std`, or else `data`",
                )?,
            };
        build.state_all(channel_types(&channels));
        if !has_noise {
            build.fault(
                "",
                format!("the {result} is not defined without noise"),
                "give every channel some noise",
            );
        }
        Some(Model { placement, channels, measurement })
    }
}
