use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::surface::SurfaceChoice;
use crate::formats::unsuitable;
use crate::forward::{self, Confined, FieldFrom};
use crate::framework::parameters::{Length, Positive};
use crate::framework::{Build, Stage};
use crate::values::Head;
use crate::values::head::Enclosure;

/// One sphere for each sensor, fitted to the part of a closed surface near it.
///
/// Sources lie within the surface. A sensor with too little of it in reach, or too flat a part, gets the sphere of the
/// whole.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LocalSpheres {
    #[serde(flatten)]
    surface: SurfaceChoice,
    /// The distance from a sensor within which its sphere is fitted to the vertices.
    #[schemars(extend("default" = "85 mm"))]
    reach: Positive<Length>,
}

impl Stage for LocalSpheres {
    const TYPE: &'static str = "head.local_spheres";
    const METHOD: &'static str = "a set of overlapping spheres (@huang1999), each fitted to the part[<anatomy> of the inner \
        skull[ of {anatomy?}]| of the surface in {path:file}] within {reach} of its sensor[, \
        coregistered by the transform in {transform:file}]";
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        let enclosure = self.surface.build(build)?;
        let region = enclosure.region(build)?;
        let Enclosure { surface, frame, key, path, .. } = enclosure;
        let spheres = forward::LocalSpheres::new(surface.vertices, self.reach.si())
            .ok_or_else(|| unsuitable!("its vertices settle no sphere"));
        let field = FieldFrom::LocalSpheres(build.accept(&key, &path, spheres)?);
        Some(Head::new(build, Arc::new(Confined::new(region, field)), frame))
    }
}
