//! Moves a grid point to the nearest minimum of a smooth function of position, inside the head.

use nalgebra::Matrix3;

use crate::forward::{Conductor, ON_SURFACE};
use crate::geometry::Vec3;

/// Refined peaks this near, in metres, are one.
pub(super) const SAME_PEAK: f64 = 1e-4;
/// The number of peaks that a scan tries for each dipole that is wanted, and as many again to spare.
pub(super) const PEAKS_PER_DIPOLE: usize = 4;
/// The step of the finite differences, in metres: small against the scale of a field, large against rounding error.
const PROBE: f64 = 1e-5;
/// A step this short, in metres, ends the search.
const SETTLED: f64 = 2e-8;
/// The first and greatest reach of a step along one axis, in metres. It keeps the search near its start.
const FIRST_REACH: f64 = 5e-3;
/// The most steps. A search that has not settled by then returns its best position.
const MOST_STEPS: usize = 200;

/// Minimizes `cost` by Newton's steps on central differences, within a reach that shrinks when a step fails.
pub(super) fn minimize(head: &dyn Conductor, start: Vec3, cost: impl Fn(&Vec3) -> f64) -> Vec3 {
    minimize_until(head, start, cost, |_, _, _| false).0
}

/// Does the same, but ends as soon as `is_done` holds for a place that it has reached, the cost there, and the fall in cost
/// that a step still brings. It also returns that cost.
pub(super) fn minimize_until(
    head: &dyn Conductor,
    start: Vec3,
    cost: impl Fn(&Vec3) -> f64,
    is_done: impl Fn(&Vec3, f64, f64) -> bool,
) -> (Vec3, f64) {
    let mut position = start;
    let mut least = cost(&start);
    let mut reach = FIRST_REACH;
    let mut last_progress = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let probe = |offset: Vec3| cost(&(position + offset * PROBE));
        let sides = [0, 1, 2].map(|axis| [1.0, -1.0].map(|sign| probe(Vec3::ith(axis, sign))));
        let mut slope = Vec3::from_fn(|axis, _| (sides[axis][0] - sides[axis][1]) / 2.0);
        let mut curvature =
            Matrix3::from_diagonal(&Vec3::from_fn(|axis, _| sides[axis][0] + sides[axis][1] - 2.0 * least));
        for (a, b) in [(0, 1), (0, 2), (1, 2)] {
            curvature[(a, b)] =
                probe(Vec3::ith(a, 1.0) + Vec3::ith(b, 1.0)) - sides[a][0] - sides[b][0] + least;
            curvature[(b, a)] = curvature[(a, b)];
        }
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
            let predicted_reduction = -slope.dot(&step) / PROBE / 2.0;
            let is_whole = step.norm() < reach / 2.0 && axes.eigenvalues.min() > 0.0;
            if is_whole && is_done(&position, least, predicted_reduction) {
                return (position, least);
            }
            let found = cost(&there);
            let is_better = found < least;
            if is_better {
                // A step can gain little by chance, as across a valley. So its predicted reduction counts too, and so does the step before it.
                let progress = (least - found).max(predicted_reduction);
                if is_done(&there, found, progress.max(last_progress)) {
                    return (there, found);
                }
                (position, least, last_progress) = (there, found, progress);
                reach = FIRST_REACH.min(2.0 * reach);
            } else {
                reach = step.norm().min(reach) / 4.0;
            }
            if step.norm() < SETTLED {
                return (position, least);
            }
            if is_better {
                break;
            }
        }
    }
    (position, least)
}
