//! Which of a map's local peaks become dipoles.
//!
//! On a folded cortex one source shows as several peaks, on neighbouring walls. So a map's two highest peaks often
//! belong to one source.

use nalgebra::DMatrix;

use super::SearchSpace;
use super::sparse::Subsets;
use crate::linalg::Columns;

/// The search for the peaks that explain the most starts from each of the `STARTS` that do best alone. One start is not
/// enough, since the best single peak can lie between two correlated sources.
const STARTS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PeakRule {
    Highest,
    /// The highest peaks that lie at least this distance, in metres, from each higher one that is taken.
    Distinct(f64),
    /// The set of peaks that leaves the least residual.
    Explaining,
}

impl PeakRule {
    /// The `peaks` in the order in which to take `count` of them. They come with the highest first, and those that the
    /// rule forbids are left out. `data` is whitened.
    pub(super) fn ordered(
        self,
        space: &SearchSpace,
        data: &DMatrix<f64>,
        peaks: Vec<usize>,
        count: usize,
    ) -> Vec<usize> {
        match self {
            Self::Distinct(separation) => {
                let positions = &space.field.positions;
                let mut taken: Vec<usize> = Vec::new();
                for peak in peaks {
                    if taken.iter().all(|&other| (positions[other] - positions[peak]).norm() >= separation) {
                        taken.push(peak);
                    }
                }
                taken
            }
            Self::Explaining if (1..peaks.len()).contains(&count) => {
                let best = explaining(space, data, &peaks, count);
                let (taken, others): (Vec<usize>, _) =
                    peaks.into_iter().partition(|peak| best.contains(peak));
                [taken, others].concat()
            }
            _ => peaks,
        }
    }
}

/// From each start, adds the best peak until there are `count`, and then exchanges one at a time while that helps.
fn explaining(space: &SearchSpace, data: &DMatrix<f64>, peaks: &[usize], count: usize) -> Vec<usize> {
    let subsets = Subsets::new(space, data, 0.0);
    let fields = space.basis.select_groups(space.field.width, peaks);
    let with_best = |mut points: Vec<usize>| {
        points.extend(subsets.ranked(&points, peaks, &fields).first());
        points
    };
    let search = |start: usize| {
        let mut points = (1..count).fold(vec![start], |points, _| with_best(points));
        let mut cost = subsets.cost(&points);
        // The last point is the best beside the others already.
        let mut settled = 1;
        while settled < points.len() {
            let trial = with_best(points[1..].to_vec());
            let lower = subsets.cost(&trial);
            if lower < cost && trial.last() != points.first() {
                (points, cost, settled) = (trial, lower, 1);
            } else {
                points.rotate_left(1);
                settled += 1;
            }
        }
        (cost, points)
    };
    let starts = subsets.ranked(&[], peaks, &fields).into_iter().take(STARTS);
    starts.map(search).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, points)| points).unwrap_or_default()
}
