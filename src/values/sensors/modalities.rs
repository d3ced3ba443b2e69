//! The parameter `channels` of the stages that read a FIF file.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::Modalities;
use crate::framework::parameters::OneOrMore;

#[derive(Deserialize, JsonSchema)]
#[schemars(description = "")]
pub(crate) struct ModalityChoice {
    /// The channel types to read from a FIF file: `meg`, `eeg`, or a list of both. The default is `meg`.
    channels: Option<OneOrMore<Modality>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
enum Modality {
    Meg,
    Eeg,
}

impl ModalityChoice {
    pub(crate) fn is_given(&self) -> bool {
        self.channels.is_some()
    }

    pub(crate) fn wanted(&self) -> Modalities {
        self.channels.as_ref().map_or(Modalities::MEG, |chosen| Modalities {
            meg: chosen.contains(&Modality::Meg),
            eeg: chosen.contains(&Modality::Eeg),
        })
    }
}
