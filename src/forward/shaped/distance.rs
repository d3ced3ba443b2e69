//! A region of any shape, as a smooth signed distance from its surface.

use super::lattice::Lattice;
use crate::forward::Region;
use crate::geometry::{Vec3, bounds};

/// The lattice's spacing in metres. The spline rounds off what is finer.
const SPACING: f64 = 2.5e-3;
/// The surface is given as points about this far apart.
pub(super) const SAMPLING: f64 = 1.2e-3;
/// An outer node seeks its very nearest point only within this distance, where it shapes the spline at the surface.
const EXACT_OUTSIDE: f64 = 3.0 * SPACING;
/// After so many of Newton's steps toward the surface, bisection takes over.
const MOST_STEPS: usize = 40;
/// So many halvings narrow a metre down to a picometre.
const HALVINGS: usize = 40;
/// Newton's steps aim at this depth in metres, so that rounding does not leave them outside.
const AIMED_DEPTH: f64 = 1e-11;
/// Newton's steps end at a position inside that is less deep than this, in metres.
const NEAR_ENOUGH: f64 = 1e-10;
/// The depth's squared slope counts as at least this, which keeps a step short where the spline is flat.
const LEAST_SQUARED_SLOPE: f64 = 0.25;

#[derive(serde::Serialize, serde::Deserialize)]
pub(crate) struct DistanceField {
    lattice: Lattice,
    depths: Vec<f64>,
    extent: (Vec3, f64),
    deepest: Vec3,
}

impl DistanceField {
    /// `inside` tells which nodes of a lattice lie in the region. There must be some surface.
    pub(super) fn new(surface: &[Vec3], inside: impl FnOnce(&Lattice) -> Vec<bool>) -> Self {
        let (low, high) = bounds(surface.iter().copied());
        let center = (low + high) / 2.0;
        let lattice =
            Lattice::around(center, ((high - low) / 2.0).add_scalar(4.0 * SPACING), Vec3::repeat(SPACING));
        let positions: Vec<Vec3> = (0..lattice.len()).map(|node| lattice.position(node)).collect();
        // Each node keeps the nearest point that it has been offered, and offers that to its neighbours.
        let mut nearest = vec![(f64::INFINITY, Vec3::repeat(f64::INFINITY)); lattice.len()];
        let offer = |nearest: &mut [(f64, Vec3)], node: usize, point: Vec3| {
            let square = (point - positions[node]).norm_squared();
            if square < nearest[node].0 {
                nearest[node] = (square, point);
            }
        };
        let strides = lattice.strides();
        let cell_of = |point: &Vec3| lattice.node(lattice.coordinates(point).map(f64::floor)).unwrap_or(0);
        let mut members = vec![Vec::new(); lattice.len()];
        for point in surface {
            let corner = cell_of(point);
            members[corner].push(*point);
            (0..8).for_each(|place| {
                offer(
                    &mut nearest,
                    corner + (0..3).map(|axis| (place >> axis & 1) * strides[axis]).sum::<usize>(),
                    *point,
                )
            });
        }
        // A step that wraps around the box only offers a poor point.
        for stride in strides.repeat(2) {
            let (forward, back) = (
                (stride..lattice.len()).map(|node| (node - stride, node)),
                (stride..lattice.len()).rev().map(|node| (node, node - stride)),
            );
            forward.chain(back).for_each(|(from, to)| {
                let point = nearest[from].1;
                offer(&mut nearest, to, point);
            });
        }
        // Only one point of each cell gets passed on, so each node then walks along the surface to its nearest.
        let around: Vec<usize> = (0..27)
            .map(|place| place % 3 * strides[0] + place / 3 % 3 * strides[1] + place / 9 * strides[2])
            .collect();
        let inside = inside(&lattice);
        for (node, reach) in
            inside.iter().map(|&is_inside| if is_inside { f64::INFINITY } else { EXACT_OUTSIDE }).enumerate()
        {
            let mut cell = usize::MAX;
            while nearest[node].0 < reach * reach
                && std::mem::replace(&mut cell, cell_of(&nearest[node].1)) != cell
            {
                let points = around.iter().flat_map(|step| &members[cell + step - around[13]]);
                points.for_each(|point| offer(&mut nearest, node, *point));
            }
        }
        let depths: Vec<f64> = nearest
            .iter()
            .zip(inside)
            .map(|((square, _), is_inside)| if is_inside { square.sqrt() } else { -square.sqrt() })
            .collect();
        let deepest = positions
            [(0..depths.len()).fold(0, |best, node| if depths[node] > depths[best] { node } else { best })];
        Self {
            lattice,
            depths,
            deepest,
            extent: (center, surface.iter().map(|point| (point - center).norm()).fold(0.0, f64::max)),
        }
    }

