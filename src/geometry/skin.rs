//! The place on a closed mesh that is nearest to a position.

use super::{Mesh, PlaceTree, Vec3};

/// Triangles whose distances differ by less than this, in metres, meet at the nearest place.
const TIE: f64 = 1e-12;

/// A closed mesh whose triangles turn counter-clockwise as seen from outside, with a search tree of their centres.
pub(crate) struct Skin {
    pub(crate) mesh: Mesh,
    tree: PlaceTree,
    /// The greatest distance from a triangle's centre to one of its corners.
    reach: f64,
}

/// The place on a mesh that is nearest to some position.
pub(crate) struct Foot {
    pub(crate) position: Vec3,
    /// The vertices of the triangle that it lies on, each with its weight.
    pub(crate) corners: [(usize, f64); 3],
    /// That triangle's outward normal.
    pub(crate) normal: Vec3,
    /// The distance to the mesh: positive outside, and negative inside.
    pub(crate) height: f64,
}

/// The corners' weights of the place in a triangle that is nearest to the origin.
fn nearest_in(corners: [Vec3; 3]) -> Vec3 {
    let [a, b, c] = corners;
    let normal = (b - a).cross(&(c - a));
    let weights = Vec3::new(b.cross(&c).dot(&normal), c.cross(&a).dot(&normal), a.cross(&b).dot(&normal));
    if weights.min() > 0.0 {
        return weights / weights.sum();
    }
    let on_edge = |from: usize| {
        let to = (from + 1) % 3;
        let edge = corners[to] - corners[from];
        let share = (-corners[from].dot(&edge) / edge.norm_squared()).clamp(0.0, 1.0);
        ((corners[from] + edge * share).norm_squared(), Vec3::ith(from, 1.0 - share) + Vec3::ith(to, share))
    };
    (1..3).map(on_edge).fold(on_edge(0), |best, next| if next.0 < best.0 { next } else { best }).1
}

impl Skin {
    /// The mesh must have triangles, and none without an area.
    pub(crate) fn new(mesh: Mesh) -> Self {
        let corners = || mesh.triangles.iter().map(|triangle| triangle.map(|corner| mesh.vertices[corner]));
        let center = |[a, b, c]: [Vec3; 3]| (a + b + c) / 3.0;
        let reach = corners()
            .flat_map(|triangle| triangle.map(|corner| (corner - center(triangle)).norm()))
            .fold(0.0, f64::max);
        Self { tree: PlaceTree::new(corners().map(center)), reach, mesh }
    }

    pub(crate) fn foot(&self, position: &Vec3) -> Foot {
        // At an edge or a corner, the triangle that faces the position most squarely tells its side.
        let facing = |foot: &Foot| (position - foot.position).dot(&foot.normal).abs();
        let mut best: Option<Foot> = None;
        for index in self.tree.by_distance(*position) {
            let triangle = self.mesh.triangles[index];
            let [a, b, c] = triangle.map(|corner| self.mesh.vertices[corner] - position);
            let to_beat = best.as_ref().map_or(f64::INFINITY, |best| best.height.abs());
            if (a + b + c).norm() / 3.0 > to_beat + self.reach {
                break;
            }
            let weights = nearest_in([a, b, c]);
            let offset = a * weights.x + b * weights.y + c * weights.z;
            if offset.norm() > to_beat + TIE {
                continue;
            }
            let normal = (b - a).cross(&(c - a)).normalize();
            let foot = Foot {
                position: position + offset,
                corners: [0, 1, 2].map(|corner| (triangle[corner], weights[corner])),
                normal,
                height: offset.norm().copysign(-offset.dot(&normal)),
            };
            if offset.norm() < to_beat - TIE || best.as_ref().is_none_or(|best| facing(&foot) > facing(best))
            {
                best = Some(foot);
            }
        }
        best.expect("a skin has triangles")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_height_over_a_tetrahedron_is_that_over_its_nearest_face_edge_or_corner() {
        let vertices = vec![Vec3::zeros(), Vec3::x(), Vec3::y(), Vec3::z()];
        let skin = Skin::new(Mesh {
            vertices,
            triangles: vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
            frame: None,
        });
        let cases = [
            ([0.2, 0.1, 0.3], -0.1),
            ([0.2, 0.2, -2.0], 2.0),
            ([0.5, -3.0, -4.0], 5.0),
            ([4.0, 0.0, -4.0], 5.0),
        ];
        for (position, height) in cases {
            assert!((skin.foot(&position.into()).height - height).abs() < 1e-12, "{position:?}");
        }
    }
}
