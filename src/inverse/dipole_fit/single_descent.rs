//! The descent of a single dipole, by undamped steps in single precision. Where that fails, the general descent takes over.
//!
//! Most of a step's work does not depend on the data, and the fits of a study pass through the same few places. So the early steps
//! start at the nearest node of a lattice, whose share of the work is kept. What is kept depends on the node alone, and a fit
//! therefore does not depend on those before it.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use nalgebra::DMatrix;

use super::descent::{FINAL_LIMITS, is_last};
use super::projection::{Problem, Solution};
use super::single_dipole::{Linearization, SecantUpdate};
use crate::forward::CoilRule;
use crate::geometry::Vec3;
use crate::linalg::{Columns, is_exact};
use crate::signal::Whitened;

/// The spacing of the lattice for the coarse coil rule, as a share of the head's radius.
const COARSE_SPACING: f64 = 1.0 / 14.0;
/// The spacing of the lattice for the full coil rule. A step across it is about as good as one from a coarse minimum.
const FINE_SPACING: f64 = 1.0 / 64.0;
/// The longest step, in spacings, that is trusted without a look at its end.
const LONGEST_TRUSTED: f64 = 1.5;
/// A step that is trusted also predicts a reduction of no more than this share of the explained energy.
const LARGEST_REDUCTION: f64 = 0.04;
/// The most nodes of a walk over the coarse lattice.
const MOST_NODES: usize = 6;
/// The most final steps, which leave the lattice and update the Hessian by the secant method.
const MOST_FREE_STEPS: usize = 8;
/// The last step changes the moments by at most this share. Their error is then about its square.
const LAST_MOMENT_CHANGE: f64 = 3e-3;
/// The number of places at which the rounding of single precision is measured.
const PROBES: usize = 8;
/// The most bytes that the kept nodes of one lattice take.
const KEPT_BYTES: usize = 8 << 20;

/// The nodes that have been visited, for one coil rule. Sources that differ in each realization visit most nodes once, so a
/// linearization is kept only from the second visit on.
struct Visited {
    rule: CoilRule,
    visits: RwLock<Visits>,
}

#[derive(Default)]
struct Visits {
    places: HashMap<[u64; 3], Option<Arc<Linearization>>>,
    bytes: usize,
}

impl Visited {
    fn new(rule: CoilRule) -> Self {
        Self { rule, visits: RwLock::default() }
    }

    fn at(&self, model: &Whitened, position: Vec3) -> Option<Arc<Linearization>> {
        let key = position.map(f64::to_bits).into();
        let known = self.visits.read().unwrap_or_else(PoisonError::into_inner).places.get(&key).cloned();
        if let Some(Some(place)) = known {
            return Some(place);
        }
        let place = Arc::new(Linearization::new(model, position, self.rule)?);
        let mut visits = self.visits.write().unwrap_or_else(PoisonError::into_inner);
        if visits.bytes < KEPT_BYTES {
            let kept = known.map(|_| place.clone());
            visits.bytes += size_of_val(&key) + kept.as_ref().map_or(0, |kept| kept.bytes());
            visits.places.insert(key, kept);
        }
        Some(place)
    }
}

/// How a descent of a single dipole ended.
pub(super) enum Descent {
    Converged(Solution),
    /// The general descent must go on from this place, which is the best that was reached.
    Fallback(Vec3),
}

/// What the single-dipole fits of one model share.
pub(super) struct SingleDipoleDescent {
    coarse: Visited,
    fine: Visited,
    /// The squared error of a whitened field in single precision, as a share of its energy.
    rounding: f64,
}

/// The nearest node of a lattice about the head's centre, unless that lies outside the head. No node is the centre itself.
fn nearest_node(model: &Whitened, position: &Vec3, spacing: f64) -> Option<Vec3> {
    let head = model.head();
    let center = head.extent().0;
    let node = center + (position - center).map(|along| ((along / spacing).floor() + 0.5) * spacing);
    (head.depth(&node) > 0.0).then_some(node)
}

