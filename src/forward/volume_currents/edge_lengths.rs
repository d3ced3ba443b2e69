//! How fine a mesh is near any position.

use nalgebra::Vector3;

use crate::geometry::{Vec3, mesh};
use crate::simd::InstructionSet;

/// A surface's vertices, with the mean length of the edges at each.
pub(crate) struct EdgeLengths {
    vertices: Vec<Vector3<f32>>,
    lengths: Vec<f64>,
}

impl EdgeLengths {
    pub(crate) fn new(vertices: &[Vec3], triangles: &[[usize; 3]]) -> Self {
        let mut sums = vec![(0.0, 0.0); vertices.len()];
        for [a, b] in mesh::edges(triangles) {
            let length = (vertices[a] - vertices[b]).norm();
            for end in [a, b] {
                sums[end] = (sums[end].0 + length, sums[end].1 + 1.0);
            }
        }
        Self {
            vertices: vertices.iter().map(|vertex| vertex.cast()).collect(),
            lengths: sums.into_iter().map(|(sum, count)| sum / count).collect(),
        }
    }

    pub(crate) fn largest(&self) -> f64 {
        self.lengths.iter().copied().fold(0.0, f64::max)
    }

    pub(crate) fn mean(&self) -> f64 {
        self.lengths.iter().sum::<f64>() / self.lengths.len() as f64
    }

    /// The length at the vertex nearest to each position. Trying all vertices for a run of positions at once is faster
    /// than a search tree.
    pub(crate) fn near(&self, positions: &[Vec3]) -> Vec<f64> {
        const RUN: usize = 16;
        let of_run = |run: &[Vec3]| {
            let [xs, ys, zs]: [[f32; RUN]; 3] =
                [0, 1, 2].map(|axis| std::array::from_fn(|lane| run[lane % run.len()][axis] as f32));
            let nearest = InstructionSet::active().vectorize(
                #[inline(always)]
                || {
                    let (mut least, mut nearest) = ([f32::INFINITY; RUN], [0_u32; RUN]);
                    for (index, at) in (0..).zip(&self.vertices) {
                        for lane in 0..RUN {
                            let square = (xs[lane] - at.x).powi(2)
                                + (ys[lane] - at.y).powi(2)
                                + (zs[lane] - at.z).powi(2);
                            // This is written without a branch, so that it becomes vector code.
                            nearest[lane] = nearest[lane].max(index * u32::from(square < least[lane]));
                            least[lane] = if square < least[lane] { square } else { least[lane] };
                        }
                    }
                    nearest
                },
            );
            nearest.into_iter().take(run.len()).map(|vertex| self.lengths[vertex as usize])
        };
        positions.chunks(RUN).flat_map(of_run).collect()
    }
}
