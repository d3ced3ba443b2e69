use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::inside;
use crate::formats::{FileError, unsuitable};
use crate::forward::{SourceSpace, SpacePoint};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage};
use crate::geometry::{Vec3, cells_around, mesh};
use crate::values::geometry_file::GeometryFile;
use crate::values::{Framed, Head, Space};

/// A normal no longer than this gives no direction.
const NO_LENGTH: f64 = 1e-12;

/// A source space from a file: the points in use in a FIF source space, a table or `.npy`.
///
/// A table has the columns `x`, `y` and `z`, and optionally `nx`, `ny` and `nz` for orientations. An `.npy` array has
/// one row of three or six values per point. Adjacency comes from a FIF file's triangles, or otherwise from the typical
/// spacing of the points.
///
/// An MNE volume or discrete source space has free orientation, because its normals are usually placeholders. To use
/// the normals of a discrete source space anyway, set `orientation: fixed` in the stage that uses it.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct File {
    #[serde(flatten)]
    file: GeometryFile,
    /// A head model. Source points outside it are excluded.
    head: Option<Input<Head>>,
}

impl Stage for File {
    const TYPE: &'static str = "space.file";
    const METHOD: &'static str =
        "the set of points in {path:file}{>points}[, coregistered by the transform in {transform:file}]";
    type Product = Space;

    fn build(self, build: &mut Build) -> Option<Space> {
        let read = self.file.points(build, "")?;
        let point = |(index, &position): (usize, &Vec3)| {
            let orientation = read.normals.as_ref().map(|normals| {
                normals[index]
                    .try_normalize(NO_LENGTH)
                    .ok_or_else(|| unsuitable!("the normal of point {} has zero length", index + 1))
            });
            Ok(SpacePoint::new(
                position,
                orientation.transpose()?,
                read.vertices.get(index).copied().flatten(),
            ))
        };
        let points: Result<_, FileError> = read.positions.iter().enumerate().map(point).collect();
        let points = build.accept("path", &self.file.path, points)?;
        let mut space = SourceSpace::partly_linked(points, mesh::edges(&read.triangles));
        space.surfaces = read.surfaces.into_iter().map(Arc::new).collect();
        for index in 0..space.surfaces.len() {
            let surface = &space.surfaces[index];
            let seeds =
                space.points.iter().filter_map(|point| point.vertex).filter(|vertex| vertex.surface == index);
            let mut owners = cells_around(&surface.mesh, surface.fans(), seeds.map(|vertex| vertex.number));
            // Points without triangles, as in a space that was restricted to a label, do not stand for the whole surface.
            let (places, reach) = (&surface.mesh.vertices, space.points[0].reach);
            for (owner, place) in owners.iter_mut().zip(places).filter(|_| read.triangles.is_empty()) {
                owner.take_if(|owner| (places[*owner] - place).norm() > reach);
            }
            space.set_cells(index, &owners);
        }
        if read.are_normals_doubtful {
            space.doubt_orientations();
        }
        inside(build, space, Framed::new(build, read.frame), self.head.as_ref(), 0.0)
    }
}
