//! Source spaces on a triangulated surface.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::source_space::{SourceSpace, SpacePoint};
use crate::geometry::mesh::{edges, normals};
use crate::geometry::{Mesh, Surface, Vec3, Vertex};

/// Puts sources at the vertices, along the normals. Each takes with it the vertices that it reaches along the surface
/// within `spacing`, so that the two banks of a sulcus keep their own. Sources whose patches touch are neighbours.
pub(crate) fn surface_space(mesh: &Mesh, spacing: f64) -> SourceSpace {
    let normals = normals(mesh);
    let edges = edges(&mesh.triangles);
    let mut adjacent = vec![Vec::new(); mesh.vertices.len()];
    for &[a, b] in &edges {
        adjacent[a].push(b);
        adjacent[b].push(a);
    }
    let mut owners = vec![None; mesh.vertices.len()];
    let mut points = Vec::new();
    for seed in (0..mesh.vertices.len()).filter(|&vertex| normals[vertex] != Vec3::zeros()) {
        if owners[seed].is_some() {
            continue;
        }
        let position = mesh.vertices[seed];
        let mut open = VecDeque::from([seed]);
        let mut seen = BTreeSet::from([seed]);
        while let Some(vertex) = open.pop_front() {
            owners[vertex] = owners[vertex].or(Some(points.len()));
            open.extend(
                adjacent[vertex]
                    .iter()
                    .filter(|&&next| (mesh.vertices[next] - position).norm() < spacing && seen.insert(next)),
            );
        }
        let vertex = Some(Vertex { surface: 0, number: seed });
        points.push(SpacePoint { is_linked: true, ..SpacePoint::new(position, Some(normals[seed]), vertex) });
    }
    let links = edges.iter().filter_map(|&[a, b]| Some([owners[a]?, owners[b]?])).filter(|[a, b]| a != b);
    let mut space = SourceSpace::linked(points, links.collect());
    space.surfaces.push(Arc::new(Surface::new(mesh.clone(), None, None)));
    let vertex_of = |point: &Option<usize>| Some(space.points[(*point)?].vertex?.number);
    let owners: Vec<Option<usize>> = owners.iter().map(vertex_of).collect();
    space.set_cells(0, &owners);
    space
}
