//! Sets of points, perhaps with normals and triangles.

use super::{Frame, Mesh, Surface, Vec3, Vertex};

#[derive(Clone, Debug, Default)]
pub(crate) struct Points {
    /// The positions of the points, in metres.
    pub(crate) positions: Vec<Vec3>,
    pub(crate) normals: Option<Vec<Vec3>>,
    /// Whether the file's format demands normals, which are therefore often placeholders.
    pub(crate) are_normals_doubtful: bool,
    pub(crate) triangles: Vec<[usize; 3]>,
    /// The meshes of a FIF source space, whose vertices the points are.
    pub(crate) surfaces: Vec<Surface>,
    /// The vertex of each point of a FIF source space, if it lies on one of the surfaces. Other files leave this empty.
    pub(crate) vertices: Vec<Option<Vertex>>,
    /// The frame of the positions. None if their file does not say.
    pub(crate) frame: Option<Frame>,
    /// The FreeSurfer subject that a FIF source space names.
    pub(crate) subject: Option<String>,
}

impl Points {
    /// The positions of the points and of their surfaces' vertices, which are scaled and moved together.
    pub(crate) fn places_mut(&mut self) -> impl Iterator<Item = &mut Vec3> {
        self.positions
            .iter_mut()
            .chain(self.surfaces.iter_mut().flat_map(|surface| &mut surface.mesh.vertices))
    }
}

impl From<Mesh> for Points {
    fn from(Mesh { vertices, triangles, frame }: Mesh) -> Self {
        Self { positions: vertices, triangles, frame, ..Self::default() }
    }
}
