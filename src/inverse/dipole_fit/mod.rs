//! Least squares for stationary dipoles over many samples.
//!
//! Mosher, Lewis and Leahy (1992), IEEE Trans. Biomed. Eng. 39, 541-557. The cost is the whitened residual after
//! the best moments, a function of positions alone (and of orientations, where those are fixed over time). It has
//! local minima, so a global search on a few principal components picks the starts for a descent on all the data.

mod descent;
mod merging;
mod projection;
mod search;
mod single_descent;
mod single_dipole;
mod start_grid;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use start_grid::StartGrid;

use self::descent::Precision;
use self::projection::{Guess, Problem, Solution};
use self::search::{Effort, Search};
use self::single_descent::{Descent, SingleDipoleDescent};
use self::start_grid::Scanner;
use super::counting::FALSE_ALARM;
use super::moments::surface_remark;
use super::reduction::Reduction;
use super::{Count, Estimate, Estimator, Failure, Fit, Found, Remark};
use crate::forward::{CoilRule, Visibility};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Components, NoiseLimits, Segment, Whitened};
use nalgebra::DMatrix;

/// The number of unknowns of one dipole: three coordinates and the visible moment components. More samples of the
/// same sources may repeat one pattern, so only channels count against them.
pub(crate) fn dipole_unknowns(visibility: &Visibility) -> usize {
    3 + visibility.directions()
}

/// The degrees of freedom that a dipole gains by moving freely around the grid point that it starts from.
const POSITION_FREEDOM: usize = 3;
/// Beside the moments of more than 200 samples, three degrees of freedom count for too little. Moving then gives
/// noise as many chances as a grid that is up to `MOST_REFINEMENT` times as fine.
const LONG_SEGMENT: f64 = 200.0;
/// The most by which a long segment multiplies the number of places that noise is taken to try.
const MOST_REFINEMENT: f64 = 3.0;
/// Fitting an orientation gives noise about as many chances as trying this number of orientations, for each angle.
const ORIENTATIONS_TRIED: usize = 8;
/// Without noise, a dipole only has to explain more than this share of the energy, which is rounding error.
const ROUNDING: f64 = 1e-14;
/// The most samples of segments that are scanned together. Longer ones are first reduced, each on its own.
const FEW_SAMPLES: usize = 6;
/// The most minima of a search that are finished on all the data.
const CONTENDERS: usize = 6;
/// The share of the explained energy by which the coarse coil rule may misjudge a minimum.
const COARSE_DOUBT: f64 = 0.05;
/// The largest singular value of white noise rarely passes √rows + √columns by more than this many deviations.
const NOISE_EXCESS: f64 = 2.0;
/// A merged pair is finished only if its score after a ranking descent is within this share of the merge margin of the best.
const CREEP_SHARE: f64 = 0.5;
/// A search on the components is trusted if each dipole explains this multiple of the energy of a component left out.
const CLEAR_RATIO: f64 = 1.5;
/// The share of a left-out component's energy by which a search on the components may misjudge a minimum.
const REDUCTION_DOUBT: f64 = 0.5;
/// With at most this many whitened channels, distant places explain a dipole's field nearly as well as its own does, and
/// the usual start grid may have no peak near it.
pub(super) const FEW_CHANNELS: usize = 16;
/// The number of dipoles with which the start grid is tried under each model.
const TRIAL_DIPOLES: usize = 64;
/// The grid is too coarse if the search misses more of them than this.
const CHANCE_MISSES: usize = 1;
/// A trial dipole is missed if the search ends this many metres from it, and leaves `MISSED_SHARE` of its field's energy.
const MISSED_BY: f64 = 5e-3;
const MISSED_SHARE: f64 = 0.01;
/// The number of segments that are scanned together. More would only delay an interrupt.
const BATCH_SIZE: usize = 16;
/// The same for a single dipole, whose fit is so quick that reading the grid's fields would take much of its time.
const SINGLE_BATCH_SIZE: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FitSettings {
    pub(crate) dipoles: Count,
    /// Each dipole keeps one orientation, which is fitted, over all samples.
    pub(crate) fixed_orientation: bool,
    /// The number of scattered starts to try beyond those that the search chooses itself.
    pub(crate) restarts: usize,
    pub(crate) merged_pairs: MergedPairs,
}

