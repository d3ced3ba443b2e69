//! The keys that name a file of points or a surface.

use nalgebra::Isometry3;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{
    FileError, Layer, Noted, read_label_volume, read_points, read_surface, read_transforms, unsuitable,
};
use crate::framework::Build;
use crate::framework::parameters::{FilePath, LengthUnit};
use crate::geometry::{Frame, FrameMap, LabelVolume, Mesh, Points, Vec3};

#[derive(Deserialize, JsonSchema)]
pub(crate) struct GeometryFile {
    /// The file, relative to the pipeline's folder.
    pub(crate) path: FilePath,
    /// The length unit of the file's positions. It overrides the unit that the file states. It is needed if the unit
    /// can be inferred neither from the file nor from the size of a head, as with centimetres.
    unit: Option<LengthUnit>,
    /// The coregistration that converts the file's positions to head coordinates: a FIF file with the transform in
    /// either direction, or a text matrix from head to MRI coordinates, as MNE reads it. A file that states no
    /// coordinate frame is assumed to be in MRI coordinates.
    transform: Option<FilePath>,
}

/// What was read from the file that the parameter `key` names. The reader's note on it becomes a warning.
pub(crate) fn heed<T>(build: &mut Build, key: &str, path: &FilePath, read: Noted<T>) -> T {
    if let Some(note) = read.note {
        build.warn(key, format!("{}: {}", path.0, note.message), note.remedy);
    }
    read.value
}

/// The volume that the parameter `path` names.
pub(crate) fn label_volume(
    build: &mut Build,
    path: &FilePath,
    unit: Option<LengthUnit>,
) -> Option<LabelVolume> {
    let read = build.read("path", path, |bytes| read_label_volume(bytes, unit.map(LengthUnit::unit)))?;
    Some(heed(build, "path", path, read))
}

/// The motion from `frame` to head coordinates, from the file that the parameter `key` names.
pub(crate) fn to_head(build: &mut Build, key: &str, path: &FilePath, frame: Frame) -> Option<Isometry3<f64>> {
    if frame == Frame::Head {
        return build.refuse(
            key,
            "the positions to transform are already in head coordinates",
            "remove this key",
        );
    }
    let motion = build.read(key, path, |bytes| motion_to_head(bytes, frame))?;
    if frame == Frame::Mri {
        build.coregistration.from_mri = Some(motion);
    }
    Some(motion)
}

/// The motion from `frame` to head coordinates, from the bytes of a transform's file.
pub(crate) fn motion_to_head(bytes: &[u8], frame: Frame) -> Result<Isometry3<f64>, FileError> {
    FrameMap::to_head(&read_transforms(bytes, frame)?, frame)
        .ok_or_else(|| unsuitable!("it has no transform between {frame} and head coordinates"))
}

/// In each of these, `prefix` is the path in the stage that leads to the file's keys.
impl GeometryFile {
    pub(crate) fn new(path: FilePath, unit: Option<LengthUnit>, transform: Option<FilePath>) -> Self {
        Self { path, unit, transform }
    }

    /// Reads the file's surface. Among a FIF file's surfaces, `layer` picks the outermost or the innermost.
    pub(crate) fn mesh(&self, build: &mut Build, prefix: &str, layer: Layer) -> Option<Mesh> {
        let mut mesh = build.read(&format!("{prefix}path"), &self.path, |bytes| {
            read_surface(bytes, self.unit.map(LengthUnit::unit), layer)
        })?;
        self.move_to_head(build, prefix, mesh.vertices.iter_mut(), &mut mesh.frame)?;
        Some(mesh)
    }

    /// Reads the file's points. A surface gives its vertices.
    pub(crate) fn points(&self, build: &mut Build, prefix: &str) -> Option<Points> {
        let key = format!("{prefix}path");
        let read =
            build.read(&key, &self.path, |bytes| read_points(bytes, self.unit.map(LengthUnit::unit)))?;
        let mut points = heed(build, &key, &self.path, read);
        let mut frame = points.frame;
        let motion = self.move_to_head(build, prefix, points.places_mut(), &mut frame)?;
        points.frame = frame;
        build.coregistration.subject = points.subject.take();
        points.normals.iter_mut().flatten().for_each(|normal| *normal = motion * *normal);
        Some(points)
    }

    fn move_to_head<'a>(
        &self,
        build: &mut Build,
        prefix: &str,
        positions: impl Iterator<Item = &'a mut Vec3>,
        frame: &mut Option<Frame>,
    ) -> Option<Isometry3<f64>> {
        let Some(path) = &self.transform else { return Some(Isometry3::identity()) };
        let motion = to_head(
            build,
            &format!("{prefix}transform"),
            path,
            frame.replace(Frame::Head).unwrap_or(Frame::Mri),
        )?;
        positions.for_each(|position| *position = motion.transform_point(&(*position).into()).coords);
        Some(motion)
    }
}
