//! Meshes for tests, on which the exact answers are known.

use std::collections::HashMap;

use super::{Mesh, Vec3};

/// A unit sphere, from an icosahedron whose triangles are split in four this number of times.
pub(super) fn ball(splits: usize) -> Mesh {
    let golden = (1.0 + 5.0_f64.sqrt()) / 2.0;
    let corner = |index: usize| {
        let [first, second] = [1, 2].map(|bit| if index & bit == 0 { 1.0 } else { -1.0 });
        (Vec3::ith(index / 4, first) + Vec3::ith((index / 4 + 1) % 3, second * golden)).normalize()
    };
    let mut vertices: Vec<Vec3> = (0..12).map(corner).collect();
    let touch = |a: usize, b: usize| vertices[a].dot(&vertices[b]) > 0.4;
    let mut triangles: Vec<[usize; 3]> = (0..12 * 12 * 12)
        .map(|index| [index / 144, index / 12 % 12, index % 12])
        .filter(|&[a, b, c]| a < b && a < c && b != c && touch(a, b) && touch(b, c) && touch(c, a))
        .filter(|&[a, b, c]| vertices[a].dot(&vertices[b].cross(&vertices[c])) > 0.0)
        .collect();
    for _ in 0..splits {
        let mut middles = HashMap::new();
        let mut middle = |a: usize, b: usize| {
            *middles.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                vertices.push((vertices[a] + vertices[b]).normalize());
                vertices.len() - 1
            })
        };
        let split = |&[a, b, c]: &[usize; 3]| {
            let [ab, bc, ca] = [middle(a, b), middle(b, c), middle(c, a)];
            [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
        };
        triangles = triangles.iter().flat_map(split).collect();
    }
    Mesh { vertices, triangles, frame: None }
}

/// A square of 40 by 40 vertices, folded like an accordion into banks 10 mm high, with each vertex's place before the
/// folding. The rows are 1 mm apart. Within them the vertices are uneven, so that many triangles are obtuse.
pub(super) fn folded_sheet() -> (Mesh, Vec<Vec3>) {
    let flat_place = |vertex: usize| {
        let (row, column) = (vertex / 40, vertex % 40);
        let shift = if column % 39 == 0 { 0.0 } else { 0.4 * (vertex as f64 * 2.4).sin() };
        Vec3::new(row as f64, column as f64 + shift, 0.0) * 1e-3
    };
    let flat: Vec<Vec3> = (0..1600).map(flat_place).collect();
    let (sine, cosine) = 0.15_f64.sin_cos();
    let fold = |at: &Vec3| Vec3::new(at.x * sine, at.y, (at.x % 0.02 - 0.01).abs() * cosine);
    let cells = (0..39 * 40).filter(|first| first % 40 != 39);
    let triangles = cells.flat_map(|first| [[first, first + 40, first + 41], [first, first + 41, first + 1]]);
    (Mesh { vertices: flat.iter().map(fold).collect(), triangles: triangles.collect(), frame: None }, flat)
}
