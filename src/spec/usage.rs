//! The stages that a run's tables rest on, each at every setting of its keys and inputs.

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use super::StageType;
use crate::engine::{StageId, SweepPoint};

/// A stage with its `$names` replaced and any `"*"` written out.
pub(crate) struct Written {
    pub(crate) stage_type: &'static StageType,
    /// The keys as the pipeline has them, with their units and without defaults.
    pub(crate) keys: Json,
    /// The paths of the keys that do not have their default value, such as `prior.path`.
    pub(crate) chosen: Vec<String>,
    /// The path of each key that names an input, with that input.
    pub(crate) inputs: Vec<(String, StageId)>,
}

/// A stage at one setting of its keys and inputs.
pub(crate) struct UsedStage {
    pub(crate) stage: StageId,
    pub(crate) written: Arc<Written>,
    /// What building it has found out that its keys do not say, such as its number of channels.
    pub(crate) facts: Map<String, Json>,
    /// The sweep points at which some table needs it.
    pub(crate) points: Vec<SweepPoint>,
}
