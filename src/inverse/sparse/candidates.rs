//! The convex problem of [`Solution`] on a large space, solved among a few of its points.
//!
//! A point stays at zero unless the residual pulls at it by more than α. So the problem is solved among some candidates, a
//! rough pass over all points adds those that come near that pull, and so on until there are none. The solution is then
//! that of the whole space.

use super::dictionary::Dictionary;
use super::group_lasso::Solution;
use crate::inverse::local_peaks::local_peaks;
use crate::inverse::{Failure, SearchSpace};
use crate::linalg::Columns;

/// So many of the points with the strongest pulls join in a round.
const STRONGEST: usize = 128;
/// So many local peaks of the pull join too, with their neighbours, since the strongest may all belong to one source.
const PEAKS: usize = 24;
/// A point joins from this share of α on. That is far more than a rough pull can be off, and spares later rounds.
const NEAR: f64 = 0.98;
/// The solution stands once no other point's rough pull reaches this share of α.
const CLEAR: f64 = 0.999;
/// A pass over all points takes only so many columns of the residual, and bounds the pull of the others.
const LEADING: usize = 16;

pub(super) struct Candidates<'a> {
    space: &'a SearchSpace,
    pub(super) dictionary: Dictionary<'a>,
    /// All points, and which of them are candidates. It is None if the space is small enough for all to be.
    whole: Option<(Dictionary<'a>, Vec<bool>)>,
}

impl<'a> Candidates<'a> {
    pub(super) fn new(space: &'a SearchSpace, whole: Dictionary<'a>) -> Self {
        if !whole.is_rough() {
            return Self { space, dictionary: whole, whole: None };
        }
        let mut marks = vec![false; whole.points.len()];
        enlist(space, &whole, &mut marks, &pulls_over(&whole, &whole.data, None), 0.0);
        Self { space, dictionary: whole.part(&marks), whole: Some((whole, marks)) }
    }

    /// The least α that leaves the map empty.
    pub(super) fn greatest_alpha(&mut self) -> f64 {
        self.dictionary.sharpen();
        pulls(&self.dictionary, &self.dictionary.data).into_iter().fold(0.0, f64::max)
    }

    pub(super) fn solve(&mut self, alpha: f64, gap: f64) -> Result<Solution, Failure> {
        let mut solution = Solution::default();
        loop {
            let residual;
            (solution, residual) = solution.convex(self.space, &self.dictionary, alpha, gap)?;
            let Some((whole, marks)) = &mut self.whole else { return Ok(solution) };
            let pulls = pulls_over(whole, &residual, Some(NEAR * alpha));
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

fn pulls(dictionary: &Dictionary, residual: &Columns) -> Vec<f64> {
    dictionary.energies(residual).into_iter().map(f64::sqrt).collect()
}

/// The rough pulls at all points. Those that surely lie under `least`, or without it under the greatest pull, may be given as
/// less than they are.
fn pulls_over(whole: &Dictionary, residual: &Columns, least: Option<f64>) -> Vec<f64> {
    if residual.count() <= 2 * LEADING {
        return pulls(whole, residual);
    }
    let mut energies = whole.energies(&residual.select(0..LEADING));
    let rest = residual.select(LEADING..residual.count());
    // No direction has more of the rest's energy than the greatest sum along a row of its Gram matrix (Gershgorin).
    let ceiling = rest.inner(&rest).abs().row_sum().max();
    let least = least.map_or_else(|| energies.iter().copied().fold(0.0, f64::max), |pull| pull * pull);
    let in_doubt: Vec<bool> = energies
        .iter()
        .zip(whole.own_energies())
        .map(|(energy, own)| energy + own * ceiling >= NEAR * least)
        .collect();
    let marked = energies.iter_mut().zip(&in_doubt).filter(|(_, is_in_doubt)| **is_in_doubt);
    marked.zip(whole.part(&in_doubt).energies(&rest)).for_each(|((energy, _), more)| *energy += more);
    energies.into_iter().map(f64::sqrt).collect()
}

/// Marks more points of `whole`, among those whose pulls are over `least`.
fn enlist(space: &SearchSpace, whole: &Dictionary, marks: &mut [bool], pulls: &[f64], least: f64) {
    let mut open: Vec<usize> =
        (0..marks.len()).filter(|&index| !marks[index] && pulls[index] > least).collect();
    let mut heights = vec![0.0; space.len()];
    open.iter().for_each(|&index| heights[whole.points[index]] = pulls[index]);
    if open.len() > STRONGEST {
        open.select_nth_unstable_by(STRONGEST, |&a, &b| pulls[b].total_cmp(&pulls[a]));
        open.truncate(STRONGEST);
    }
    let peaks = local_peaks(&heights, &space.neighbours).into_iter().take(PEAKS);
    let around = peaks.flat_map(|peak| space.neighbours[peak].iter().copied().chain([peak]));
    around
        .filter_map(|point| whole.points.binary_search(&point).ok())
        .chain(open)
        .for_each(|index| marks[index] = true);
}
