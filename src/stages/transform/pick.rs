use schemars::JsonSchema;
use serde::Deserialize;

use super::names::named;
use crate::forward::{ChannelIndex, ChannelKind};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage};
use crate::values::Data;

/// Picks a subset of the channels, keeping their order.
///
/// In a channel name, the wildcard `*` matches any characters, as in `MLT*`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Pick {
    /// The data to pick from.
    data: Input<Data>,
    /// The channel type to keep.
    channel_type: Option<TypeChoice>,
    /// The names of the channels to keep.
    channels: Option<OneOrMore<String>>,
    /// The names of the channels to exclude.
    exclude: Option<OneOrMore<String>>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum TypeChoice {
    /// Magnetometers and axial gradiometers.
    Mag,
    /// Planar gradiometers.
    Grad,
    /// Both `mag` and `grad`.
    Meg,
    /// EEG electrodes.
    Eeg,
}

impl TypeChoice {
    fn has(self, kind: ChannelKind) -> bool {
        match self {
            Self::Mag => kind == ChannelKind::Mag,
            Self::Grad => kind == ChannelKind::Grad,
            Self::Meg => kind.facts().is_magnetic,
            Self::Eeg => kind == ChannelKind::Eeg,
        }
    }
}

impl Stage for Pick {
    const TYPE: &'static str = "transform.pick";
    const METHOD: &'static str = "[only the [<channel_type=mag>[{#mag}|magnetometers and axial \
        gradiometers]|<channel_type=grad>planar gradiometers|<channel_type=meg>MEG \
        channels|<channel_type=eeg>EEG channels][ among {channels:names}] were kept<channel_type>|only \
        the channels {channels:names} were kept|all channels were kept][, except for {exclude:names}][ \
        ({#channels:channel})]";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone();
        let sensors = data.sensor_channels(build)?.clone();
        let wanted = self.channels.as_ref().map(|patterns| named(build, "channels", patterns, &sensors));
        let unwanted = named(build, "exclude", self.exclude.as_deref().unwrap_or_default(), &sensors);
        let is_kept = |&index: &usize| {
            let is_of_type =
                self.channel_type.is_none_or(|choice| choice.has(sensors.channels[index].kind()));
            is_of_type && !unwanted[index] && wanted.as_ref().is_none_or(|wanted| wanted[index])
        };
        let count = sensors.count();
        let kept: Vec<_> = (0..count).filter(is_kept).map(ChannelIndex).collect();
        if kept.is_empty() {
            return build.refuse(
                "",
                "no channel is left",
                "widen the selection; axial gradiometers count as `mag`",
            );
        } else if kept.len() == count {
            build.warn_if_always(
                "",
                "every channel is kept".into(),
                "narrow the selection with `channel_type`, `channels` or `exclude`, or remove the stage",
            );
        }
        Some(data.picked(build, kept))
    }
}
