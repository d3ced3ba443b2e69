//! Descends from a start to the nearest minimum inside the head, by Levenberg-Marquardt steps.

use nalgebra::{DMatrix, DVector, SMatrix, SVector};

use super::projection::{Guess, Problem, Slopes, Solution};
use crate::forward::{CoilRule, ON_SURFACE};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::linalg::quadratic_form;
use crate::signal::WeakDirection;

/// No dipole moves farther in one step, as a share of the head's radius.
pub(super) const LONGEST_STEP: f64 = 0.3;
/// Steps this short, in metres or radians, are rounding error.
const SHORTEST_STEP: f64 = 1e-11;
/// The damping never falls below this, which keeps the system solvable. A step with it counts as undamped.
const LEAST_DAMPING: f64 = 1e-12;
/// A step that gains less than this share of the explained energy leaves no more error than the coarse coil rule has.
const COARSE_GAIN: f64 = 3e-3;
/// A last step may be taken on trust if it predicts at most this many negligible falls: a tenth of a standard error.
const LONGEST_LAST_STEP: f64 = 1e3;
/// The damping of the first step, as a share of the curvature.
const FIRST_DAMPING: f64 = 1e-4;
/// The factor by which the damping grows after a failed step. It doubles with each further failure in a row.
const FIRST_GROWTH: f64 = 4.0;
/// The factor by which the damping grows when the damped system cannot be solved.
const UNSOLVED_GROWTH: f64 = 10.0;
/// A step that lowers the cost multiplies the damping by no less than this, however well its reduction was predicted.
const LEAST_DAMPING_FACTOR: f64 = 0.1;
/// A step that lowers the cost multiplies the damping by no more than this, however badly its reduction was predicted.
const MOST_DAMPING_FACTOR: f64 = 2.0;
/// The number of steps in a row that gain next to nothing, after which the descent counts as converged.
const MOST_IDLE_STEPS: usize = 4;
/// The share of a step's predicted reduction that is counted on when the descent is compared with known minima.
const TRUSTED_SHARE: f64 = 0.5;
/// The residual counts as mostly noise once a step predicts a reduction of no more than this share of the cost.
pub(super) const MOSTLY_NOISE: f64 = 0.05;
/// This share of the curvature's trace is added to each damping scale, so that an unknown without effect is damped too.
const SCALE_FLOOR: f64 = 1e-14;
/// The negligible fall, in residual variances, and the most steps of a descent that only ranks minima.
const RANKING_LIMITS: (f64, usize) = (2e-2, 40);
/// The negligible fall, in residual variances, and the most steps of a descent whose result is reported.
pub(super) const FINAL_LIMITS: (f64, usize) = (1e-5, 2000);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    /// The descent goes far enough to rank minima.
    Ranking,
    /// The descent goes to the end.
    Final,
}

impl Precision {
    /// The fall in cost that is not worth a step, in residual variances, and the most steps to take. A fall of x
    /// variances is a move of √x standard errors.
    fn limits(self) -> (f64, usize) {
        match self {
            Self::Ranking => RANKING_LIMITS,
            Self::Final => FINAL_LIMITS,
        }
    }
}

struct Step {
    change: DVector<f64>,
    /// The reduction in cost that the local model predicts.
    predicted_reduction: f64,
}

/// Whether the fall after a step with this `predicted_reduction` should be negligible, since falls shrink by a steady ratio or faster.
pub(super) fn is_last(predicted_reduction: f64, last_fall: f64, negligible: f64) -> bool {
    predicted_reduction <= LONGEST_LAST_STEP * negligible
        && 4.0 * predicted_reduction.powi(2) <= negligible * last_fall
}

/// Solves the system, or returns None unless it is positive definite. At a fixed size, as for one or two dipoles, it is
/// several times faster.
fn solve(system: &DMatrix<f64>, right: &DVector<f64>) -> Option<DVector<f64>> {
    fn fixed<const N: usize>(system: &DMatrix<f64>, right: &DVector<f64>) -> Option<DVector<f64>> {
        let factor = SMatrix::<f64, N, N>::from_column_slice(system.as_slice()).cholesky()?;
        Some(DVector::from_column_slice(
            factor.solve(&SVector::<f64, N>::from_column_slice(right.as_slice())).as_slice(),
        ))
    }
    match right.len() {
        3 => fixed::<3>(system, right),
        6 => fixed::<6>(system, right),
        _ => Some(system.clone().cholesky()?.solve(right)),
    }
}

