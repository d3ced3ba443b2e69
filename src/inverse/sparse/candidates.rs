//! The convex problem of [`Solution`] on a large space, solved among a few of its points.
//!
//! A point stays at zero unless the residual pulls at it by more than α. So the problem is solved among some candidates, a
//! screened pass over all points adds those that come near that pull, and so on until there are none. The solution is then
//! that of the whole space.

use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use super::group_lasso::Solution;
use crate::inverse::local_peaks::local_peaks_among;
use crate::inverse::screening::Screen;
use crate::inverse::{Failure, SearchSpace};
use crate::linalg::Columns;

/// The number of points with the strongest pulls that join in a round.
const STRONGEST: usize = 128;
/// The number of local peaks of the pull that join too, with their neighbours, since the strongest may all belong to one source.
const PEAKS: usize = 24;
/// A point joins from this share of α on. That is far more than a screened pull can be off, and spares later rounds.
const NEAR: f64 = 0.98;
/// The solution stands once no other point's screened pull reaches this share of α.
const CLEAR: f64 = 0.999;
/// The number of columns of the residual that a pass over all points takes. It bounds the pull of the others.
const LEADING: usize = 12;
/// That will do if it leaves no more than one point in `FEW_IN_DOUBT` in doubt.
const FEW_IN_DOUBT: usize = 5;

pub(super) struct Candidates<'a> {
    space: &'a SearchSpace,
    pub(super) dictionary: Dictionary<'a>,
    /// All points, their screen, and which of them are candidates. Without a screen, all are.
    whole: Option<(Dictionary<'a>, Screen<'a>, Vec<bool>)>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(space: &'a SearchSpace, whole: Dictionary<'a>) -> Self {
        let Some(screen) = whole.screen() else { return Self { space, dictionary: whole, whole: None } };
        let mut marks = vec![false; whole.points.len()];
        enlist(space, &whole, &mut marks, &pulls_over(&whole, screen, &whole.data, None), 0.0);
        Self { space, dictionary: whole.part(&marks), whole: Some((whole, screen, marks)) }
    }

    /// The least α that leaves the map empty.
    pub(super) fn greatest_alpha(&mut self) -> f64 {
        self.dictionary.make_exact();
        pulls(&self.dictionary, &self.dictionary.data).into_iter().fold(0.0, f64::max)
    }

    pub(super) fn solve(&mut self, alpha: f64, gap: f64) -> Result<Solution, Failure> {
        let mut solution = Solution::default();
        loop {
            let residual;
            (solution, residual) = solution.convex(self.space, &self.dictionary, alpha, gap)?;
            let Some((whole, screen, marks)) = &mut self.whole else { return Ok(solution) };
            let pulls = pulls_over(whole, *screen, &residual, Some(alpha));
            if pulls.iter().zip(&*marks).all(|(&pull, &is_in)| is_in || pull <= CLEAR * alpha) {
                return Ok(solution);
            }
            enlist(self.space, whole, marks, &pulls, NEAR * alpha);
            let grown = whole.part(marks);
            solution.carry(&self.dictionary, &grown);
            self.dictionary = grown;
        }
    }
}

fn pulls(dictionary: &Dictionary, residual: &DMatrix<f64>) -> Vec<f64> {
    dictionary.energies(residual).into_iter().map(f64::sqrt).collect()
}

/// The pulls at all points. They have single precision where they may lie just under `alpha`, or without it where they may be the greatest.
/// Elsewhere they may be given as less than they are, but stay on their side of `alpha`.
fn pulls_over(whole: &Dictionary, screen: Screen, residual: &DMatrix<f64>, alpha: Option<f64>) -> Vec<f64> {
    let in_doubt = |bounds: &[[f64; 2]]| -> Vec<bool> {
        let (low, high) = match alpha {
            Some(alpha) => ((NEAR * alpha).powi(2), alpha * alpha),
            None => (bounds.iter().map(|range| range[0]).fold(0.0, f64::max), f64::INFINITY),
        };
        bounds.iter().map(|&[least, most]| most >= low && least <= high).collect()
    };
    let are_few = |marks: &[bool]| marks.iter().filter(|&&mark| mark).count() <= marks.len() / FEW_IN_DOUBT;
    let bounds = leading_bounds(whole, screen, residual)
        .filter(|bounds| are_few(&in_doubt(bounds)))
        .unwrap_or_else(|| whole.energy_bounds(screen, residual));
    let in_doubt = in_doubt(&bounds);
    let mut energies: Vec<f64> = bounds.iter().map(|range| range[0]).collect();
    let marked = energies.iter_mut().zip(&in_doubt).filter(|(_, is_in_doubt)| **is_in_doubt);
    marked.zip(whole.part(&in_doubt).energies(residual)).for_each(|((energy, _), found)| *energy = found);
    energies.into_iter().map(f64::sqrt).collect()
}

/// Bounds on the squared pulls from the residual's leading columns alone, or None if it has few others.
fn leading_bounds(whole: &Dictionary, screen: Screen, residual: &DMatrix<f64>) -> Option<Vec<[f64; 2]>> {
    let rest = (residual.ncols() > 2 * LEADING).then(|| residual.pick_columns(LEADING..residual.ncols()))?;
    // No direction has more of the rest's energy than the greatest sum along a row of its Gram matrix (Gershgorin).
    let ceiling = rest.inner(&rest).abs().row_sum().max();
    let bounds = whole
        .energy_bounds(screen, &residual.pick_columns(0..LEADING))
        .into_iter()
        .zip(whole.field_energies());
    Some(bounds.map(|([least, most], energy)| [least, most + energy * ceiling]).collect())
}

/// Marks more points of `whole`, among those whose pulls are over `least`.
fn enlist(space: &SearchSpace, whole: &Dictionary, marks: &mut [bool], pulls: &[f64], least: f64) {
    let mut open: Vec<usize> =
        (0..marks.len()).filter(|&index| !marks[index] && pulls[index] > least).collect();
    let mut heights = vec![0.0; space.len()];
    open.iter().for_each(|&index| heights[whole.points[index]] = pulls[index]);
    let peaks = local_peaks_among(open.iter().map(|&index| whole.points[index]), &heights, &space.neighbours);
    if open.len() > STRONGEST {
        open.select_nth_unstable_by(STRONGEST, |&a, &b| pulls[b].total_cmp(&pulls[a]));
        open.truncate(STRONGEST);
    }
    let around =
        peaks.into_iter().take(PEAKS).flat_map(|peak| space.neighbours[peak].iter().copied().chain([peak]));
    around
        .filter_map(|point| whole.points.binary_search(&point).ok())
        .chain(open)
        .for_each(|index| marks[index] = true);
}
