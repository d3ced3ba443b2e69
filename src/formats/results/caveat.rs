//! A caveat, as the manifest keeps it.

use serde::{Deserialize, Serialize};

/// Something that a careful reviewer would object to in a study that runs without error.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Caveat {
    /// A fixed word for programs, such as `inverse_crime` or `short_noise`.
    pub kind: String,
    /// The name of the stage that it concerns.
    pub stage: String,
    /// The objection and its remedy.
    pub message: String,
}

impl std::fmt::Display for Caveat {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "`{}` in `{}`: {}", self.kind, self.stage, self.message)
    }
}
