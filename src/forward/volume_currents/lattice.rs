//! Nodes in a box, and the cubic B-spline between them.
//!
//! The spline takes the nodes' values as they are. That adds h²/6 times a function's Laplacian to it, which for the
//! potential in uniform tissue is zero.

use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use crate::geometry::{Vec3, bounds};

/// This share of a step is taken off at an upper end, so that rounding does not reach one more node.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Lattice {
    /// The position of the first node.
    pub(crate) origin: Vec3,
    /// The step along each axis, as columns at right angles to each other.
    pub(crate) steps: Matrix3<f64>,
    /// The number of nodes along each axis. The first axis runs fastest.
    pub(crate) counts: [usize; 3],
}

/// The 4 × 4 × 4 nodes around a position.
pub(crate) struct Stencil {
    pub(crate) first: usize,
    /// For each axis: the four weights of the value, of its slope and of its curvature, in steps.
    pub(crate) weights: [[[f64; 4]; 3]; 3],
}

/// The spline of one value for each node, at one position.
pub(super) struct Patch<'a> {
    stencil: &'a Stencil,
    /// The values at the stencil's nodes, in lines along the first axis.
    lines: [[f64; 4]; 16],
}

impl Patch<'_> {
    /// The derivative of these orders along the three axes, in steps.
    #[inline]
    pub(super) fn derivative(&self, [a, b, c]: [usize; 3]) -> f64 {
        let [x, y, z] = &self.stencil.weights;
        let mut sums = [0.0; 4];
        for (index, line) in self.lines.iter().enumerate() {
            let weight = y[b][index % 4] * z[c][index / 4];
            sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += weight * value);
        }
        sums.iter().zip(x[a]).map(|(sum, weight)| sum * weight).sum()
    }

    /// The gradient along the three axes, in steps.
    pub(super) fn slope(&self) -> Vec3 {
        Vec3::new(self.derivative([1, 0, 0]), self.derivative([0, 1, 0]), self.derivative([0, 0, 1]))
    }
}

impl Lattice {
    /// A lattice along x, y and z, with its cells covering `half_size` on each side of the centre.
    pub(crate) fn around(center: Vec3, half_size: Vec3, spacing: Vec3) -> Self {
        let counts =
            (2.0 * half_size).component_div(&spacing).map(|count| (count - ROUNDING).ceil().max(1.0));
        Self {
            origin: center - counts.add_scalar(-1.0).component_mul(&spacing) / 2.0,
            steps: Matrix3::from_diagonal(&spacing),
            counts: counts.map(|count| count as usize).into(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.counts.iter().product()
    }

    pub(crate) fn spacing(&self) -> Vec3 {
        Vec3::from_fn(|axis, _| self.steps.column(axis).norm())
    }

    pub(super) fn strides(&self) -> [usize; 3] {
        [1, self.counts[0], self.counts[0] * self.counts[1]]
    }

    #[inline]
    pub(crate) fn indices(&self, node: usize) -> [usize; 3] {
        let line = node / self.counts[0];
        [node % self.counts[0], line % self.counts[1], line / self.counts[1]]
    }

    /// The node at these coordinates, rounded down, if there is one.
    pub(crate) fn node(&self, at: Vec3) -> Option<usize> {
        let [_, row, layer] = self.strides();
        let is_within = (0..3).all(|axis| (0.0..self.counts[axis] as f64).contains(&at[axis]));
        is_within.then(|| at.x as usize + at.y as usize * row + at.z as usize * layer)
    }

    pub(crate) fn nearest(&self, position: &Vec3) -> Option<usize> {
        self.node(self.coordinates(position).map(f64::round))
    }

    /// The nodes before and after, along each axis in turn.
    pub(crate) fn neighbours(&self, node: usize) -> [Option<usize>; 6] {
        let indices = self.indices(node);
        let strides = self.strides();
        std::array::from_fn(|side| match (side / 2, side % 2) {
            (axis, 0) => (indices[axis] > 0).then(|| node - strides[axis]),
            (axis, _) => (indices[axis] + 1 < self.counts[axis]).then(|| node + strides[axis]),
        })
    }

    #[inline]
    pub(crate) fn position(&self, node: usize) -> Vec3 {
        let [i, j, k] = self.indices(node);
        self.origin + self.steps * Vec3::new(i as f64, j as f64, k as f64)
    }

    /// The matrix that takes a displacement to steps along the axes.
    pub(crate) fn to_steps(&self) -> Matrix3<f64> {
        let mut inverse = self.steps;
        inverse.column_iter_mut().for_each(|mut step| step /= step.norm_squared());
        inverse.transpose()
    }

    pub(crate) fn coordinates(&self, position: &Vec3) -> Vec3 {
        self.to_steps() * (position - self.origin)
    }

    /// The nodes of this lattice, carried on past its ends, that reach `margin` steps beyond all the positions.
    pub(crate) fn fitted_to(&self, positions: impl Iterator<Item = Vec3>, margin: f64) -> Self {
        let (low, high) = bounds(positions.map(|position| self.coordinates(&position)));
        let (low, high) = (low.map(|end| (end - margin).floor()), high.map(|end| (end + margin).ceil()));
        Self {
            origin: self.origin + self.steps * low,
            steps: self.steps,
            counts: (high - low).map(|steps| steps as usize + 1).into(),
        }
    }

    /// The stencil of the nearest position within the spline's reach, and how far beyond it this one is, in steps.
    #[inline]
    pub(crate) fn stencil(&self, position: &Vec3) -> (Stencil, Vec3) {
        let mut beyond = self.coordinates(position);
        let mut stencil = Stencil { first: 0, weights: [[[0.0; 4]; 3]; 3] };
        for (axis, stride) in self.strides().into_iter().enumerate() {
            let within = beyond[axis].clamp(1.0, self.counts[axis] as f64 - 2.0 - ROUNDING);
            let cell = within as u32;
            let t = within - f64::from(cell);
            let s = 1.0 - t;
            let value = |t: f64| 2.0 / 3.0 - t * t * (1.0 - t / 2.0);
            let slope = |t: f64| t * (1.5 * t - 2.0);
            stencil.weights[axis] = [
                [s * s * s / 6.0, value(t), value(s), t * t * t / 6.0],
                [-s * s / 2.0, slope(t), -slope(s), t * t / 2.0],
                [s, 3.0 * t - 2.0, 3.0 * s - 2.0, t],
            ];
            stencil.first += cell.saturating_sub(1) as usize * stride;
            beyond[axis] -= within;
        }
        (stencil, beyond)
    }

    /// The spline at a stencil, for these `values` of all nodes.
    #[inline]
    pub(super) fn patch<'a, T: Copy + Into<f64>>(&self, stencil: &'a Stencil, values: &[T]) -> Patch<'a> {
        let [_, row, layer] = self.strides();
        let mut lines = [[0.0; 4]; 16];
        for (index, line) in lines.iter_mut().enumerate() {
            let stored = &values[stencil.first + index % 4 * row + index / 4 * layer..][..4];
            line.iter_mut().zip(stored).for_each(|(value, &stored)| *value = stored.into());
        }
        Patch { stencil, lines }
    }

    /// The stencil's nodes, the first axis fastest.
    pub(crate) fn nodes_of(&self, stencil: &Stencil) -> [usize; 64] {
        let [_, row, layer] = self.strides();
        std::array::from_fn(|place| stencil.first + place % 4 + place / 4 % 4 * row + place / 16 * layer)
    }
}
