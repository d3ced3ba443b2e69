//! What every stage type implements.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;

use super::{Build, Product};
use crate::formats::TableSpec;

/// A stage type. The struct holds its parameters, and its doc comments and attributes are the type's schema, help and
/// reference page.
pub(crate) trait Stage: DeserializeOwned + JsonSchema {
    /// The name in a pipeline, as `kind.method`.
    const TYPE: &'static str;
    /// The stage in the methods paragraph, in the notation of `study/methods/phrase.rs`. For data, an analysis or an
    /// evaluation it is a sentence without its capital and full stop, and else a noun phrase. An export, which the
    /// paragraph leaves out, has the empty text.
    const METHOD: &'static str;
    /// Every table that the stage can write.
    const TABLES: &'static [&'static TableSpec] = &[];
    /// Words that users try as its method, each with the keys that then belong in the stage.
    const OTHER_NAMES: &'static [(&'static str, &'static str)] = &[];
    /// An input that has the shape of the product. It stands in for a faulty stage, so that later ones are checked.
    const KEEPS_SHAPE_OF: Option<&'static str> = None;
    /// Whether it writes an RMSE, which a pipeline's `precision` can watch.
    const HAS_PRECISION: bool = false;
    type Product: Product;

    /// Checks the stage against its inputs and adds its nodes to the graph. It must be cheap, since `check` runs it at
    /// every sweep point. It gives None only after reporting a fault, and where it can it goes on after one, so that
    /// later stages are checked too.
    fn build(self, build: &mut Build) -> Option<Self::Product>;
}