    pub(crate) fn greatest_depth(&self) -> f64 {
        self.depth(&self.deepest)
    }

    fn depth_and_slope(&self, position: &Vec3) -> (f64, Vec3) {
        let (stencil, beyond) = self.lattice.stencil(position);
        let [x, y, z] = stencil.weights;
        let beyond = beyond * SPACING;
        let (mut depth, mut slope) = (0.0, Vec3::zeros());
        for (line, nodes) in self.lattice.nodes_of(&stencil).chunks_exact(4).enumerate() {
            let along = |weights: [f64; 4]| {
                nodes.iter().zip(weights).map(|(&node, weight)| self.depths[node] * weight).sum::<f64>()
            };
            let j = line % 4;
            let k = line / 4;
            let value = along(x[0]);
            depth += value * y[0][j] * z[0][k];
            slope += Vec3::new(
                along(x[1]) * y[0][j] * z[0][k],
                value * y[1][j] * z[0][k],
                value * y[0][j] * z[1][k],
            ) / SPACING;
        }
        // Beyond the lattice, the way to the surface is the way to the lattice and then on from there.
        let away = beyond + slope * depth;
        if beyond == Vec3::zeros() { (depth, slope) } else { (-away.norm(), -away.normalize()) }
    }
}

impl Region for DistanceField {
    fn extent(&self) -> (Vec3, f64) {
        self.extent
    }

    fn depth(&self, position: &Vec3) -> f64 {
        let (stencil, beyond) = self.lattice.stencil(position);
        if beyond != Vec3::zeros() {
            return self.depth_and_slope(position).0;
        }
        let [[x, ..], [y, ..], [z, ..]] = stencil.weights;
        let [_, row, layer] = self.lattice.strides();
        let line = |line: usize| {
            let (j, k) = (line % 4, line / 4);
            let depths = &self.depths[stencil.first + j * row + k * layer..][..4];
            depths.iter().zip(x).map(|(depth, weight)| depth * weight).sum::<f64>() * y[j] * z[k]
        };
        (0..16).map(line).sum()
    }

    fn outward(&self, position: &Vec3) -> Vec3 {
        -self.depth_and_slope(position).1.try_normalize(0.0).unwrap_or(-Vec3::z())
    }

    fn nearest_inside(&self, start: Vec3) -> Vec3 {
        let mut position = start;
        for step in 0..MOST_STEPS {
            let (depth, slope) = self.depth_and_slope(&position);
            if depth >= 0.0 && (step == 0 || depth < NEAR_ENOUGH) {
                return position;
            }
            position += slope * ((AIMED_DEPTH - depth) / slope.norm_squared().max(LEAST_SQUARED_SLOPE));
        }
        // In a crease, Newton's steps go to and fro. The way to the deepest point surely meets the surface.
        let halve = |(outside, inside): (Vec3, Vec3), _| {
            let middle = (outside + inside) / 2.0;
            if self.depth(&middle) < 0.0 { (middle, inside) } else { (outside, middle) }
        };
        (0..HALVINGS).fold((start, self.deepest), halve).1
    }
}
