use schemars::JsonSchema;
use serde::Deserialize;

use super::inside;
use crate::formats::{Layer, unsuitable};
use crate::forward::surface_space;
use crate::framework::parameters::{Input, Length, NotNegative};
use crate::framework::{Build, Stage};
use crate::values::geometry_file::GeometryFile;
use crate::values::{Framed, Head, Space};

/// A surface source space from a mesh file, oriented along the outward surface normals.
///
/// It reads FreeSurfer, GIFTI, OBJ, STL and FIF surfaces. Adjacency comes from the mesh. Join two hemispheres with
/// `space.union`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Surface {
    #[serde(flatten)]
    file: GeometryFile,
    /// The approximate distance between source points, to which the surface is decimated. The two banks of a sulcus
    /// keep their own points.
    #[schemars(extend("default" = 0))]
    spacing: NotNegative<Length>,
    /// A head model. Source points outside it are excluded.
    head: Option<Input<Head>>,
}

impl Stage for Surface {
    const TYPE: &'static str = "space.surface";
    const METHOD: &'static str = "the surface in {path:file}[, decimated to a spacing of about {spacing!}]{>points}[, \
        coregistered by the transform in {transform:file}]";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let mesh = self.file.mesh(build, "", Layer::Innermost)?;
        let space = Some(surface_space(&mesh, self.spacing.si())).filter(|space| !space.points.is_empty());
        let space = build.accept(
            "path",
            &self.file.path,
            space.ok_or_else(|| unsuitable!("all of its triangles have zero area")),
        )?;
        inside(build, space, Framed::new(build, mesh.frame), self.head.as_ref(), 0.0)
    }
}
