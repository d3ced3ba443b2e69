use schemars::JsonSchema;
use serde::Deserialize;

use crate::stages::data::Data;
use crate::stages::parameters::Input;
use crate::stages::{Build, Stage};

/// The mean over the trials, whole or in blocks.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Average {
    /// Data with several trials.
    data: Input<Data>,
    /// Makes this many means, each of a run of successive trials. They are the trials of the result.
    #[schemars(range(min = 1), extend("default" = 1))]
    blocks: usize,
}

impl Stage for Average {
    const TYPE: &'static str = "transform.average";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let trials = data.layout.trials;
        if !trials.is_multiple_of(self.blocks) {
            return build.refuse(
                "blocks",
                format!("{trials} trials do not make {} equal blocks", self.blocks),
                "choose a number that divides them",
            );
        } else if trials == 1 {
            build.warn_if_always(
                "data",
                "the data has one trial, so there is nothing to average".into(),
                "give its simulation `trials`, or read epochs",
            );
        }
        Some(data.clone().averaged(build, self.blocks))
    }
}
