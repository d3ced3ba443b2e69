//! The mixed-norm estimate: the map X that minimizes ½‖Y − L X‖² + α Σᵢ ‖Xᵢ‖ over all samples, with each point's fields
//! L weighted for depth (Gramfort, Kowalski and Hämäläinen 2012).
//!
//! Reweighting takes the penalty toward Σᵢ √‖Xᵢ‖ (Strohmeier et al. 2016). That penalty depends on the unit of X, which
//! here is MNE-Python's: the one in which the least α that leaves the map empty is 100.

use super::candidates::Candidates;
use super::dictionary::Dictionary;
use super::group_lasso::LEAST_ALPHA;
use super::{Activity, Problem};
use crate::inverse::Failure;

/// The duality gap at which the convex problem counts as solved, as a share of its cost.
const GAP: f64 = 1e-7;
/// The least α that leaves the map empty, in MNE-Python's units.
const GREATEST_ALPHA: f64 = 100.0;

#[derive(Clone, Copy)]
pub(crate) struct MixedNorm {
    /// α as a share of the least that leaves the map empty. If it is None, α is such that noise alone gives an empty map.
    pub(crate) alpha: Option<f64>,
    /// A point's prior variance is its field's energy raised to minus this power.
    pub(crate) depth: f64,
    pub(crate) reweightings: usize,
}

impl MixedNorm {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let space = problem.space;
        let width = space.field.width;
        let scales = self.scales(problem);
        // The cost depends on the data only through its components, which are at most as many as the channels.
        let mut data = problem.components.leading(problem.components.energies.len());
        data.scale_mut(problem.norm.recip());
        let whole = Dictionary::of(space.prior_fields(), width, scales.iter().copied().enumerate(), data);
        let mut candidates = Candidates::new(space, whole);
        let greatest = candidates.greatest_alpha();
        if greatest == 0.0 {
            return Err(Failure::NoSignal);
        }
        let of_noise =
            (problem.whole_variance * problem.threshold_in_variances(problem.whole.ncols())).sqrt();
        let alpha = self.alpha.map_or(of_noise.max(LEAST_ALPHA * greatest), |share| share * greatest);
        let mut solution = candidates.solve(alpha, GAP)?;
        let dictionary = candidates.dictionary;
        let unit = greatest * problem.norm.powi(2) / GREATEST_ALPHA;
        for _ in 0..self.reweightings {
            if solution.reweigh(&dictionary, alpha, |length| 0.5 / (length * unit).sqrt()) {
                break;
            }
        }
        let found = solution.points(&dictionary).into_iter().zip(solution.moments);
        Ok(found
            .map(|(point, moments)| {
                (point, space.in_basis(point, space.deviations() * moments * scales[point]))
            })
            .collect())
    }

    /// Each point's depth weight, at a scale at which no point's field is longer than 1.
    fn scales(&self, problem: &Problem) -> Vec<f64> {
        let space = problem.space;
        let width = space.field.width;
        let energies = space.prior_fields().energies();
        let deviations = space.deviations().diagonal();
        let mut longest = f64::MIN_POSITIVE;
        let scale = |point: usize| {
            let energies = energies[point * width..][..width].iter();
            let of_unit_moments: f64 = energies
                .clone()
                .zip(&deviations)
                .map(|(energy, deviation)| energy / (deviation * deviation))
                .sum();
            let scale = if of_unit_moments > 0.0 { of_unit_moments.powf(-self.depth / 2.0) } else { 0.0 };
            longest = longest.max(scale * energies.sum::<f64>().sqrt());
            scale
        };
        let scales: Vec<f64> = (0..space.len()).map(scale).collect();
        scales.into_iter().map(|scale| scale / longest).collect()
    }
}
