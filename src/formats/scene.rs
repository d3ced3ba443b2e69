//! `scene.json`: what the report draws besides the tables. It is of the first realization at the first sweep point.

use serde::{Deserialize, Serialize};

pub(crate) const SCENE_FILE: &str = "scene.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scene {
    /// The stage that gave the data or the sensors.
    pub(crate) stage: String,
    /// The stages with tables that rest on it.
    pub(crate) users: Vec<String>,
    /// Places in mm around the sources' region, as seen along x, y and z.
    pub(crate) outlines: [Vec<[f32; 3]>; 3],
    /// Of that region.
    pub(crate) center: [f32; 3],
    pub(crate) channels: Vec<SceneChannel>,
    /// The time in ms at which the field is strongest, if there is data.
    pub(crate) peak_ms: Option<f32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SceneChannel {
    pub(crate) name: String,
    pub(crate) is_planar: bool,
    /// In mm.
    pub(crate) position: [f32; 3],
    /// In fT or fT/cm.
    pub(crate) peak: f32,
    /// Times in ms with their values, for the strongest channels only.
    pub(crate) trace: Vec<[f32; 2]>,
}