impl SingleDipoleDescent {
    /// The `places` are spread through the head. The rounding is measured at some of them, since a whitener can magnify it.
    /// Returns None if the exact paths are forced.
    pub(super) fn new(model: &Whitened, places: &[Vec3]) -> Option<Self> {
        let error_at = |position: &Vec3| {
            let placed = [(*position, model.visibility().basis(position))];
            let exact = model.lead_field(&placed, CoilRule::Full);
            let mut error = model.gain(&placed, CoilRule::Single).field;
            error -= &exact;
            error.energy() / exact.energy()
        };
        let probes = places.iter().rev().step_by(places.len().div_ceil(PROBES));
        (!is_exact()).then(|| Self {
            coarse: Visited::new(CoilRule::Coarse),
            fine: Visited::new(CoilRule::Single),
            rounding: probes.map(error_at).fold(0.0, f64::max),
        })
    }

    /// Walks from a point of the start grid to a minimum by the coarse rule. It falls back where the lattice is too wide for that.
    pub(super) fn walk(&self, &Problem { model, data, .. }: &Problem, start: Vec3) -> Descent {
        let radius = model.head().extent().1;
        let spacing = COARSE_SPACING * radius;
        let energy = data.energy();
        let (mut node, mut best) = (start, (f64::INFINITY, start));
        for _ in 0..MOST_NODES {
            let Some(place) = self.coarse.at(model, node) else { break };
            let Some(step) =
                place.step((data, energy), radius, None).filter(|step| step.score(model) < best.0)
            else {
                break;
            };
            best = (step.score(model), node);
            let end = model.head().nearest_inside(step.end());
            if (end - node).norm() <= LONGEST_TRUSTED * spacing
                && step.predicted_reduction <= LARGEST_REDUCTION * (energy - step.cost)
            {
                return Descent::Converged(step.solution(model, end).0);
            }
            let Some(next) = nearest_node(model, &end, spacing) else { break };
            node = next;
        }
        Descent::Fallback(best.1)
    }

    /// One step by the full rule from the node nearest to `position`: its end, its predicted reduction, and its secant update.
    /// Returns None if that step cannot be trusted.
    fn close_in(
        &self,
        model: &Whitened,
        data: (&DMatrix<f64>, f64),
        position: &Vec3,
    ) -> Option<(Vec3, f64, Option<SecantUpdate>)> {
        let radius = model.head().extent().1;
        let place = self.fine.at(model, nearest_node(model, position, FINE_SPACING * radius)?)?;
        let step = place.step(data, radius, None)?;
        let end = model.head().nearest_inside(step.end());
        ((end - place.position).norm() <= COARSE_SPACING * radius).then_some((
            end,
            step.predicted_reduction,
            Some(step.secant),
        ))
    }

    /// Descends from near a minimum to the end. It falls back if a step fails, for a minimum on the
    /// surface, and for data with so little noise that the rounding would move the dipole by more than a negligible step.
    pub(super) fn finish(&self, problem: &Problem, start: Vec3) -> Descent {
        let Problem { model, data, .. } = *problem;
        let head = model.head();
        let data = (data, data.energy());
        let (mut position, mut last_fall, mut secant) =
            self.close_in(model, data, &start).unwrap_or((start, 0.0, None));
        let mut best = (f64::INFINITY, position);
        for _ in 0..MOST_FREE_STEPS {
            let Some(place) = Linearization::new(model, position, CoilRule::Single) else { break };
            let step = place.step(data, head.extent().1, secant);
            let Some(step) = step.filter(|step| step.score(model) < best.0) else { break };
            best = (step.score(model), position);
            position = step.end();
            let negligible = FINAL_LIMITS.0 * problem.variance(step.cost);
            if head.depth(&position) <= 0.0 {
                break;
            } else if self.rounding * step.uncancelled_energy > negligible {
                return Descent::Fallback(position);
            } else if step.predicted_reduction <= negligible
                || is_last(step.predicted_reduction, last_fall, negligible)
            {
                let (solution, moment_change) = step.solution(model, position);
                if moment_change <= LAST_MOMENT_CHANGE {
                    return Descent::Converged(solution);
                }
            }
            (last_fall, secant) = (step.predicted_reduction, Some(step.secant));
        }
        Descent::Fallback(best.1)
    }
}