impl FitSettings {
    /// The number of realizations that such a fit takes at once.
    pub(crate) fn batch_size(&self) -> usize {
        let is_quick = matches!(self, Self { dipoles: Count::Exactly(1), restarts: 0, .. });
        if is_quick { SINGLE_BATCH_SIZE } else { BATCH_SIZE }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MergedPairs {
    /// A merged pair must beat distinct dipoles by more than noise can.
    Avoid,
    /// The least residual wins.
    Allow,
}

/// A solution, and whether it was preferred to a merged pair with less residual.
struct Choice {
    solution: Solution,
    is_kept_apart: bool,
}

/// Whitened data at unit energy, where tolerances have no unit and single precision stays within its range.
struct Scaled<'a> {
    data: &'a DMatrix<f64>,
    /// The noise's standard deviation in one value.
    noise: f64,
    /// The grid's peaks for a first dipole, if the data has been scanned already.
    peaks: Option<&'a [Vec3]>,
}

pub(crate) struct DipoleFit {
    model: Whitened,
    scanner: Scanner,
    single: Option<SingleDipoleDescent>,
    settings: FitSettings,
}

impl DipoleFit {
    pub(crate) fn new(model: Whitened, grid: Arc<StartGrid>, settings: FitSettings) -> Self {
        let model = model.for_many_fields();
        let scanner = Scanner::new(grid, &model);
        let single = SingleDipoleDescent::new(&model, scanner.positions());
        let mut fit = Self { single, scanner, model, settings };
        if fit.model.rank() <= FEW_CHANNELS || (!fit.model.only_weights() && fit.misses() > CHANCE_MISSES) {
            fit.scanner.refine(&fit.model);
        }
        fit
    }

    /// How many of some trial dipoles, which lie between the start grid's points, the search does not find without noise.
    /// It misses them where whitening has left only the fine detail of the fields, as under strong brain noise.
    fn misses(&self) -> usize {
        let head = self.model.head();
        let pattern = |position: Vec3| {
            let mut placed = [(position, self.model.visibility().basis(&position))];
            let field = self.model.kept_field(&mut placed, CoilRule::Coarse);
            Some((position, field.pick_columns(0..field.ncols().min(1)).try_normalize(0.0)?))
        };
        let inside = self.scanner.gaps(TRIAL_DIPOLES).filter(|position| head.depth(position) > 0.0);
        let (places, patterns): (Vec<_>, Vec<_>) = inside.filter_map(pattern).unzip();
        let peaks = self.scanner.first_peaks(&patterns);
        let is_missed = |&index: &usize| {
            let problem = Problem::new(&self.model, &patterns[index]);
            let search = Search::new(problem, (&self.scanner, self.single.as_ref()), 1, 0.0);
            search.run(&peaks[index], Effort::Glance).first().is_none_or(|best| {
                best.cost > MISSED_SHARE && (best.guesses[0].position - places[index]).norm() > MISSED_BY
            })
        };
        (0..places.len()).filter(is_missed).count()
    }

    pub(crate) fn model(&self) -> &Whitened {
        &self.model
    }

    pub(super) fn grid(&self) -> &[Vec3] {
        self.scanner.positions()
    }

    fn problem<'a>(&'a self, data: &'a DMatrix<f64>) -> Problem<'a> {
        // Over one sample every orientation is fixed.
        let fixed_orientation = self.settings.fixed_orientation && data.ncols() > 1;
        Problem { fixed_orientation, ..Problem::new(&self.model, data) }
    }

    /// Descends from a minimum of the search to the one that is reported.
    fn finish(&self, problem: &Problem, start: Vec<Guess>) -> Solution {
        let Some(single) = self.single.as_ref().filter(|_| start.len() == 1 && !problem.fixed_orientation)
        else {
            return problem.descend(start, Precision::Final);
        };
        match single.finish(problem, start[0].position) {
            Descent::Converged(solution) => solution,
            Descent::Fallback(nearest) => problem.descend(vec![Guess::at(nearest)], Precision::Final),
        }
    }

