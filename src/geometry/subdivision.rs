//! Takes back the splitting of an icosahedron's triangles, as MNE-Python does to a subject's BEM surfaces.

use super::{Fans, Mesh};

/// The mesh whose triangles, each split in four, give this one. Returns None unless it comes from an icosahedron.
pub(crate) fn unsplit(mesh: &Mesh) -> Option<Mesh> {
    let fans = Fans::new(mesh);
    let count = mesh.vertices.len();
    let neighbours = |vertex: usize| fans.around(vertex).iter().map(|&[next, _]| next);
    // Only the icosahedron's own corners have five neighbours. From a coarse vertex, each edge goes on straight through
    // its middle to the next coarse vertex.
    let mut open: Vec<usize> = (0..count).filter(|&vertex| fans.around(vertex).len() == 5).collect();
    let mut is_coarse = vec![false; count];
    open.iter().for_each(|&vertex| is_coarse[vertex] = true);
    let mut ends = vec![None; count];
    while let Some(vertex) = open.pop() {
        for middle in neighbours(vertex) {
            let is_opposite = |other: &usize| {
                *other != vertex && {
                    let beside = |candidate: usize| {
                        candidate != middle && neighbours(vertex).any(|near| near == candidate)
                    };
                    !beside(*other) && !neighbours(*other).any(beside)
                }
            };
            let opposite = neighbours(middle).find(is_opposite).filter(|_| fans.around(middle).len() == 6)?;
            ends[middle] = Some([vertex, opposite]);
            open.extend((!std::mem::replace(&mut is_coarse[opposite], true)).then_some(opposite));
        }
    }
    let coarse: Vec<usize> = (0..count).filter(|&vertex| is_coarse[vertex]).collect();
    // The middle one of four triangles has no coarse corner. Each two of its corners share one coarse neighbour.
    let shared = |a: usize, b: usize| {
        let end = ends[a]?.into_iter().find(|end| ends[b].is_some_and(|others| others.contains(end)))?;
        coarse.binary_search(&end).ok()
    };
    let middles = mesh.triangles.iter().filter(|corners| corners.iter().all(|&corner| !is_coarse[corner]));
    let triangles: Vec<[usize; 3]> = middles
        .map(|&[a, b, c]| Some([shared(c, a)?, shared(a, b)?, shared(b, c)?]))
        .collect::<Option<_>>()?;
    (4 * triangles.len() == mesh.triangles.len() && 4 * coarse.len() == count + 6).then(|| Mesh {
        vertices: coarse.iter().map(|&vertex| mesh.vertices[vertex]).collect(),
        triangles,
        frame: mesh.frame,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::shapes::{ball, folded_sheet};

    #[test]
    fn a_split_icosahedron_gives_the_one_before_and_other_meshes_give_none() {
        let (found, expected) = (unsplit(&ball(3)).unwrap(), ball(2));
        assert_eq!((found.vertices, found.triangles), (expected.vertices, expected.triangles));
        assert!(unsplit(&ball(0)).is_none() && unsplit(&folded_sheet().0).is_none());
    }
}
