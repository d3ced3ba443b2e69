//! Distances along a surface.
//!
//! Paths along a mesh's edges zigzag, and are too long. Here a front crosses the triangles instead. The distances at two
//! corners place the source in the triangle's own plane, and the third corner's distance is the straight line from
//! there (Novotni and Klein 2002). That is exact on any surface that unfolds flat. A vertex is taken up again whenever a
//! shorter way to it turns up, which obtuse triangles need.

use super::front::Front;
use super::{Fans, Mesh, Vec3};

/// A way must be shorter by this share to count, so that rounding error cannot keep the front going.
const LEAST_GAIN: f64 = 1e-6;

/// The vertices within `extent` of `source` along the surface, in rising order of their numbers, with their distances.
pub(super) fn within(mesh: &Mesh, fans: &Fans, source: usize, extent: f64) -> Vec<(usize, f64)> {
    let (distances, mut reached) = spread(mesh, fans, source, |_| extent);
    reached.sort_unstable();
    reached.dedup();
    reached
        .into_iter()
        .map(|vertex| (vertex, distances[vertex]))
        .filter(|(_, distance)| *distance <= extent)
        .collect()
}

/// The distance along the surface between two vertices. Returns None if no triangles join them.
pub(super) fn between(mesh: &Mesh, fans: &Fans, source: usize, target: usize) -> Option<f64> {
    let (distances, _) = spread(mesh, fans, source, |distances| distances[target]);
    Some(distances[target]).filter(|distance| distance.is_finite())
}

/// The distances from `source`, which are final up to the `limit`, and the vertices that the front has passed.
fn spread(mesh: &Mesh, fans: &Fans, source: usize, limit: impl Fn(&[f64]) -> f64) -> (Vec<f64>, Vec<usize>) {
    let mut front = Front::new(mesh.vertices.len());
    let mut passed = Vec::new();
    front.reach(source, 0.0);
    // In an obtuse triangle, a farther corner can still shorten the way to a nearer one.
    while let Some((a, to_a)) =
        front.advance().filter(|(_, to_a)| *to_a <= limit(&front.distances) + fans.mean_edge)
    {
        passed.push(a);
        for [b, c] in fans.around(a).iter().flat_map(|&[b, c]| [[b, c], [c, b]]) {
            let corners = [a, b, c].map(|corner| mesh.vertices[corner]);
            let along_edge = to_a + (corners[2] - corners[0]).norm();
            let to_c = across(corners, to_a, front.distances[b])
                .map_or(along_edge, |straight| straight.min(along_edge));
            if to_c < (1.0 - LEAST_GAIN) * front.distances[c] {
                front.reach(c, to_c);
            }
        }
    }
    (front.distances, passed)
}

/// The distance to the corner c from a source that lies `to_a` and `to_b` from the others. Returns None unless the
/// straight line from there enters the triangle between a and b.
fn across([a, b, c]: [Vec3; 3], to_a: f64, to_b: f64) -> Option<f64> {
    // In the triangle's plane, a is the origin, b lies on the x axis, c above it and the source below.
    let side = (b - a).norm();
    let source_x = (to_a * to_a - to_b * to_b + side * side) / (2.0 * side);
    let below = (to_a * to_a - source_x * source_x).sqrt();
    let corner_x = (c - a).dot(&(b - a)) / side;
    let above = (c - a).cross(&(b - a)).norm() / side;
    let crossing = source_x + (corner_x - source_x) * below / (below + above);
    // Distances that fit no source, or a side without length, give NaN, which lies in no range.
    (0.0..=side).contains(&crossing).then(|| ((corner_x - source_x).powi(2) + (below + above).powi(2)).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::shapes::{ball, folded_sheet};

    /// The greatest relative error over all vertices but the source.
    fn worst_error(mesh: &Mesh, source: usize, exact: impl Fn(usize) -> f64) -> f64 {
        let found = within(mesh, &Fans::new(mesh), source, f64::INFINITY);
        assert_eq!(found.len(), mesh.vertices.len());
        let others = found.into_iter().filter(|(vertex, _)| *vertex != source);
        others.map(|(vertex, distance)| (distance / exact(vertex) - 1.0).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn distances_on_a_meshed_sphere_are_within_3_percent_of_the_great_circles() {
        let mesh = ball(4);
        for source in [0, 100, 2000] {
            let error =
                worst_error(&mesh, source, |vertex| mesh.vertices[vertex].angle(&mesh.vertices[source]));
            assert!(error < 0.03, "{error}");
        }
    }

    #[test]
    fn distances_on_a_folded_sheet_are_within_3_percent_of_those_on_the_flat_one() {
        let (mesh, flat) = folded_sheet();
        for source in [0, 333, 820] {
            let error = worst_error(&mesh, source, |vertex| (flat[vertex] - flat[source]).norm());
            assert!(error < 0.03, "{error}");
        }
        let distance = between(&mesh, &Fans::new(&mesh), 333, 1500).unwrap();
        assert!((distance / (flat[333] - flat[1500]).norm() - 1.0).abs() < 0.03);
    }

    #[test]
    fn a_patch_does_not_jump_to_the_other_bank_of_a_fold() {
        let (mesh, flat) = folded_sheet();
        let (source, extent) = (15 * 40 + 20, 0.004);
        let is_across = |vertex: usize| {
            (mesh.vertices[vertex] - mesh.vertices[source]).norm() < extent
                && (flat[vertex] - flat[source]).norm() > 1.03 * extent
        };
        assert!((0..flat.len()).any(is_across));
        assert!(
            !within(&mesh, &Fans::new(&mesh), source, extent).iter().any(|(vertex, _)| is_across(*vertex))
        );
    }
}
