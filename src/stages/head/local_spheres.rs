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

/// Overlapping spheres: one sphere per sensor, fitted to the nearby part of a closed surface.
///
/// Sources lie inside the surface. If too little of the surface is within `reach` of a sensor, or that part is too
/// flat, the sensor uses the sphere fitted to the whole surface.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LocalSpheres {
    #[serde(flatten)]
    surface: SurfaceChoice,
    /// Each sensor's sphere is fitted to the vertices within this distance of the sensor.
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
            .ok_or_else(|| unsuitable!("no sphere can be fitted to its vertices"));
        let field = FieldFrom::LocalSpheres(build.accept(&key, &path, spheres)?);
        Some(Head::new(build, Arc::new(Confined::new(region, field)), frame))
    }
}
