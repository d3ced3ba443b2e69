use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::signal::RankEffect;
use crate::values::Data;
use crate::values::data::{Bound, Effects, NoBound, NoiseEffect, SignalEffect, Transform};

/// Averages the trials (epochs), either all together or in blocks.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Average {
    /// Data with several trials.
    data: Input<Data>,
    /// The number of averages, each over a block of consecutive trials. They become the trials of the result.
    #[schemars(range(min = 1), extend("default" = 1))]
    blocks: usize,
    /// The number of trials in each block. The blocks are evenly spaced from the first trial to the last, so they
    /// overlap if they are long enough. By default the trials are divided equally.
    #[schemars(range(min = 1))]
    block_size: Option<usize>,
}

impl Stage for Average {
    const TYPE: &'static str = "transform.average";
    const METHOD: &'static str = "the trials were averaged[ in {blocks!:block}][ of {block_size:trial}]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data);
        let trials = data.layout().time.trials();
        let each = self.block_size.unwrap_or(trials / self.blocks);
        if self.block_size.is_none() && !trials.is_multiple_of(self.blocks) {
            return build.refuse(
                "blocks",
                format!("{trials} trials cannot be divided into {} equal blocks", self.blocks),
                "choose a divisor of the number of trials, or give a `block_size`",
            );
        } else if each.saturating_add(self.blocks - 1) > trials {
            return build.refuse(
                "block_size",
                format!("{trials} trials are too few for {} different blocks of {each}", self.blocks),
                "lower `block_size` or `blocks`",
            );
        } else if trials == 1 {
            build.warn_if_always(
                "data",
                "the data has one trial, so there is nothing to average".into(),
                "set `trials` in `data.simulate`, or read epochs",
            );
        }
        Some(averaged(build, data.clone(), self.blocks, each))
    }
}

/// The means of `blocks` runs of `each` trials.
pub(super) fn averaged(build: &mut Build, data: Data, blocks: usize, each: usize) -> Data {
    let effects = Effects {
        noise: NoiseEffect::Follows,
        rank: RankEffect::Kept,
        signal: SignalEffect::Follows,
        bound: Bound::lost_if(blocks * each > data.layout().time.trials(), NoBound::OverlappingTrials),
    };
    data.transformed(build, Transform::Average { blocks, each }, effects)
}
