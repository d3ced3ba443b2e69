//! Transforms, BEM surfaces and source spaces.

use nalgebra::{DMatrix, Matrix3, Vector3};

use super::Fif;
use super::tree::{Block, Tag};
use crate::formats::parsing::binary::{Scalar, finite};
use crate::formats::parsing::checked_mesh::checked_mesh;
use crate::formats::{FileError, damaged, unsuitable};
use crate::geometry::{Frame, FrameMap, Hemisphere, Mesh, Points, Surface, Vertex};

pub(super) const TRANSFORM: i32 = 222;
/// The block with a fit of the head's position during a measurement, which has transforms of its own.
const HEAD_POSITION_FIT: i32 = 109;
pub(super) const FRAME: i32 = 3506;
const BEM: i32 = 310;
const BEM_SURFACE: i32 = 311;
const BEM_FRAME: i32 = 3112;
const BEM_ID: i32 = 3101;
/// The number of the outer skull among surfaces. The scalp has the next.
const OUTER_SKULL: f64 = 3.0;
const BEM_CONDUCTIVITY: i32 = 3113;
const BEM_VERTICES: i32 = 3105;
const BEM_TRIANGLES: i32 = 3106;
pub(super) const SOURCE_SPACE: i32 = 351;
pub(super) const SOURCE_POSITIONS: i32 = 3510;
pub(super) const SOURCE_NORMALS: i32 = 3511;
pub(super) const SOURCES_IN_USE: i32 = 3513;
pub(super) const SOURCE_SPACE_TYPE: i32 = 3518;
pub(super) const SOURCE_SPACE_ID: i32 = 3517;
pub(super) const LEFT_HEMISPHERE: f64 = 101.0;
pub(super) const RIGHT_HEMISPHERE: f64 = 102.0;
const VOLUME_SPACE: f64 = 2.0;
pub(super) const DISCRETE_SPACE: f64 = 3.0;
pub(super) const ALL_TRIANGLES: i32 = 3591;
pub(super) const COUNT_IN_USE: i32 = 3514;
const TRIANGLE_COUNT_IN_USE: i32 = 3592;
const TRIANGLES_IN_USE: i32 = 3593;
pub(super) const SUBJECT: i32 = 410;

/// Which surface to take from a FIF file that holds several.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Layer {
    /// The innermost surface, which as a rule is the inner skull.
    Innermost,
    /// The surface next to the innermost, which as a rule is the outer skull. A file with one surface gives that.
    Second,
    /// The outermost surface, which as a rule is the scalp.
    Outermost,
}

impl Fif {
    /// The file's rigid transforms. The measurement's own come before those of a fit of the head's position.
    pub(crate) fn transforms(&self) -> Result<Vec<FrameMap>, FileError> {
        let fitted: Vec<_> = self
            .root()
            .blocks(HEAD_POSITION_FIT)
            .flat_map(|block| block.tags(TRANSFORM))
            .map(|tag| tag.bytes.as_ptr())
            .collect();
        let mut tags: Vec<_> = self.root().all().flat_map(|block| block.tags(TRANSFORM)).collect();
        tags.sort_by_key(|tag| fitted.contains(&tag.bytes.as_ptr()));
        let mut maps = Vec::new();
        for tag in tags {
            let frames = tag.words(Scalar::I32, 0, 2)?;
            let values = finite(tag.words(Scalar::F32, 2, 12)?, "a transform")?;
            let [from, to] = [0, 1].map(|end| numbered_frame(frames[end] as i32));
            let map = FrameMap::new(
                from,
                to,
                Matrix3::from_row_slice(&values[..9]),
                Vector3::from_row_slice(&values[9..]),
            );
            // Maps to voxel indices scale, and are of no use here.
            if map.is_none() && ![from, to].iter().any(|frame| matches!(frame, Frame::Other(_))) {
                return Err(unsuitable!("its transform from {from} to {to} coordinates is not rigid"));
            }
            maps.extend(map);
        }
        Ok(maps)
    }

    pub(crate) fn surface_count(&self) -> usize {
        self.root().blocks(BEM_SURFACE).count()
    }

    /// Whether the file has a surface that is not marked as an outer skull or a scalp.
    pub(crate) fn has_inner_skull(&self) -> bool {
        self.root()
            .blocks(BEM_SURFACE)
            .any(|surface| surface.number(BEM_ID).is_none_or(|id| id < OUTER_SKULL))
    }

