//! How large a numeric head's elements are, and what lies too near to them for its fields to hold.
//!
//! `docs/fields.md` has the errors that were measured at these limits.

use std::sync::Arc;

use super::{ClosedSurface, Layers, Volume};
use crate::forward::Region;
use crate::geometry::{PlaceTree, Skin, Vec3, mesh};
use crate::simd::InstructionSet;

pub(crate) enum ElementSize {
    Mesh(Edges),
    /// The innermost of several surfaces, and the scalp with the mean length of its edges.
    Layers(Edges, Arc<Skin>, f64),
    /// The longest side of the network's voxels, and the tissues that they were made from.
    Voxels(f64, Arc<Volume>),
}

/// A surface's vertices, with the mean length of the edges at each.
pub(crate) struct Edges {
    vertices: Vec<Vec3>,
    tree: PlaceTree,
    lengths: Vec<f64>,
}

/// A distance that is too short for the elements there.
#[derive(Clone, Copy)]
pub(crate) struct Shortfall {
    pub(crate) distance: f64,
    /// The length of an edge, or the side of a voxel.
    pub(crate) size: f64,
    /// The distance that would do.
    pub(crate) least_distance: f64,
}

/// The least distances at which a head's fields hold to a few percent, in sizes of its elements.
struct Limits {
    /// The least distance from a coil to the conductor.
    coil: f64,
    /// The least distance from a source to the surface of the region that holds sources.
    source: f64,
    /// The least distance from the middle of that region to its farthest point.
    radius: f64,
}

const MESH_LIMITS: Limits = Limits { coil: 0.9, source: 0.4, radius: 4.5 };
const LAYER_LIMITS: Limits = Limits { coil: 0.25, source: 0.4, radius: 3.0 };
const VOXEL_LIMITS: Limits = Limits { coil: 0.7, source: 0.6, radius: 6.0 };

fn shortfall(distance: f64, size: f64, least: f64) -> Option<Shortfall> {
    (distance < least * size).then_some(Shortfall { distance, size, least_distance: least * size })
}

fn sizes(surface: &ClosedSurface) -> Edges {
    let vertices = &surface.vertices;
    let mut sums = vec![(0.0, 0.0); vertices.len()];
    for [a, b] in mesh::edges(&surface.triangles) {
        let length = (vertices[a] - vertices[b]).norm();
        for end in [a, b] {
            sums[end] = (sums[end].0 + length, sums[end].1 + 1.0);
        }
    }
    let lengths = sums.into_iter().map(|(sum, count)| sum / count).collect();
    Edges { vertices: vertices.clone(), tree: PlaceTree::new(vertices.iter().copied()), lengths }
}

impl ElementSize {
    pub(crate) fn of_surface(surface: &ClosedSurface) -> Self {
        Self::Mesh(sizes(surface))
    }

    pub(crate) fn of_layers(layers: &Layers) -> Self {
        let surfaces = &layers.surfaces;
        Self::Layers(sizes(&surfaces[0]), layers.scalp.clone(), surfaces[surfaces.len() - 1].mean_edge())
    }

    fn limits(&self) -> Limits {
        match self {
            Self::Mesh(_) => MESH_LIMITS,
            Self::Layers(..) => LAYER_LIMITS,
            Self::Voxels(..) => VOXEL_LIMITS,
        }
    }

    pub(super) fn largest(&self) -> f64 {
        match self {
            Self::Mesh(edges) | Self::Layers(edges, ..) => edges.lengths.iter().copied().fold(0.0, f64::max),
            Self::Voxels(side, _) => *side,
        }
    }

    fn size_near(&self, position: &Vec3) -> f64 {
        let (Self::Mesh(edges) | Self::Layers(edges, ..)) = self else { return self.largest() };
        edges.tree.nearest(*position).map_or(0.0, |vertex| edges.lengths[vertex])
    }

    /// The size near each of very many positions. Trying all vertices for a run of them at once is faster than the tree.
    pub(super) fn sizes_near(&self, positions: &[Vec3]) -> Vec<f64> {
        const RUN: usize = 16;
        let (Self::Mesh(edges) | Self::Layers(edges, ..)) = self else {
            return vec![self.largest(); positions.len()];
        };
        let vertices: Vec<_> = edges.vertices.iter().map(|vertex| vertex.cast::<f32>()).collect();
        let of_run = |run: &[Vec3]| {
            let [xs, ys, zs]: [[f32; RUN]; 3] =
                [0, 1, 2].map(|axis| std::array::from_fn(|lane| run[lane % run.len()][axis] as f32));
            let nearest = InstructionSet::active().vectorize(
                #[inline(always)]
                || {
                    let (mut least, mut nearest) = ([f32::INFINITY; RUN], [0_u32; RUN]);
                    for (index, at) in (0..).zip(&vertices) {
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
            nearest.into_iter().take(run.len()).map(|vertex| edges.lengths[vertex as usize])
        };
        positions.chunks(RUN).flat_map(of_run).collect()
    }

    /// Whether the elements are too large for the head's shape, wherever sensors and sources lie.
    pub(crate) fn for_shape(&self, region: &dyn Region) -> Option<Shortfall> {
        let typical = match self {
            Self::Mesh(edges) | Self::Layers(edges, ..) => {
                edges.lengths.iter().sum::<f64>() / edges.lengths.len() as f64
            }
            Self::Voxels(side, _) => *side,
        };
        shortfall(region.extent().1, typical, self.limits().radius)
    }

    /// Whether the elements are too large for a coil with these integration points.
    pub(crate) fn for_coil(&self, region: &dyn Region, points: &[Vec3]) -> Option<Shortfall> {
        let least = self.limits().coil;
        let gap = |point: &Vec3| match self {
            Self::Mesh(_) => -region.depth(point),
            Self::Layers(_, scalp, _) => scalp.foot(point).height,
            Self::Voxels(side, volume) => volume.gap_within(point, least * side),
        };
        let (gap, point) =
            points.iter().map(|point| (gap(point), point)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        shortfall(gap, if let Self::Layers(.., edge) = self { *edge } else { self.size_near(point) }, least)
    }

    /// The depths of those sources at these positions for which the elements are too large.
    pub(crate) fn for_sources(&self, region: &dyn Region, positions: &[Vec3]) -> Vec<Shortfall> {
        let least = self.limits().source;
        let always_enough = least * self.largest();
        let judge = |position: &Vec3| {
            let depth = Some(region.depth(position).max(0.0)).filter(|&depth| depth < always_enough)?;
            shortfall(depth, self.size_near(position), least)
        };
        positions.iter().filter_map(judge).collect()
    }
}
