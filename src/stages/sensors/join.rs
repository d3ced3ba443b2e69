use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{Channel, Sensors};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::values::sensors::unperturbed;
use crate::values::{Array, Framed};

/// Several sensor arrays combined into one.
///
/// The channels keep their order. If any two have the same name, all channels are renamed `stage/channel`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Join {
    /// The sensor arrays to join.
    #[schemars(length(min = 1), extend("uniqueItems" = true))]
    sensors: Vec<Input<Array>>,
}

impl Stage for Join {
    const TYPE: &'static str = "sensors.join";
    const METHOD: &'static str = "the union of {sensors}";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let arrays: Vec<&Array> =
            self.sensors.iter().map(|input| unperturbed(build, input)).collect::<Option<_>>()?;
        let frame =
            arrays.iter().try_fold(Framed::default(), |frame, array| frame.with(build, &array.frame))?;
        let mut names = HashSet::new();
        let distinct = arrays
            .iter()
            .flat_map(|array| &array.sensors.channels)
            .all(|channel| names.insert(&channel.name));
        let mut joined = Sensors::of(Vec::new());
        for (input, array) in self.sensors.iter().zip(arrays) {
            let prefix = if distinct { String::new() } else { build.name_of(input) + "/" };
            let before = joined.references.len();
            joined.channels.extend(array.sensors.channels.iter().map(|channel| {
                Channel {
                    name: format!("{prefix}{}", channel.name),
                    compensation: channel
                        .compensation
                        .iter()
                        .map(|(reference, weight)| (before + reference, *weight))
                        .collect(),
                    ..channel.clone()
                }
            }));
            joined.references.extend_from_slice(&array.sensors.references);
        }
        Some(Array::new(build, joined, frame))
    }
}
