use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::SourceSpace;
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::values::{Framed, Space};

/// The union of several source spaces.
///
/// A point that is in several of them is kept once. The union has orientations only if all of them do.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Union {
    /// The source spaces to join.
    #[schemars(length(min = 1), extend("uniqueItems" = true))]
    spaces: Vec<Input<Space>>,
}

impl Stage for Union {
    const TYPE: &'static str = "space.union";
    const METHOD: &'static str = "the union of {spaces}[ ({#points:point})]";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let frame = self
            .spaces
            .iter()
            .try_fold(Framed::default(), |frame, input| frame.with(build, &build.input(input).frame))?;
        Some(Space {
            frame,
            space: Arc::new(SourceSpace::union(self.spaces.iter().map(|input| &*build.input(input).space))),
        })
    }
}
