use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Array;
use crate::forward::{Channel, Sensors};
use crate::stages::parameters::Input;
use crate::stages::{Build, Stage};

/// Several arrays as one.
///
/// The channels keep their order. If any two share a name, all are named `stage/channel`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Join {
    /// The arrays.
    #[schemars(length(min = 1), extend("uniqueItems" = true))]
    sensors: Vec<Input<Array>>,
}

impl Stage for Join {
    const TYPE: &'static str = "sensors.join";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let arrays: Vec<_> = self.sensors.iter().map(|input| &build.input(input).sensors.channels).collect();
        let mut names = HashSet::new();
        let distinct = arrays.iter().copied().flatten().all(|channel| names.insert(&channel.name));
        let mut channels = Vec::new();
        for (input, array) in self.sensors.iter().zip(arrays) {
            let prefix = if distinct { String::new() } else { build.name_of(input) + "/" };
            channels.extend(
                array
                    .iter()
                    .map(|channel| Channel { name: format!("{prefix}{}", channel.name), ..channel.clone() }),
            );
        }
        Some(Sensors { channels }.into())
    }
}
