use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Head;
use crate::forward;
use crate::stages::parameters::{Length, Position, Positive};
use crate::stages::{Build, Stage};

/// A spherically symmetric conductor.
///
/// The field is Sarvas's, with the return currents, for coils of any orientation. It does not depend on the
/// conductivities or the radius. A radial dipole, and any dipole at the centre, is silent.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Sphere {
    /// Sources and fitted dipoles lie within it, and sensors outside.
    radius: Positive<Length>,
    /// The centre of symmetry.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
}

impl Stage for Sphere {
    const TYPE: &'static str = "head.sphere";
    type Product = Head;

    fn build(self, _: &mut Build) -> Option<Head> {
        Some(Head {
            conductor: Arc::new(forward::Sphere { center: self.center.si(), radius: self.radius.si() }),
        })
    }
}
