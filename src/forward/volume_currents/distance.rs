//! A region of any shape, as a smooth signed distance from its surface.

use super::lattice::Lattice;
use super::nearest_points::distances;
use crate::forward::Region;
use crate::geometry::{Vec3, bounds};
use crate::linalg::raw;

/// The lattice's spacing in metres. The spline rounds off what is finer.
const SPACING: f64 = 2.5e-3;
/// The surface is given as points about this far apart.
pub(crate) const SAMPLING: f64 = 1.2e-3;
/// An outer node seeks its very nearest point only within 3 steps, where it shapes the spline at the surface.
const EXACT_OUTSIDE: f32 = 3.0;
/// After 40 of Newton's steps toward the surface, bisection takes over.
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
    #[serde(with = "raw")]
    depths: Vec<f64>,
    extent: (Vec3, f64),
    deepest: Vec3,
}

impl DistanceField {
    /// `inside` tells which nodes of a lattice lie in the region. There must be some surface.
    pub(crate) fn new(surface: &[Vec3], inside: impl FnOnce(&Lattice) -> Vec<bool>) -> Self {
        let (low, high) = bounds(surface.iter().copied());
        let center = (low + high) / 2.0;
        let lattice =
            Lattice::around(center, ((high - low) / 2.0).add_scalar(4.0 * SPACING), Vec3::repeat(SPACING));
        let inside = inside(&lattice);
        let mut depths =
            distances(&lattice, surface, |node| if inside[node] { f32::INFINITY } else { EXACT_OUTSIDE });
        depths
            .iter_mut()
            .zip(inside)
            .filter(|(_, is_inside)| !is_inside)
            .for_each(|(depth, _)| *depth *= -1.0);
        let deepest =
            (0..depths.len()).fold(0, |best, node| if depths[node] > depths[best] { node } else { best });
        let deepest = lattice.position(deepest);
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
        let beyond = beyond * SPACING;
        let patch = self.lattice.patch(&stencil, &self.depths);
        let depth = patch.derivative([0; 3]);
        let slope = patch.slope() / SPACING;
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
        self.lattice.patch(&stencil, &self.depths).derivative([0; 3])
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
