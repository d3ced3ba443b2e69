//! Source spaces on the hemispheres of a cortex, and the way between a space's points and their vertices.

use std::sync::Arc;

use super::source_space::{SourceSpace, SpacePoint};
use crate::geometry::mesh::normals;
use crate::geometry::{Surface, Vec3, Vertex, even_cells};

/// Sources along the normals at an even subset of each surface's allowed vertices, in the order of the surfaces and of the
/// vertices' numbers. Points whose cells touch are neighbours.
pub(crate) fn cortex_space(surfaces: Vec<(Arc<Surface>, Vec<bool>)>, spacing: f64) -> SourceSpace {
    let mut points = Vec::new();
    let mut links = Vec::new();
    let mut all_owners = Vec::new();
    for (index, (surface, allowed)) in surfaces.iter().enumerate() {
        let mesh = &surface.mesh;
        let normals = normals(mesh);
        let is_usable = |(&is_allowed, normal): (&bool, &Vec3)| is_allowed && *normal != Vec3::zeros();
        let usable: Vec<bool> = allowed.iter().zip(&normals).map(is_usable).collect();
        let owners = even_cells(mesh, surface.fans(), &usable, spacing);
        let mut point_at = vec![None; owners.len()];
        for number in (0..owners.len()).filter(|&number| owners[number] == Some(number)) {
            point_at[number] = Some(points.len());
            let vertex = Some(Vertex { surface: index, number });
            let point = SpacePoint::new(mesh.vertices[number], Some(normals[number]), vertex);
            points.push(SpacePoint { is_linked: true, ..point });
        }
        let sides = mesh.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let joined = sides.filter_map(|[a, b]| Some([point_at[owners[a]?]?, point_at[owners[b]?]?]));
        links.extend(joined.filter(|[a, b]| a != b).map(|[a, b]| [a.min(b), a.max(b)]));
        all_owners.push(owners);
    }
    links.sort_unstable();
    links.dedup();
    let mut space = SourceSpace::linked(points, links);
    space.surfaces = surfaces.into_iter().map(|(surface, _)| surface).collect();
    all_owners.iter().enumerate().for_each(|(surface, owners)| space.set_cells(surface, owners));
    space
}

/// Finds the points of a space by their vertices.
pub(crate) struct VertexPoints {
    pub(crate) space: Arc<SourceSpace>,
    /// For each vertex of each surface, the index of the point that lies on it.
    points: Vec<Vec<Option<usize>>>,
}

impl VertexPoints {
    pub(crate) fn new(space: Arc<SourceSpace>) -> Self {
        let mut points: Vec<_> =
            space.surfaces.iter().map(|surface| vec![None; surface.mesh.vertices.len()]).collect();
        for (index, point) in space.points.iter().enumerate() {
            point.vertex.inspect(|vertex| points[vertex.surface][vertex.number] = Some(index));
        }
        Self { space, points }
    }

    pub(crate) fn at(&self, vertex: Vertex) -> Option<usize> {
        self.points[vertex.surface][vertex.number]
    }

    /// The points within `extent` of the vertex along its surface, with their distances.
    pub(crate) fn within(&self, vertex: Vertex, extent: f64) -> Vec<(usize, f64)> {
        let near = self.space.surfaces[vertex.surface].within(vertex.number, extent).into_iter();
        near.filter_map(|(number, distance)| Some((self.at(Vertex { number, ..vertex })?, distance)))
            .collect()
    }
}
