//! How large a numeric head's elements are, and what lies too near to them for its fields to hold.
//!
//! `docs/explanation/forward-models.md` has the errors that were measured at these limits.

use std::sync::Arc;

use super::Region;
use super::surfaces::{ClosedSurface, Layers};
use super::volume_currents::EdgeLengths;
use super::voxels::Volume;
use crate::geometry::{Skin, Vec3};

pub(crate) enum ElementSize {
    Mesh(EdgeLengths),
    /// The innermost of several surfaces, and the scalp with the mean length of its edges.
    Layers(EdgeLengths, Arc<Skin>, f64),
    /// The longest side of the network's voxels, and the tissues that they were made from.
    Voxels(f64, Arc<Volume>),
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

impl ElementSize {
    pub(crate) fn of_surface(surface: &ClosedSurface) -> Self {
        Self::Mesh(surface.edge_lengths())
    }

    pub(crate) fn of_layers(layers: &Layers) -> Self {
        let surfaces = &layers.surfaces;
        Self::Layers(
            surfaces[0].edge_lengths(),
            layers.scalp.clone(),
            surfaces[surfaces.len() - 1].mean_edge(),
        )
    }

    fn limits(&self) -> Limits {
        match self {
            Self::Mesh(_) => MESH_LIMITS,
            Self::Layers(..) => LAYER_LIMITS,
            Self::Voxels(..) => VOXEL_LIMITS,
        }
    }

    fn largest(&self) -> f64 {
        match self {
            Self::Mesh(edges) | Self::Layers(edges, ..) => edges.largest(),
            Self::Voxels(side, _) => *side,
        }
    }

    fn sizes_near(&self, positions: &[Vec3]) -> Vec<f64> {
        match self {
            Self::Mesh(edges) | Self::Layers(edges, ..) => edges.near(positions),
            Self::Voxels(side, _) => vec![*side; positions.len()],
        }
    }

    /// Whether the elements are too large for the head's shape, wherever sensors and sources lie.
    pub(crate) fn for_shape(&self, region: &dyn Region) -> Option<Shortfall> {
        let typical = match self {
            Self::Mesh(edges) | Self::Layers(edges, ..) => edges.mean(),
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
        let size = match self {
            Self::Layers(.., edge) => *edge,
            // The search is spared for a coil that is far enough even from the largest elements.
            _ if gap >= least * self.largest() => return None,
            _ => self.sizes_near(&[*point])[0],
        };
        shortfall(gap, size, least)
    }

    /// The depths of those sources at these positions for which the elements are too large.
    pub(crate) fn for_sources(&self, region: &dyn Region, positions: &[Vec3]) -> Vec<Shortfall> {
        let least = self.limits().source;
        let always_enough = least * self.largest();
        let depths = positions.iter().map(|position| (*position, region.depth(position).max(0.0)));
        let (shallow, depths): (Vec<_>, Vec<_>) = depths.filter(|&(_, depth)| depth < always_enough).unzip();
        let sizes = self.sizes_near(&shallow);
        depths.into_iter().zip(sizes).filter_map(|(depth, size)| shortfall(depth, size, least)).collect()
    }
}
