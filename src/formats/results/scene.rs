//! `scene.json`: what the report draws besides the tables. It shows the first realization at the first sweep point.

use serde::{Deserialize, Deserializer, Serialize};

use crate::forward::ChannelKind;

pub(crate) const SCENE_FILE: &str = "scene.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scene {
    /// The stage that gave the data or the sensors.
    pub(crate) stage: String,
    /// The stages with tables that rest on that stage.
    pub(crate) users: Vec<String>,
    /// Places in mm around the sources' region, as seen along x, y and z.
    pub(crate) outlines: [Vec<[f32; 3]>; 3],
    /// The centre of the sources' region, in mm.
    pub(crate) center: [f32; 3],
    pub(crate) channels: Vec<SceneChannel>,
    /// The time in ms at which the field is strongest, if there is data.
    pub(crate) peak_ms: Option<f32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SceneChannel {
    pub(crate) name: String,
    #[serde(alias = "is_planar", deserialize_with = "kind_or_flag")]
    pub(crate) kind: ChannelKind,
    /// The channel's position, in mm.
    pub(crate) position: [f32; 3],
    /// The value at the scene's peak, in the usual unit of the channel's kind.
    pub(crate) peak: f32,
    /// The channel's signal, as times in ms with their values. Only the strongest channels have one.
    pub(crate) trace: Vec<[f32; 2]>,
}

/// The first release wrote whether a channel is a planar gradiometer, in place of its kind.
fn kind_or_flag<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ChannelKind, D::Error> {
    // The cache's encoding does not describe itself, and never holds the old form.
    if !deserializer.is_human_readable() {
        return ChannelKind::deserialize(deserializer);
    }
    match serde_json::Value::deserialize(deserializer)? {
        serde_json::Value::Bool(true) => Ok(ChannelKind::Grad),
        serde_json::Value::Bool(false) => Ok(ChannelKind::Mag),
        name => ChannelKind::deserialize(name).map_err(serde::de::Error::custom),
    }
}
