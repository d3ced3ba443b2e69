//! The keys that give a head its closed surface.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Fif, Layer, unsuitable};
use crate::framework::Build;
use crate::framework::parameters::{FilePath, Input, LengthUnit};
use crate::geometry::Frame;
use crate::values::Anatomy;
use crate::values::anatomy::{Boundary, BoundarySurface};
use crate::values::geometry_file::{GeometryFile, to_head};
use crate::values::head::Enclosure;

#[derive(Deserialize, JsonSchema)]
pub(super) struct SurfaceChoice {
    /// A subject whose inner skull is used as the surface. Give this or `path`.
    anatomy: Option<Input<Anatomy>>,
    /// The surface's file, relative to the pipeline's folder.
    path: Option<FilePath>,
    /// The length unit of the file's positions. It overrides the unit that the file states. It is needed if the unit
    /// can be inferred neither from the file nor from the size of a head, as with centimetres.
    unit: Option<LengthUnit>,
    /// The coregistration that converts the file's positions to head coordinates: a FIF file with the transform in
    /// either direction, or a text matrix from head to MRI coordinates, as MNE reads it. A file that states no
    /// coordinate frame is assumed to be in MRI coordinates.
    transform: Option<FilePath>,
}

impl SurfaceChoice {
    /// Refuses the keys that cannot give the layers their surfaces. `is_needed` tells whether some layer has none of its own.
    pub(super) fn check_for_layers(&self, build: &mut Build, is_needed: bool) -> Option<()> {
        let of_file = self.transform.as_ref().map(|_| "transform").or(self.unit.map(|_| "unit"));
        match (&self.anatomy, &self.path, is_needed) {
            (Some(_), None, true) => of_file.map_or(Some(()), |key| {
                build.refuse(
                    key,
                    format!("`{key}` applies only to a `path`, not to an `anatomy`"),
                    "remove it",
                )
            }),
            (None, None, false) => Some(()),
            (None, Some(path), true) => build.read("path", path, |bytes| {
                (Fif::is_fif(bytes) && Fif::parse(bytes)?.surface_count() == 3).then_some(()).ok_or_else(
                    || {
                        unsuitable!(
                            "it is not a FIF file with three surfaces; give each layer its own `path`"
                        )
                    },
                )
            }),
            (_, _, true) => build.refuse(
                "layers",
                "the layers' surfaces must be given in exactly one way",
                "give each layer its own `path`, or give the head model an `anatomy` or the `path` of a \
                 FIF file with three surfaces",
            ),
            (anatomy, ..) => {
                let key = if anatomy.is_some() { "anatomy" } else { "path" };
                build.refuse(
                    key,
                    "this key is not used, because every layer has its own `path`",
                    "remove this key",
                )
            }
        }
    }

    /// A layer's surface, with the conductivity that its file stores. `file` is its own file with the key that names it. Beside an anatomy, that is in the subject's
    /// MRI coordinates.
    pub(super) fn layer(
        &self,
        build: &mut Build,
        boundary: Boundary,
        file: Option<(String, FilePath)>,
    ) -> Option<(Enclosure, Option<f64>)> {
        let of_head = self.path.as_ref().map(|path| ("path".into(), FilePath(path.0.clone())));
        let Some((key, path)) = file.or(of_head) else {
            let anatomy = build.input(self.anatomy.as_ref()?);
            let (surface, path) = anatomy.layer(build, boundary)?;
            return Some((Enclosure::of_subject(build, anatomy, &surface.mesh, path)?, surface.conductivity));
        };
        let unit = self.unit.map(LengthUnit::unit);
        let BoundarySurface { mut mesh, conductivity } =
            build.read(&key, &path, |bytes| boundary.read(bytes, unit))?;
        if let Some(anatomy) = &self.anatomy {
            mesh = build.input(anatomy).placed(mesh);
        } else if let Some(transform) = &self.transform {
            let motion = to_head(
                build,
                "transform",
                transform,
                mesh.frame.replace(Frame::Head).unwrap_or(Frame::Mri),
            )?;
            mesh.vertices
                .iter_mut()
                .for_each(|vertex| *vertex = motion.transform_point(&(*vertex).into()).coords);
        }
        Some((Enclosure::of_mesh(build, &mesh, key, path)?, conductivity))
    }

    pub(super) fn build(self, build: &mut Build) -> Option<Enclosure> {
        let of_file = self.transform.as_ref().map(|_| "transform").or(self.unit.map(|_| "unit"));
        match (&self.anatomy, self.path, of_file) {
            (None, Some(path), _) => Enclosure::of_file(
                build,
                &GeometryFile::new(path, self.unit, self.transform),
                "",
                Layer::Innermost,
            ),
            (Some(anatomy), None, None) => Enclosure::of_anatomy(build, anatomy, Boundary::InnerSkull),
            (Some(_), None, Some(key)) => build.refuse(
                key,
                format!("`{key}` applies only to a `path`, not to an `anatomy`"),
                "remove it",
            ),
            _ => build.refuse("", "the head model needs exactly one surface", "give `anatomy` or `path`"),
        }
    }
}
