//! The closed surface around a head's sources, from a file or from an anatomy.

use std::sync::Arc;

use crate::engine::Key;
use crate::formats::Layer;
use crate::forward::surfaces::ClosedSurface;
use crate::forward::volume_currents::DistanceField;
use crate::framework::Build;
use crate::framework::parameters::{FilePath, Input};
use crate::geometry::Mesh;
use crate::values::anatomy::{ANATOMY_KEY, Boundary};
use crate::values::geometry_file::GeometryFile;
use crate::values::{Anatomy, Framed};

/// A region must be this deep somewhere, in metres, to leave room for a search.
const LEAST_DEPTH: f64 = 3e-3;
const REPAIRED: &str =
    "this affects only sources within a few millimetres of the folds; the file itself is unchanged";

pub(crate) struct Enclosure {
    pub(crate) surface: ClosedSurface,
    pub(crate) frame: Framed,
    /// The parameter that names the surface, for messages.
    pub(crate) key: String,
    pub(crate) path: FilePath,
    /// The key that covers the mesh, and nothing else.
    pub(crate) shape: Key,
}

impl Enclosure {
    fn new(build: &mut Build, mesh: &Mesh, frame: Framed, key: String, path: FilePath) -> Option<Self> {
        let surface = build.accept(&key, &path, ClosedSurface::new(mesh))?;
        let places: Vec<u8> = mesh.vertices.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
        let shape = Key::of("enclosure").with(places).with(bytemuck::cast_slice::<_, u8>(&mesh.triangles));
        Some(Self { surface, frame, key, path, shape })
    }

    /// `prefix` leads to the file's keys in the stage, and `layer` picks among a FIF file's surfaces.
    pub(crate) fn of_file(
        build: &mut Build,
        file: &GeometryFile,
        prefix: &str,
        layer: Layer,
    ) -> Option<Self> {
        let mesh = file.mesh(build, prefix, layer)?;
        Self::of_mesh(build, &mesh, format!("{prefix}path"), FilePath(file.path.0.clone()))
    }

    /// The surface that was read from the `path` that the parameter `key` names.
    pub(crate) fn of_mesh(build: &mut Build, mesh: &Mesh, key: String, path: FilePath) -> Option<Self> {
        let frame = Framed::new(build, mesh.frame);
        let enclosure = Self::new(build, mesh, frame, key, path)?;
        enclosure.surface.repair.as_ref().inspect(|repair| {
            build.warn(&enclosure.key, format!("{}: {repair}", enclosure.path.0), REPAIRED)
        });
        Some(enclosure)
    }

    pub(crate) fn of_anatomy(build: &mut Build, input: &Input<Anatomy>, boundary: Boundary) -> Option<Self> {
        let anatomy = build.input(input);
        let (surface, path) = anatomy.boundary(build, boundary)?;
        Self::of_subject(build, anatomy, &surface.mesh, path)
    }

    /// The surface that was read from the subject's file at `path`.
    pub(crate) fn of_subject(
        build: &mut Build,
        anatomy: &Anatomy,
        mesh: &Mesh,
        path: String,
    ) -> Option<Self> {
        let enclosure = Self::new(build, mesh, anatomy.frame.clone(), ANATOMY_KEY.into(), FilePath(path))?;
        if let Some(repair) = enclosure.surface.repair.as_ref().filter(|_| !anatomy.folder.is_template()) {
            // Several stages may read the surface, and one note is enough.
            if build.is_first(enclosure.shape.with("repair")) {
                build.note(ANATOMY_KEY, format!("{}: {repair}", enclosure.path.0), REPAIRED);
            }
        }
        Some(enclosure)
    }

    /// The inside of the surface. All stages with this surface get the same one.
    pub(crate) fn region(&self, build: &mut Build) -> Option<Arc<DistanceField>> {
        let region = build.remember_shared(self.shape, || self.surface.region());
        roomy(build, region)
    }
}

/// Refuses a region with no room for a search.
pub(crate) fn roomy(build: &mut Build, region: Arc<DistanceField>) -> Option<Arc<DistanceField>> {
    if region.greatest_depth() < LEAST_DEPTH {
        return build.refuse(
            "",
            "the region that may contain sources is less than 3 mm deep everywhere",
            "check the head model's size, and which of its tissues may contain sources",
        );
    }
    Some(region)
}
