//! What sources and sensors need of a triangulated surface.

use std::collections::{BTreeSet, VecDeque};

use super::{SourceSpace, SpacePoint, Vec3};
use crate::formats::{Mesh, bounds};

/// The middle of the box around the mesh.
pub(crate) fn middle(mesh: &Mesh) -> Vec3 {
    let (low, high) = bounds(mesh.vertices.iter().copied());
    (low + high) / 2.0
}

/// For each vertex, the mean of its triangles' unit normals, pointing out of the volume that the mesh encloses. Zero
/// for a vertex that no triangle has.
fn normals(mesh: &Mesh) -> Vec<Vec3> {
    let (mut sums, mut volume, center) = (vec![Vec3::zeros(); mesh.vertices.len()], 0.0, middle(mesh));
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.map(|corner| mesh.vertices[corner] - center);
        volume += a.dot(&b.cross(&c));
        triangle.iter().for_each(|&corner| {
            sums[corner] += (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default()
        });
    }
    sums.iter()
        .map(|sum| sum.try_normalize(1e-9).unwrap_or_default() * if volume < 0.0 { -1.0 } else { 1.0 })
        .collect()
}

/// Where the ray from `origin` last leaves the mesh, and the surface's normal there.
pub(crate) fn exits(mesh: &Mesh, origin: Vec3, rays: &[Vec3]) -> Vec<Option<(Vec3, Vec3)>> {
    let normals = normals(mesh);
    let exit = |ray: &Vec3| {
        let hits = mesh.triangles.iter().filter_map(|triangle| {
            // The ray is a sum of the three corners with no negative weight just where it meets their triangle.
            let [a, b, c] = triangle.map(|corner| mesh.vertices[corner] - origin);
            let weights = Vec3::new(b.cross(&c).dot(ray), c.cross(&a).dot(ray), a.cross(&b).dot(ray))
                / a.dot(&b.cross(&c));
            let normal: Vec3 = (0..3).map(|corner| normals[triangle[corner]] * weights[corner]).sum();
            (weights.iter().all(|weight| weight.is_finite()) && weights.min() >= -1e-9 * weights.max())
                .then(|| (weights.sum().recip(), normal))
        });
        let (distance, normal) = hits.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((origin + ray * distance, normal.try_normalize(0.0)?))
    };
    rays.iter().map(exit).collect()
}

/// The pairs of vertices that an edge joins.
pub(crate) fn edges(triangles: &[[usize; 3]]) -> Vec<[usize; 2]> {
    let sides = triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]).filter(|[a, b]| a != b);
    sides.map(|[a, b]| [a.min(b), a.max(b)]).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Sources at the vertices, along the normals. Each takes with it the vertices that it reaches along the surface
/// within `spacing`, so that the two banks of a sulcus keep their own. Sources whose patches touch are neighbours.
pub(crate) fn surface_space(mesh: &Mesh, spacing: f64) -> SourceSpace {
    let (normals, edges) = (normals(mesh), edges(&mesh.triangles));
    let mut adjacent = vec![Vec::new(); mesh.vertices.len()];
    for &[a, b] in &edges {
        adjacent[a].push(b);
        adjacent[b].push(a);
    }
    let (mut owners, mut points) = (vec![None; mesh.vertices.len()], Vec::new());
    for seed in (0..mesh.vertices.len()).filter(|&vertex| normals[vertex] != Vec3::zeros()) {
        if owners[seed].is_some() {
            continue;
        }
        let (position, mut open, mut seen) =
            (mesh.vertices[seed], VecDeque::from([seed]), BTreeSet::from([seed]));
        while let Some(vertex) = open.pop_front() {
            owners[vertex] = owners[vertex].or(Some(points.len()));
            open.extend(
                adjacent[vertex]
                    .iter()
                    .filter(|&&next| (mesh.vertices[next] - position).norm() < spacing && seen.insert(next)),
            );
        }
        points.push(SpacePoint { position, orientation: Some(normals[seed]), reach: 0.0, is_linked: true });
    }
    let links = edges.iter().filter_map(|&[a, b]| Some([owners[a]?, owners[b]?])).filter(|[a, b]| a != b);
    SourceSpace::linked(points, links.collect())
}
