//! Where an outcome's source lies on a surface, and how far along it the estimate is.

use serde::{Deserialize, Serialize};

use crate::forward::SourceSpace;
use crate::geometry::{Vec3, Vertex};

/// A source that is farther than this from every vertex, in metres, does not lie on the surface.
const ON_SURFACE: f64 = 5e-3;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct OnSurface {
    /// The vertex that is nearest to the source.
    pub(super) vertex: Vertex,
    /// The distance along the surface to the vertex that is nearest to the estimate, in metres. It is None if there is no
    /// estimate, or no way along the surface to it.
    pub(super) error: Option<f64>,
}

impl OnSurface {
    /// Returns None if the source is not on one of the space's surfaces.
    pub(super) fn new(space: &SourceSpace, source: Vec3, estimate: Option<Vec3>) -> Option<Self> {
        let (vertex, _) = space.nearest_vertex(source).filter(|(_, distance)| *distance <= ON_SURFACE)?;
        let found = estimate
            .and_then(|estimate| space.nearest_vertex(estimate))
            .filter(|(nearest, _)| nearest.surface == vertex.surface);
        Some(Self {
            vertex,
            error: found.and_then(|(nearest, _)| {
                space.surfaces[vertex.surface].distance(vertex.number, nearest.number)
            }),
        })
    }
}
