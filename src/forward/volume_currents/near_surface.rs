//! The layer under a meshed surface in which single vertices show through the field.
//!
//! The sum over the vertices has a ripple that dies off like exp(−7 depth / edge), and that is infinite at a vertex.
//! So for a source in this layer, the volume currents' field is extrapolated from four places below it. The first is
//! at the layer's bottom, and they lie as far apart as that is from the source. At the bottom all four meet the source,
//! so the field is smooth across it.

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::edge_lengths::EdgeLengths;
use super::lattice::Lattice;
use crate::forward::Region;
use crate::geometry::Vec3;

/// The layer's thickness as a share of the edges nearby. At this depth the ripple is about 1% of the field.
const THICKNESS: f64 = 0.9;
/// Where the head is thin, the layer takes at most this share of the way to its middle. The last of the four places
/// then keeps clear of the opposite surface.
const MOST_OF_THE_WAY: f64 = 0.4;
/// The weights that extrapolate a cubic from 1, 2, 3 and 4 to 0.
const CUBIC: [f64; 4] = [4.0, -6.0, 4.0, -1.0];

/// One of the places whose weighted fields add up to a source's.
pub(crate) struct Tap {
    pub(crate) position: Vec3,
    pub(super) weight: f64,
    /// The derivative of this position by the source's.
    pub(super) motion: Matrix3<f64>,
}

impl Tap {
    pub(super) fn at_source(position: Vec3) -> Self {
        Self { position, weight: 1.0, motion: Matrix3::identity() }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct NearSurfaceLayer {
    /// For each node of the lattice, its height above the layer's bottom in metres.
    heights: Vec<f32>,
}

impl NearSurfaceLayer {
    /// `depths` are those of the lattice's nodes in the region.
    pub(crate) fn new(lattice: &Lattice, depths: &[f64], region: &dyn Region, edges: &EdgeLengths) -> Self {
        // The spline at the layer's bottom takes in nodes up to this far below it.
        let felt = 2.0 * lattice.spacing().norm();
        let thickest = THICKNESS * edges.largest();
        let mut heights: Vec<f32> = depths.iter().map(|depth| (thickest - depth) as f32).collect();
        let near: Vec<usize> =
            (0..depths.len()).filter(|&node| (-felt..=thickest + felt).contains(&depths[node])).collect();
        let positions: Vec<Vec3> = near.iter().map(|&node| lattice.position(node)).collect();
        for ((&node, position), size) in near.iter().zip(&positions).zip(edges.near(&positions)) {
            let outward = region.outward(position);
            let usual = THICKNESS * size;
            let below = |step: u8| position + outward * (depths[node] - f64::from(step) * usual);
            let mut thickness = 0.0;
            for step in (1..=4).rev() {
                if thickness < usual {
                    thickness = (MOST_OF_THE_WAY * region.depth(&below(step))).clamp(thickness, usual);
                }
            }
            heights[node] = (thickness - depths[node]) as f32;
        }
        Self { heights }
    }

    /// The four places whose fields add up to a source's. It gives None for a source below the layer.
    pub(crate) fn taps(&self, lattice: &Lattice, position: &Vec3) -> Option<[Tap; 4]> {
        let (stencil, _) = lattice.stencil(position);
        let patch = lattice.patch(&stencil, &self.heights);
        let height = Some(patch.derivative([0; 3])).filter(|&height| height > 0.0)?;
        let along_both = |a: usize, b: usize| {
            patch.derivative([0, 1, 2].map(|axis| usize::from(axis == a) + usize::from(axis == b)))
        };
        let to_steps = lattice.to_steps();
        let slope = to_steps.transpose() * patch.slope();
        let bend = to_steps.transpose() * Matrix3::from_fn(along_both) * to_steps;
        let stride = -height * slope;
        let stride_motion = -slope * slope.transpose() - height * bend;
        Some(std::array::from_fn(|index| {
            let strides = (index + 1) as f64;
            Tap {
                position: position + strides * stride,
                weight: CUBIC[index],
                motion: Matrix3::identity() + strides * stride_motion,
            }
        }))
    }
}