    fn bem_block(&self, layer: Layer) -> Result<Block<'_>, FileError> {
        // The inner skull has the lowest number, and the scalp the highest.
        let rank = |surface: &Block| {
            surface.number(BEM_ID).unwrap_or(0.0) as i64 * if layer == Layer::Outermost { -1 } else { 1 }
        };
        let mut surfaces: Vec<Block> = self.root().blocks(BEM_SURFACE).collect();
        surfaces.sort_by_key(rank);
        surfaces
            .into_iter()
            .take(if layer == Layer::Second { 2 } else { 1 })
            .next_back()
            .ok_or_else(|| unsuitable!("it contains no surface"))
    }

    /// The conductivity in S/m within the surface, if the file has the three of a head model. That of a single surface is a
    /// placeholder as a rule.
    pub(crate) fn conductivity(&self, layer: Layer) -> Result<Option<f64>, FileError> {
        let stored = self.bem_block(layer)?.number(BEM_CONDUCTIVITY).filter(|_| self.surface_count() == 3);
        match stored {
            Some(value) if value <= 0.0 => Err(damaged!("it stores a conductivity of {value} S/m")),
            // The shortest decimal that has the same single precision is the number that was meant.
            _ => Ok(stored.and_then(|value| (value as f32).to_string().parse().ok())),
        }
    }

    pub(in crate::formats) fn bem_surface(&self, layer: Layer) -> Result<Mesh, FileError> {
        let surface = self.bem_block(layer)?;
        let frame = frame_of(surface, FRAME)
            .or(frame_of(surface, BEM_FRAME))
            .or(self.root().blocks(BEM).find_map(|bem| frame_of(bem, BEM_FRAME)))
            .unwrap_or(Frame::Mri);
        let vertices = surface.need(BEM_VERTICES, "the vertices")?.matrix()?;
        let triangles = surface.need(BEM_TRIANGLES, "the triangles")?.matrix()?;
        checked_mesh(
            vectors(&vertices)?,
            vectors(&triangles)?.iter().map(|corners| corners.add_scalar(-1.0).into()),
            Some(frame),
        )
    }

    /// The points that are in use in all of the file's source spaces. None if it has none.
    pub(in crate::formats) fn source_space(&self) -> Result<Option<Points>, FileError> {
        let mut points = Points::default();
        let mut normals = Vec::new();
        let mut has_normals = true;
        for space in self.root().blocks(SOURCE_SPACE) {
            let [positions, directions] = [SOURCE_POSITIONS, SOURCE_NORMALS]
                .map(|kind| vectors(&space.need(kind, "a source space's points")?.matrix()?));
            let (positions, directions) = (positions?, directions?);
            let in_use = match space.number(COUNT_IN_USE) {
                Some(0.0) => vec![0.0; positions.len()],
                _ => space.need(SOURCES_IN_USE, "the points in use")?.numbers()?,
            };
            if positions.len() != in_use.len() || directions.len() != in_use.len() {
                return Err(FileError::CutShort);
            }
            let frame = Some(frame_of(space, FRAME).unwrap_or(Frame::Mri));
            let surface = surface_of(space, &positions, frame).map(|surface| {
                points.surfaces.push(surface);
                points.surfaces.len() - 1
            });
            let mut indices = vec![None; in_use.len()];
            for vertex in (0..in_use.len()).filter(|&vertex| in_use[vertex] != 0.0) {
                indices[vertex] = Some(points.positions.len());
                points.positions.push(positions[vertex]);
                points.vertices.push(surface.map(|surface| Vertex { surface, number: vertex }));
                normals.push(directions[vertex]);
            }
            // A space that was restricted to a label or an estimate has an empty list of triangles in use.
            let listed =
                space.tag(TRIANGLES_IN_USE).filter(|_| space.number(TRIANGLE_COUNT_IN_USE) != Some(0.0));
            if let Some(tag) = listed.or(all_triangles(space).filter(|_| !in_use.contains(&0.0))) {
                let index = |corner: f64| indices.get((corner as usize).wrapping_sub(1)).copied().flatten();
                points.triangles.extend(
                    vectors(&tag.matrix()?)?.iter().filter_map(|corners| {
                        Some([index(corners.x)?, index(corners.y)?, index(corners.z)?])
                    }),
                );
            }
            points.are_normals_doubtful |= space.number(SOURCE_SPACE_TYPE) == Some(DISCRETE_SPACE);
            has_normals &= space.number(SOURCE_SPACE_TYPE) != Some(VOLUME_SPACE);
            if points.frame.is_some_and(|earlier| Some(earlier) != frame) {
                return Err(unsuitable!(
                    "its source spaces are in different coordinate frames; use one for all"
                ));
            }
            points.frame = frame;
            points.subject = points.subject.or(space.tag(SUBJECT).map(Tag::text));
        }
        Ok(points.frame.is_some().then_some(Points { normals: has_normals.then_some(normals), ..points }))
    }
}

/// MNE-C may store a source space's triangles as it does those of a BEM surface.
fn all_triangles(space: Block<'_>) -> Option<Tag<'_>> {
    space.tag(BEM_TRIANGLES).or(space.tag(ALL_TRIANGLES))
}

/// The whole mesh of a source space on a surface. Other source spaces have none.
fn surface_of(space: Block, positions: &[Vector3<f64>], frame: Option<Frame>) -> Option<Surface> {
    let triangles = vectors(&all_triangles(space)?.matrix().ok()?).ok()?;
    let corners = triangles.iter().map(|corners| corners.add_scalar(-1.0).into());
    let hemisphere = match space.number(SOURCE_SPACE_ID) {
        Some(LEFT_HEMISPHERE) => Some(Hemisphere::Left),
        Some(RIGHT_HEMISPHERE) => Some(Hemisphere::Right),
        _ => None,
    };
    Some(Surface::new(checked_mesh(positions.to_vec(), corners, frame).ok()?, hemisphere, None))
}

pub(super) fn frame_of(block: Block, kind: i32) -> Option<Frame> {
    block.number(kind).map(|number| numbered_frame(number as i32))
}

fn vectors(matrix: &DMatrix<f64>) -> Result<Vec<Vector3<f64>>, FileError> {
    if matrix.ncols() == 3 {
        Ok(matrix.row_iter().map(|row| Vector3::new(row[0], row[1], row[2])).collect())
    } else {
        Err(FileError::CutShort)
    }
}

/// The frame that FIF gives this number.
fn numbered_frame(number: i32) -> Frame {
    match number {
        1 => Frame::Device,
        4 => Frame::Head,
        5 => Frame::Mri,
        other => Frame::Other(other),
    }
}
