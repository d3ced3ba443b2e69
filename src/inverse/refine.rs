//! Moves a grid point to the nearest minimum of a smooth function of position, inside the head.

use nalgebra::Matrix3;

use crate::forward::{Conductor, ON_SURFACE};
use crate::geometry::Vec3;

/// Refined peaks this near, in metres, are one.
pub(super) const SAME_PEAK: f64 = 1e-4;
/// A scan tries so many peaks for each dipole that is wanted, and as many again to spare.
pub(super) const PEAKS_PER_DIPOLE: usize = 4;
/// The step of the finite differences, in metres: small against the scale of a field, large against rounding error.
const PROBE: f64 = 1e-5;
/// A step this short, in metres, ends the search.
const SETTLED: f64 = 2e-8;
/// The first and greatest reach of a step along one axis, in metres. It keeps the search near its start.
const FIRST_REACH: f64 = 5e-3;
/// After a step this long, in metres, the search is still on its way, and the next step keeps the curvature that it has.
const UNDER_WAY: f64 = 2e-3;
/// The most steps in a row that do so.
const MOST_KEPT: usize = 2;
/// A search that has not settled after so many steps returns the best position so far.
const MOST_STEPS: usize = 200;

/// Minimizes `cost` by Newton's steps on central differences, within a reach that shrinks when a step fails.
pub(super) fn minimize(head: &dyn Conductor, start: Vec3, cost: impl Fn(&Vec3) -> f64) -> Vec3 {
    minimize_until(head, start, cost, |_, _| false)
}

/// Does the same, but ends as soon as `is_done` holds for the end of a step and the fall in cost that it brought.
pub(super) fn minimize_until(
    head: &dyn Conductor,
    start: Vec3,
    cost: impl Fn(&Vec3) -> f64,
    is_done: impl Fn(&Vec3, f64) -> bool,
) -> Vec3 {
    let mut position = start;
    let mut least = cost(&start);
    let mut reach = FIRST_REACH;
    let (mut measured, mut kept, mut is_under_way) = (Matrix3::zeros(), 0, false);
    for _ in 0..MOST_STEPS {
        let probe = |offset: Vec3| cost(&(position + offset * PROBE));
        let ahead = Vec3::from_fn(|axis, _| probe(Vec3::ith(axis, 1.0)));
        kept = if is_under_way && kept < MOST_KEPT { kept + 1 } else { 0 };
        if kept == 0 {
            let behind = Vec3::from_fn(|axis, _| probe(Vec3::ith(axis, -1.0)));
            measured = Matrix3::from_diagonal(&(ahead + behind).add_scalar(-2.0 * least));
            for (a, b) in [(0, 1), (0, 2), (1, 2)] {
                measured[(a, b)] = probe(Vec3::ith(a, 1.0) + Vec3::ith(b, 1.0)) - ahead[a] - ahead[b] + least;
                measured[(b, a)] = measured[(a, b)];
            }
        }
        let (mut slope, mut curvature) = (ahead.add_scalar(-least) - measured.diagonal() / 2.0, measured);
        let outward = head.outward(&position);
        if head.depth(&position) < ON_SURFACE && slope.dot(&outward) < 0.0 {
            let along = Matrix3::identity() - outward * outward.transpose();
            (slope, curvature) =
                (along * slope, along * curvature * along + outward * outward.transpose() * curvature.norm());
        }
        if !(slope.norm() > 0.0 && curvature.norm().is_finite()) {
            break;
        }
        let axes = curvature.symmetric_eigen();
        loop {
            // Along each principal axis: Newton's step if the cost curves up, and never past the reach.
            let along = |axis: usize| {
                let pull = -axes.eigenvectors.column(axis).dot(&slope);
                axes.eigenvectors.column(axis)
                    * (PROBE * pull / axes.eigenvalues[axis].abs().max(slope.norm() * PROBE / reach))
            };
            let step: Vec3 = (0..3).map(along).sum();
            let there = head.nearest_inside(position + step);
            let found = cost(&there);
            let is_better = found < least;
            if kept > 0 && (!is_better || step.norm() < SETTLED) {
                is_under_way = false;
                break;
            }
            if is_better && is_done(&there, least - found) {
                return there;
            } else if is_better {
                (position, least, reach) = (there, found, FIRST_REACH.min(2.0 * reach));
            } else {
                reach = step.norm().min(reach) / 4.0;
            }
            if step.norm() < SETTLED {
                return position;
            }
            if is_better {
                is_under_way = step.norm() > UNDER_WAY;
                break;
            }
        }
    }
    position
}