impl Problem<'_> {
    pub(super) fn descend(&self, start: Vec<Guess>, precision: Precision) -> Solution {
        self.descend_unless(start, precision, |_, _| false).expect("it is never told to give up")
    }

    /// Descends from `start`, but gives up with None on heading for a place and a score for which `known` holds.
    pub(super) fn descend_unless(
        &self,
        start: Vec<Guess>,
        precision: Precision,
        known: impl Fn(&[Guess], f64) -> bool,
    ) -> Option<Solution> {
        let mut is_blocked = false;
        let first = self.descend_once(start, precision, &known, &mut is_blocked)?;
        if !is_blocked {
            return Some(first);
        }
        // The cost jumps where a dipole gains or loses its weakest direction, and a descent can stop at that step far from
        // any minimum. With all directions the cost is smooth, so a descent on that leads past the step.
        let smooth = Problem { weak_direction: WeakDirection::Keep, ..*self };
        let beyond = smooth.descend(first.guesses.clone(), Precision::Ranking).guesses;
        match self.descend_once(beyond, precision, &known, &mut is_blocked) {
            Some(second) if second.score() < first.score() && second.converged >= first.converged => {
                Some(second)
            }
            _ => Some(first),
        }
    }

    /// One descent. It sets `is_blocked` if it has ended without reaching a minimum, after a step failed on which a dipole's
    /// number of directions changed.
    fn descend_once(
        &self,
        start: Vec<Guess>,
        precision: Precision,
        known: &impl Fn(&[Guess], f64) -> bool,
        is_blocked: &mut bool,
    ) -> Option<Solution> {
        let mut has_met_jump = false;
        let (tolerance, most_steps) = precision.limits();
        let (mut here, mut slopes) =
            self.linearize(if self.fixed_orientation { self.orient(start) } else { start });
        let mut damping = FIRST_DAMPING;
        let mut growth = FIRST_GROWTH;
        let mut idle_steps = 0;
        let energy = self.data.energy();
        let mut last_fall = 0.0;
        for _ in 0..most_steps {
            let negligible = tolerance * self.variance(here.cost);
            let is_over =
                |step: &Step| step.predicted_reduction <= negligible || step.change.amax() < SHORTEST_STEP;
            let is_coarse = self.rule == CoilRule::Coarse;
            let slight =
                if is_coarse { negligible.max(COARSE_GAIN * (energy - here.cost)) } else { negligible };
            let step = self.step(&here, &slopes, damping);
            // Without damping a step predicts more, so it can end the descent only if the damped one predicts little.
            let little = if precision == Precision::Final { LONGEST_LAST_STEP * negligible } else { slight };
            let may_end =
                step.as_ref().is_none_or(|step| is_over(step) || step.predicted_reduction <= little);
            match (may_end.then(|| self.step(&here, &slopes, LEAST_DAMPING)).flatten(), precision) {
                (Some(step), Precision::Ranking) if is_coarse && step.predicted_reduction <= slight => {
                    let guesses = self.moved(&here, &slopes, &step);
                    let cost = (here.cost - step.predicted_reduction).max(0.0);
                    return Some(Solution { guesses, cost, converged: true, ..here });
                }
                (Some(step), Precision::Ranking) if is_over(&step) => {
                    return Some(Solution { converged: true, ..here });
                }
                (Some(step), Precision::Final) if is_over(&step) => {
                    let last = self.project(self.moved(&here, &slopes, &step));
                    return Some(Solution {
                        converged: true,
                        ..if last.score() < here.score() { last } else { here }
                    });
                }
                // If the last step comes out as predicted, no derivatives are needed to confirm it.
                (Some(step @ Step { predicted_reduction, .. }), Precision::Final)
                    if is_last(predicted_reduction, last_fall, negligible) =>
                {
                    let last = self.project(self.moved(&here, &slopes, &step));
                    if (here.cost - last.cost - predicted_reduction).powi(2)
                        <= negligible * predicted_reduction
                    {
                        return Some(Solution { converged: true, ..last });
                    }
                }
                _ => {}
            }
            let Some(step) = step else {
                damping *= UNSOLVED_GROWTH;
                continue;
            };
            let guesses = self.moved(&here, &slopes, &step);
            if known(&guesses, (here.cost - TRUSTED_SHARE * step.predicted_reduction) * here.handicap) {
                return None;
            }
            let (there, new_slopes) = self.linearize(guesses);
            let fall = here.cost - there.cost * (there.handicap / here.handicap);
            last_fall = fall;
            // The undamped model may predict more than any step delivers: at the limit of rounding, or where two
            // dipoles merge into a quadrupole and the cost only approaches its least value.
            let idle = if fall > 0.0 { fall <= negligible } else { is_over(&step) };
            idle_steps = if idle { idle_steps + 1 } else { 0 };
            if fall > 0.0 {
                let quality = fall / step.predicted_reduction;
                damping = (damping
                    * (1.0 - (2.0 * quality - 1.0).powi(3)).clamp(LEAST_DAMPING_FACTOR, MOST_DAMPING_FACTOR))
                .max(LEAST_DAMPING);
                (here, slopes, growth) = (there, new_slopes, FIRST_GROWTH);
            } else {
                has_met_jump |= here.frames.iter().zip(&there.frames).any(|(a, b)| a.len() != b.len());
                (damping, growth) = (damping * growth, growth * 2.0);
            }
            if idle_steps == MOST_IDLE_STEPS {
                *is_blocked = has_met_jump;
                return Some(Solution { converged: true, ..here });
            }
        }
        *is_blocked = has_met_jump;
        Some(here)
    }

    /// The variance of one value of a residual that has this `cost`.
    pub(super) fn variance(&self, cost: f64) -> f64 {
        cost / (self.data.nrows() * self.data.ncols()) as f64
    }

    fn step(&self, here: &Solution, slopes: &Slopes, damping: f64) -> Option<Step> {
        let cautious = self.step_with(here, slopes, &slopes.curvature, damping)?;
        // The excess is only to be trusted once the residual is mostly noise.
        if cautious.predicted_reduction > MOSTLY_NOISE * here.cost {
            return Some(cautious);
        }
        Some(self.step_with(here, slopes, &(&slopes.curvature - &slopes.excess), damping).unwrap_or(cautious))
    }

    /// Solves the damped system. A dipole on the surface that would leave the head is held to the surface.
    fn step_with(
        &self,
        here: &Solution,
        slopes: &Slopes,
        curvature: &DMatrix<f64>,
        damping: f64,
    ) -> Option<Step> {
        let head = self.model.head();
        let mut system = curvature.clone();
        let mut descent = slopes.descent.clone();
        let floor = SCALE_FLOOR * slopes.curvature.trace() + f64::MIN_POSITIVE.sqrt();
        for bounds in slopes.offsets.windows(2) {
            // One scale for a dipole's coordinates and one for its turns keeps the path free of the choice of axes.
            for unknowns in [bounds[0]..bounds[0] + 3, bounds[0] + 3..bounds[1]] {
                let scale = unknowns.clone().map(|index| slopes.curvature[(index, index)]).sum::<f64>();
                unknowns.for_each(|index| system[(index, index)] += damping * (scale + floor));
            }
        }
        let mut on_surface: Vec<_> = here
            .guesses
            .iter()
            .zip(&slopes.offsets)
            .filter(|(guess, _)| head.depth(&guess.position) < ON_SURFACE)
            .collect();
        let mut change = loop {
            let change = solve(&system, &descent)?;
            let leaves = |(guess, offset): &(&Guess, &usize)| {
                head.outward(&guess.position).dot(&change.fixed_rows::<3>(**offset)) > 0.0
            };
            let Some(leaving) = on_surface.iter().position(leaves) else { break change };
            let (guess, &offset) = on_surface.swap_remove(leaving);
            let mut normal = DVector::zeros(descent.len());
            normal.fixed_rows_mut::<3>(offset).copy_from(&head.outward(&guess.position));
            let across = &normal * normal.transpose();
            let along = DMatrix::identity(descent.len(), descent.len()) - &across;
            system = &along * &system * &along + across * system.trace();
            descent = along * descent;
        };
        let longest =
            slopes.offsets[..here.guesses.len()].iter().map(|&at| change.fixed_rows::<3>(at).norm());
        change *= (LONGEST_STEP * head.extent().1 / longest.fold(0.0, f64::max)).min(1.0);
        let predicted_reduction =
            2.0 * change.dot(&slopes.descent) - quadratic_form(curvature, change.as_slice());
        predicted_reduction.is_finite().then_some(Step { change, predicted_reduction })
    }

    fn moved(&self, here: &Solution, slopes: &Slopes, step: &Step) -> Vec<Guess> {
        let head = self.model.head();
        let moved = |(index, guess): (usize, &Guess)| {
            let change = &step.change.as_slice()[slopes.offsets[index]..slopes.offsets[index + 1]];
            let frame = &here.frames[index];
            let turn: Vec3 =
                frame[1..].iter().zip(&change[3..]).map(|(direction, angle)| direction * *angle).sum();
            Guess {
                position: head.nearest_inside(guess.position + Vec3::from_column_slice(&change[..3])),
                orientation: guess.orientation.map(|_| (frame[0] + turn).normalize()),
            }
        };
        here.guesses.iter().enumerate().map(moved).collect()
    }
}
