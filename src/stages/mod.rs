//! The stage types. Each is a parameter struct, whose doc comments and attributes are its schema, help and
//! reference page, and a `build` that checks it against its inputs and adds its nodes to the graph.

mod analysis;
mod build;
mod caveats;
mod data;
mod estimator;
mod evaluate;
mod export;
mod geometry;
mod head;
mod input_files;
mod memo;
mod noise;
mod parameters;
mod plausible;
mod recording;
mod registry;
mod scene;
mod sensors;
mod sources;
mod space;
mod transform;

pub(crate) use build::{Build, Built, Fault, Role, Setting, Severity};
pub(crate) use caveats::{CaveatKind, Doubt};
pub(crate) use input_files::InputFiles;
pub(crate) use memo::Memo;
pub(crate) use parameters::{Form, Positive, Share, keyword, schema_of};
pub(crate) use registry::{StageType, stage_type, stage_types};

use self::build::Product;
use crate::formats::TableSpec;

trait Stage: serde::de::DeserializeOwned + schemars::JsonSchema {
    /// `kind.method`
    const TYPE: &'static str;
    /// Every table that the stage can write.
    const TABLES: &'static [&'static TableSpec] = &[];
    type Product: Product;

    /// Must be cheap: `check` runs it at every sweep point. Gives None only after reporting a fault, and where it
    /// can goes on after one, so that later stages are checked too.
    fn build(self, build: &mut Build) -> Option<Self::Product>;
}
