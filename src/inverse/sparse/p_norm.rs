//! The map X that minimizes ½‖Y − L X‖² + α^(2−p) Σᵢ ‖Xᵢ‖^p, for 0 < p ≤ 1.
//!
//! For p = 1 the problem is convex. A smaller p is reached from there by solving again with the penalty's tangent as
//! weights.
//!
//! The approach is reviewed in Lewis, Mosher and Leahy (1995), ICASSP.

use super::candidates::Candidates;
use super::dictionary::{Dictionary, FieldScale};
use super::group_lasso::{LEAST_ALPHA, MOST_ROUNDS};
use super::{Activity, Problem};
use crate::inverse::Failure;

#[derive(Clone, Copy)]
pub(crate) struct PNorm {
    pub(crate) p: f64,
    /// α as a share of the least that leaves the map empty. If it is None, α is such that noise alone gives an empty
    /// map.
    pub(crate) alpha: Option<f64>,
    /// The duality gap at which the convex problem counts as solved, as a share of its cost.
    pub(crate) gap: f64,
    pub(crate) normalize: bool,
}

impl PNorm {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let scale = if self.normalize { FieldScale::Orthonormal } else { FieldScale::UnitMoments };
        let mut candidates = Candidates::new(problem.space, Dictionary::new(problem, scale));
        let greatest = candidates.greatest_alpha();
        let alpha = self
            .alpha
            .map_or(problem.threshold().sqrt().max(LEAST_ALPHA * greatest), |share| share * greatest);
        let mut solution = candidates.solve(alpha, self.gap)?;
        let mut dictionary = candidates.dictionary;
        let tangent = |length: f64| self.p * (length / alpha).powf(self.p - 1.0);
        if self.p < 1.0 && !(0..MOST_ROUNDS).any(|_| solution.reweigh(&dictionary, alpha, tangent)) {
            return Err(Failure::NotConverged);
        }
        dictionary.points = solution.points(&dictionary);
        Ok(dictionary.activity(problem, solution.moments))
    }
}