    /// The least-squares solution.
    fn solve(
        &self,
        &Scaled { data, noise, peaks }: &Scaled,
        dipoles: usize,
        effort: Effort,
    ) -> Option<Choice> {
        let whole = self.problem(data);
        let noise_ceiling =
            (noise * ((data.nrows() as f64).sqrt() + (data.ncols() as f64).sqrt() + NOISE_EXCESS)).powi(2);
        let search = |problem: Problem| {
            let search = Search::new(problem, (&self.scanner, self.single.as_ref()), dipoles, noise_ceiling);
            match peaks {
                Some(peaks) => search.run(peaks, effort),
                None => search.run(&self.scanner.first_peaks(std::slice::from_ref(problem.data))[0], effort),
            }
        };
        let merge_margin = merging::noise_margin(data.ncols(), noise);
        let penalty = if self.settings.merged_pairs == MergedPairs::Avoid { merge_margin } else { 0.0 };
        let score = |solution: &Solution| {
            solution.score() + if merging::has_merged(solution) { penalty } else { 0.0 }
        };
        // Finishes each start that is within `doubt` of the best, since the search's ranking may be off by that.
        let finish = |starts: Vec<Solution>, doubt: f64| {
            let best = starts.first()?;
            let reach = best.score()
                + doubt
                + if dipoles == 1 { COARSE_DOUBT * (1.0 - best.cost) } else { merge_margin };
            let contenders = starts.into_iter().take(CONTENDERS).filter(|start| start.score() <= reach);
            let (merged, distinct): (Vec<_>, Vec<_>) = contenders.partition(merging::has_merged);
            let finish = |start: Solution| self.finish(&whole, start.guesses);
            let mut finished: Vec<Solution> = distinct.into_iter().map(finish).collect();
            // A merging pair creeps on for long, and gains far less than the margin by it.
            let to_beat =
                finished.iter().map(score).fold(f64::INFINITY, f64::min) + CREEP_SHARE * merge_margin;
            let (close, far): (Vec<_>, Vec<_>) = merged
                .into_iter()
                .map(|start| whole.descend(start.guesses, Precision::Ranking))
                .partition(|ranked| score(ranked) <= to_beat);
            finished.extend(close.into_iter().map(finish));
            let least = finished.iter().chain(&far).map(Solution::score).fold(f64::INFINITY, f64::min);
            let solution = finished.into_iter().min_by(|a, b| score(a).total_cmp(&score(b)))?;
            Some(Choice {
                is_kept_apart: least < solution.score() && !merging::has_merged(&solution),
                solution,
            })
        };

        if let Some(Reduction { components, left_out, .. }) = Reduction::new(data, 2 * dipoles + 1) {
            let reduced = self.problem(&components);
            let starts = search(reduced);
            // A dipole that is no stronger than what was left out may have its evidence there.
            let is_clear =
                starts.first().is_some_and(|best| reduced.weakest_dipole(best) > CLEAR_RATIO * left_out);
            if let Some(best) = is_clear
                .then(|| finish(starts, REDUCTION_DOUBT * left_out))
                .flatten()
                .filter(|best| !merging::has_merged(&best.solution))
            {
                return Some(best);
            }
        }
        finish(search(whole), 0.0)
    }

    /// Adds dipoles while the next lowers the cost by more than its moments and its choice of place can take from
    /// noise. Returns None if not even the first does.
    fn select(&self, scaled: &Scaled, limits: Option<&NoiseLimits>, most: usize) -> Option<Choice> {
        let visibility = self.model.visibility();
        let is_fixed = self.problem(scaled.data).fixed_orientation;
        let angles = if is_fixed { visibility.directions() - 1 } else { 0 };
        let refinement = (scaled.data.ncols() as f64 / LONG_SEGMENT).clamp(1.0, MOST_REFINEMENT);
        let tries =
            refinement * (self.scanner.positions().len() * ORIENTATIONS_TRIED.pow(angles as u32)) as f64;
        let mut chosen: Option<Choice> = None;
        for dipoles in 1..=most.min(self.model.rank() / dipole_unknowns(visibility)) {
            let before = chosen.as_ref().map(|choice| &choice.solution);
            let cost = before.map_or(1.0, |solution| solution.cost);
            let glance = (cost > ROUNDING).then(|| self.solve(scaled, dipoles, Effort::Glance)).flatten();
            let Some(Choice { solution: more, .. }) = glance else { break };
            let penalty = limits.map_or(0.0, |limits| {
                let widest = more.frames.iter().map(|frame| frame.len()).max().filter(|_| !is_fixed);
                let added = added_fields(&self.problem(scaled.data), before, &more, widest.unwrap_or(1));
                limits.along(&added, POSITION_FREEDOM, FALSE_ALARM / tries) * scaled.noise * scaled.noise
            });
            if more.cost > cost - penalty.max(ROUNDING) {
                break;
            }
            chosen = self.solve(scaled, dipoles, Effort::Full { restarts: self.settings.restarts });
        }
        chosen
    }

