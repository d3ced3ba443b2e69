//! Finding where a closed surface crosses itself, and smoothing out such places if they are tiny.
//!
//! A surface that was shrunk onto a skull often has a few triangles folded over along a sharp ridge. They enclose next
//! to nothing, so the field is the same without them, but the surface has no clear inside there.

use std::collections::BTreeSet;

use super::error::SurfaceError;
use crate::geometry::Vec3;
use crate::geometry::mesh::edges;

/// Folds on more than this share of the area are part of the shape, and smoothing them would be a guess.
const LARGEST_SHARE: f64 = 0.02;
/// A vertex may move by this many usual edges. One that must go farther was a spike through the head.
const FARTHEST_MOVE: f64 = 3.0;
/// Each round smooths one more ring of vertices around the folds that are left.
const ROUNDS: usize = 6;
const STEPS_IN_A_ROUND: usize = 10;
/// Each step takes a vertex this share of the way to the mean of its neighbours. Small steps stop near the least move.
const STEP: f64 = 0.25;
/// An area, a volume or an overshoot that is at most this share of its scale is taken for rounding error.
const ROUNDING: f64 = 1e-9;

type Triangle = [usize; 3];

/// What [`repair`] has done.
pub(crate) struct Repair {
    /// The share of the area that was folded.
    share: f64,
    moved: usize,
    /// The longest move of a vertex, in metres.
    farthest: f64,
}

impl std::fmt::Display for Repair {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "it had tiny folds on {:.2}% of its area, which were repaired by moving {} vertices by at most {:.1} mm",
            self.share * 100.0,
            self.moved,
            self.farthest * 1e3
        )
    }
}

/// Moves vertices until no triangle is flat or crosses another. None if there was nothing to do.
pub(super) fn repair(vertices: &mut [Vec3], triangles: &[Triangle]) -> Result<Option<Repair>, SurfaceError> {
    let whole_area: f64 = triangles.iter().map(|triangle| area(vertices, triangle)).sum();
    let mut folded = faulty(vertices, triangles, LARGEST_SHARE * whole_area);
    let Some(first) = folded.first() else { return Ok(None) };
    let share = folded.iter().map(|triangle| area(vertices, triangle)).sum::<f64>() / whole_area;
    if share > LARGEST_SHARE {
        return Err(SurfaceError::WidelyFolded { at: vertices[first[0]], percent: LARGEST_SHARE * 100.0 });
    }

    let original = vertices.to_vec();
    let edges = edges(triangles);
    let usual_edge =
        edges.iter().map(|&[a, b]| (vertices[a] - vertices[b]).norm()).sum::<f64>() / edges.len() as f64;
    let mut neighbours = vec![Vec::new(); vertices.len()];
    for [a, b] in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for rings in 0..ROUNDS {
        smooth(vertices, triangles, &neighbours, folded, rings);
        folded = faulty(vertices, triangles, LARGEST_SHARE * whole_area);
        if folded.is_empty() {
            break;
        }
    }

    let moves: Vec<f64> = vertices.iter().zip(&original).map(|(now, before)| (now - before).norm()).collect();
    let farthest = (0..moves.len()).max_by(|&a, &b| moves[a].total_cmp(&moves[b])).unwrap_or(0);
    let unrepaired = folded.first().map(|triangle| triangle[0]);
    match unrepaired.or((moves[farthest] > FARTHEST_MOVE * usual_edge).then_some(farthest)) {
        Some(vertex) => Err(SurfaceError::DeeplyFolded { at: original[vertex] }),
        None => {
            let moved = moves.iter().filter(|&&distance| distance > 0.0).count();
            Ok(Some(Repair { share, moved, farthest: moves[farthest] }))
        }
    }
}

/// Smooths the corners of the `folded` triangles, and the `rings` of vertices around them, while folds are left
/// there.
fn smooth(
    vertices: &mut [Vec3],
    triangles: &[Triangle],
    neighbours: &[Vec<usize>],
    mut folded: Vec<Triangle>,
    rings: usize,
) {
    let around = |folded: &[Triangle], rings: usize| {
        (0..rings).fold(BTreeSet::from_iter(folded.iter().flatten().copied()), |inner, _| {
            inner.iter().flat_map(|&vertex| &neighbours[vertex]).chain(&inner).copied().collect()
        })
    };
    // Searching only the triangles nearby keeps a step cheap on a fine mesh.
    let reach = around(&folded, rings + 2);
    let nearby: Vec<Triangle> = triangles
        .iter()
        .filter(|triangle| triangle.iter().any(|corner| reach.contains(corner)))
        .copied()
        .collect();
    for _ in 0..STEPS_IN_A_ROUND {
        for vertex in around(&folded, rings) {
            let sum: Vec3 = neighbours[vertex].iter().map(|&neighbour| vertices[neighbour]).sum();
            vertices[vertex] = vertices[vertex].lerp(&(sum / neighbours[vertex].len() as f64), STEP);
        }
        folded = faulty(vertices, &nearby, f64::INFINITY);
    }
}

fn area(vertices: &[Vec3], triangle: &Triangle) -> f64 {
    let [a, b, c] = triangle.map(|corner| vertices[corner]);
    (b - a).cross(&(c - a)).norm() / 2.0
}

/// The triangles that are flat or cross another. The search stops once their area is more than `enough`.
fn faulty(vertices: &[Vec3], triangles: &[Triangle], enough: f64) -> Vec<Triangle> {
    let in_box = |triangle| {
        let [a, b, c] = <[usize; 3]>::map(triangle, |corner| vertices[corner]);
        (a.inf(&b).inf(&c), a.sup(&b).sup(&c), triangle)
    };
    let mut boxes: Vec<(Vec3, Vec3, Triangle)> = triangles.iter().copied().map(in_box).collect();
    boxes.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
    let mut found = BTreeSet::new();
    let mut found_area = 0.0;
    for (index, (low, high, one)) in boxes.iter().enumerate() {
        let is_flat = area(vertices, one) <= ROUNDING * (high - low).norm_squared();
        let crossed = boxes[index + 1..]
            .iter()
            .take_while(|other| other.0.x <= high.x)
            .filter(|other| (1..3).all(|axis| other.0[axis] <= high[axis] && other.1[axis] >= low[axis]))
            .filter(|(.., other)| pierces(vertices, one, other) || pierces(vertices, other, one));
        for triangle in crossed.flat_map(|(.., other)| [one, other]).chain(is_flat.then_some(one)) {
            if found.insert(*triangle) {
                found_area += area(vertices, triangle);
            }
        }
        if found_area > enough {
            break;
        }
    }
    found.into_iter().collect()
}

/// Whether an edge of `one` passes through `other`, which has neither of its ends.
fn pierces(vertices: &[Vec3], one: &Triangle, other: &Triangle) -> bool {
    let edges = (0..3).map(|side| [one[side], one[(side + 1) % 3]]);
    edges.filter(|ends| !ends.iter().any(|end| other.contains(end))).any(|[from, to]| {
        let [a, b, c] = other.map(|corner| vertices[corner] - vertices[from]);
        let ray = vertices[to] - vertices[from];
        // The ray is a sum of the corners with positive weights, which add up to more than 1 if it reaches them.
        let volume = a.dot(&b.cross(&c));
        let weights = Vec3::new(b.cross(&c).dot(&ray), c.cross(&a).dot(&ray), a.cross(&b).dot(&ray)) / volume;
        volume.abs() > ROUNDING * a.norm() * b.norm() * c.norm()
            && weights.min() > 0.0
            && weights.sum() > 1.0 + ROUNDING
    })
}
