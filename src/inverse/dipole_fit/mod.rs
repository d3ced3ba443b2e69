//! Least squares for stationary dipoles over many samples.
//!
//! Mosher, Lewis and Leahy (1992), IEEE Trans. Biomed. Eng. 39, 541-557. The cost is the whitened residual after
//! the best moments, a function of positions alone (and of orientations, where those are fixed over time). It has
//! local minima, so a global search on a few principal components picks the starts for a descent on all the data.

mod descent;
mod merging;
mod projection;
mod reduction;
mod search;
mod start_grid;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use start_grid::StartGrid;

use self::descent::Precision;
use self::projection::{Problem, Solution};
use self::reduction::Reduction;
use self::search::Search;
use self::start_grid::Scanner;
use super::{Estimate, Estimator, Failure, Fit, Found, Remark};
use crate::signal::{Segment, Whitened};
use crate::simd::Columns;

/// The most minima of a search that are finished on all the data.
const CONTENDERS: usize = 6;
/// The share of the explained energy by which the coarse coil rule may misjudge a minimum.
const COARSE_DOUBT: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FitSettings {
    pub(crate) dipoles: usize,
    /// Each dipole keeps one orientation, which is fitted, over all samples.
    pub(crate) fixed_orientation: bool,
    /// Scattered starts to try beyond those that the search chooses itself.
    pub(crate) restarts: usize,
}

pub(crate) struct DipoleFit {
    model: Whitened,
    scanner: Scanner,
    settings: FitSettings,
}

impl DipoleFit {
    pub(crate) fn new(model: Whitened, grid: Arc<StartGrid>, settings: FitSettings) -> Self {
        Self { scanner: Scanner::new(grid, &model), model, settings }
    }

    fn problem<'a>(&'a self, data: &'a Columns) -> Problem<'a> {
        // Over one sample every orientation is fixed.
        Problem::new(&self.model, data, self.settings.fixed_orientation && data.count() > 1)
    }

    /// The least-squares solution for `data`, in which the noise has the given standard deviation.
    fn solve(&self, data: &Columns, noise: f64) -> Option<Solution> {
        let whole = self.problem(data);
        // The largest singular value of white noise rarely passes √rows + √columns by more than 2.
        let noise_ceiling =
            (noise * ((data.rows() as f64).sqrt() + (data.count() as f64).sqrt() + 2.0)).powi(2);
        let search =
            |problem: Problem| Search::new(problem, &self.scanner, self.settings, noise_ceiling).run();
        let merge_margin = merging::noise_margin(data.count(), noise);
        // Finishes each start that is within `doubt` of the best, since the search's ranking may be off by that.
        let finish = |starts: Vec<Solution>, doubt: f64| {
            let least = starts.first()?.cost;
            let reach = least
                + doubt
                + if self.settings.dipoles == 1 { COARSE_DOUBT * (1.0 - least) } else { merge_margin };
            let contenders = starts.into_iter().take(CONTENDERS).filter(|start| start.cost <= reach);
            let finished = contenders.map(|start| whole.descend(start.guesses, Precision::Final));
            let score = |solution: &Solution| {
                solution.cost + if merging::has_merged(solution) { merge_margin } else { 0.0 }
            };
            finished.min_by(|a, b| score(a).total_cmp(&score(b)))
        };

        if let Some(Reduction { components, left_out }) = Reduction::new(data, 2 * self.settings.dipoles + 1)
        {
            let reduced = self.problem(&components);
            let starts = search(reduced);
            // A dipole that is no stronger than what was left out may have its evidence there.
            let is_clear = starts.first().is_some_and(|best| reduced.weakest_dipole(best) > 1.5 * left_out);
            if let Some(best) = is_clear
                .then(|| finish(starts, 0.5 * left_out))
                .flatten()
                .filter(|best| !merging::has_merged(best))
            {
                return Some(best);
            }
        }
        finish(search(whole), 0.0)
    }
}

impl Estimator for DipoleFit {
    fn estimate(&self, segment: &Segment) -> Estimate {
        let mut data = self.model.data(&segment.values);
        let norm = data.energy().sqrt();
        if norm == 0.0 {
            return Err(Failure::NoSignal);
        }
        // At unit energy the tolerances have no unit, and single precision neither overflows nor underflows.
        data.scale(norm.recip());
        let noise = if self.model.has_noise() { norm.recip() } else { 0.0 };
        let solution = self.solve(&data, noise).ok_or(Failure::NoSignal)?;
        if !solution.converged {
            return Err(Failure::NotConverged);
        }
        let mut dipoles = merging::separate(&solution);
        for Found { dipole, remark } in &mut dipoles {
            dipole.moments *= norm;
            *remark = remark.or((self.model.head().depth(&dipole.position) < descent::ON_SURFACE)
                .then_some(Remark::OnSurface));
        }
        Ok(Fit::new(dipoles, 1.0 - solution.cost))
    }
}