    /// Fits one segment. `data` is the `segment`, whitened and then divided by its `norm`.
    fn fit(&self, segment: &Segment, data: &DMatrix<f64>, norm: f64, peaks: Option<&[Vec3]>) -> Estimate {
        if norm == 0.0 {
            return Err(Failure::NoSignal);
        }
        let scaled = Scaled { data, noise: if self.model.has_noise() { norm.recip() } else { 0.0 }, peaks };
        let choice = match self.settings.dipoles {
            Count::Exactly(count) if dipole_unknowns(self.model.visibility()) * count > self.model.rank() => {
                return Err(Failure::TooFewChannels);
            }
            Count::Exactly(count) => self
                .solve(&scaled, count, Effort::Full { restarts: self.settings.restarts })
                .ok_or(Failure::NoSignal)?,
            Count::UpTo(_) if dipole_unknowns(self.model.visibility()) > self.model.rank() => {
                return Err(Failure::TooFewChannels);
            }
            Count::UpTo(most) => match self.select(&scaled, self.model.limits(segment).as_deref(), most) {
                Some(choice) => choice,
                None => return Ok(Fit::new(Vec::new(), 0.0)),
            },
        };
        let mut fit = report(&self.model, &choice.solution, norm)?;
        if choice.is_kept_apart {
            fit.dipoles.iter_mut().for_each(|found| found.remark = Some(Remark::KeptApart));
        }
        Ok(fit)
    }
}

/// An orthonormal basis of the `count` directions in which the fields of `more` reach farthest beyond those `before`.
fn added_fields(problem: &Problem, before: Option<&Solution>, more: &Solution, count: usize) -> DMatrix<f64> {
    let mut beyond = problem.remainder(more).basis.clone();
    if let Some(before) = before {
        beyond.project_out(&problem.remainder(before).basis);
    }
    let patterns = Components::of(&beyond).patterns;
    patterns.pick_columns(0..count.min(patterns.ncols()))
}

impl Estimator for DipoleFit {
    fn estimate(&self, segment: &Segment) -> Estimate {
        self.estimate_all(&[segment]).swap_remove(0)
    }

    fn batch_size(&self) -> usize {
        self.settings.batch_size()
    }

    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        let scale = |mut data: DMatrix<f64>| {
            let norm = data.energy().sqrt();
            data.scale_mut(if norm > 0.0 { norm.recip() } else { 0.0 });
            (data, norm)
        };
        let whitened = self.model.data_of_all(segments.iter().map(|segment| &segment.values));
        let (data, norms): (Vec<DMatrix<f64>>, Vec<f64>) = whitened.into_iter().map(scale).unzip();
        let peaks = data
            .iter()
            .all(|segment| segment.ncols() <= FEW_SAMPLES)
            .then(|| self.scanner.first_peaks(&data));
        (0..data.len())
            .map(|index| {
                self.fit(
                    segments[index],
                    &data[index],
                    norms[index],
                    peaks.as_ref().map(|all| &all[index][..]),
                )
            })
            .collect()
    }
}

/// The nearest minimum to `positions`, with free moments. `data` is whitened, and not zero.
pub(super) fn descend_from(model: &Whitened, data: &DMatrix<f64>, positions: &[Vec3]) -> Estimate {
    if dipole_unknowns(model.visibility()) * positions.len() > model.rank() {
        return Err(Failure::TooFewChannels);
    }
    let norm = data.energy().sqrt();
    let mut data = data.clone();
    data.scale_mut(norm.recip());
    let start = positions.iter().copied().map(Guess::at).collect();
    report(model, &Problem::new(model, &data).descend(start, Precision::Final), norm)
}

/// Turns a solution for the data over its `norm` into dipoles at the data's own scale.
fn report(model: &Whitened, solution: &Solution, norm: f64) -> Estimate {
    if !solution.converged {
        return Err(Failure::NotConverged);
    }
    let mut dipoles = merging::separate(solution);
    for Found { dipole, remark } in &mut dipoles {
        dipole.moments *= norm;
        *remark = remark.or(surface_remark(model, &dipole.position));
    }
    Ok(Fit::new(dipoles, 1.0 - solution.cost))
}
