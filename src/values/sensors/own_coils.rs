//! The parameter `coil_definitions`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Coils, read_coil_definitions};
use crate::framework::Build;
use crate::framework::parameters::FilePath;

/// The key with which every stage that looks up coil types takes a user's own.
#[derive(Deserialize, JsonSchema)]
#[schemars(description = "")]
pub(crate) struct OwnCoils {
    /// A file of coil definitions in the format of MNE's `coil_def.dat`. They take precedence over the built-in ones.
    pub(crate) coil_definitions: Option<FilePath>,
}

impl OwnCoils {
    pub(crate) fn read(&self, build: &mut Build) -> Option<Coils> {
        let Some(path) = &self.coil_definitions else { return Some(Coils::default()) };
        Some(Coils { default: None, defined: build.read("coil_definitions", path, read_coil_definitions)? })
    }
}
