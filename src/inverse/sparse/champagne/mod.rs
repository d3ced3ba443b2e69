//! Champagne: sparse Bayesian learning, with one variance γᵢ for each point.
//!
//! The γᵢ maximize the likelihood of the data's T components, whose covariance is Σ = σ² I + Σᵢ γᵢ Uᵢ Uᵢᵀ, for each
//! point's orthonormal fields Uᵢ. The update by a convex bound never lowers that likelihood:
//!
//! ```text
//! γᵢ ← γᵢ ‖Uᵢᵀ Σ⁻¹ Y‖ / √(T trace(Uᵢᵀ Σ⁻¹ Uᵢ))
//! ```
//!
//! A matrix in place of γᵢ would, on data of rank one, lose a direction at the first step and never regain it.
//!
//! The likelihood gains from any point that fits a little noise, and one that makes almost no field needs a large
//! moment for that. So points that explain no more than noise could, beside the others, are pruned.
//!
//! Wipf, Owen, Attias, Sekihara and Nagarajan (2010), NeuroImage 49, 641-655.

mod thinning;

use nalgebra::DMatrix;

use self::thinning::{VANISHED, advance, thin_out};
use super::dictionary::{Dictionary, FieldScale};
use super::{Activity, Problem};
use crate::inverse::Failure;
use crate::linalg::{Columns, inverse_factor, symmetric_eigen};

/// The change of the moments' lengths, as a share of their norm, at which the steps end.
const SETTLED: f64 = 1e-5;
/// At this change the points are told apart well enough to be pruned.
const NEARLY_SETTLED: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(crate) struct Champagne {
    pub(crate) most_steps: usize,
    pub(crate) prunes: bool,
}

impl Champagne {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let mut dictionary = Dictionary::new(problem, FieldScale::Orthonormal);
        let width = dictionary.width;
        let samples = problem.data.ncols() as f64;
        // The steps are slowest on noise alone, of which pruning would leave nothing.
        let threshold = problem.threshold();
        if self.prunes && dictionary.energies(&dictionary.data).iter().all(|&energy| energy < threshold) {
            return Ok(Vec::new());
        }
        // The state holds each point's γ, and its moment's length after the last step.
        let mut state = vec![((dictionary.count() as f64 * samples).recip(), 0.0); dictionary.points.len()];
        let taken = thin_out(&mut dictionary, &mut state, problem.variance, self.most_steps)?;
        for _ in taken..self.most_steps {
            if dictionary.points.is_empty() {
                return Ok(Vec::new());
            }
            let signal = dictionary.outer(&state.iter().map(|(gamma, _)| gamma.sqrt()).collect::<Vec<_>>());
            let whitener = inverse_factor(&signal, problem.variance).ok_or(Failure::NotConverged)?;
            let fields = whitener.inner(dictionary.fields());
            let products = fields.inner(&whitener.inner(&dictionary.data));
            let moments: Vec<DMatrix<f64>> =
                dictionary.blocks(&products).zip(&state).map(|(block, (gamma, _))| block * *gamma).collect();
            let norm = moments.iter().map(DMatrix::norm_squared).sum::<f64>().sqrt();
            let change = moments
                .iter()
                .zip(&state)
                .map(|(moment, (_, last))| (moment.norm() - last).powi(2))
                .sum::<f64>()
                .sqrt();
            if norm * norm < VANISHED * problem.variance {
                return Ok(Vec::new());
            }
            if self.prunes && change <= NEARLY_SETTLED * norm {
                let is_weak = |&index: &usize| {
                    let point_fields = fields.pick_columns(index * width..(index + 1) * width);
                    evidence(&point_fields, &products.rows(index * width, width).into_owned(), state[index].0)
                        < threshold / problem.variance
                };
                let mut weak: Vec<usize> = (0..state.len()).filter(is_weak).collect();
                if !weak.is_empty() {
                    // Neighbours that share a source each look needless beside the rest, so only the lesser half goes.
                    weak.sort_by(|&a, &b| state[a].0.total_cmp(&state[b].0));
                    let mut keep = vec![true; state.len()];
                    weak[..weak.len().div_ceil(2)].iter().for_each(|&index| keep[index] = false);
                    state.iter_mut().for_each(|(_, last)| *last = 0.0);
                    dictionary.retain(&keep, &mut state);
                    continue;
                }
            }
            if change <= SETTLED * norm {
                return Ok(dictionary.activity(problem, moments));
            }
            let updated = |(index, moment): (usize, DMatrix<f64>)| {
                let spread: f64 = (index * width..(index + 1) * width)
                    .map(|column| fields.column_dot(column, column))
                    .sum();
                (moment.norm() / (samples * spread).sqrt(), moment.norm())
            };
            advance(&mut dictionary, &mut state, moments.into_iter().enumerate().map(updated).collect());
        }
        Err(Failure::NotConverged)
    }
}

/// The energy that a point explains beside the others, which under noise alone follows χ².
///
/// With S = Uᵀ Σ⁻¹ U and Q = Uᵀ Σ⁻¹ Y, it is trace(Qᵀ (S − γ S²)⁻¹ Q): the same products with the point's own variance
/// taken out of Σ. `fields` are its fields, whitened by Σ, and `products` is Q.
fn evidence(fields: &DMatrix<f64>, products: &DMatrix<f64>, gamma: f64) -> f64 {
    let (sizes, axes) = symmetric_eigen(&fields.inner(fields));
    let along = axes.tr_mul(products);
    let term = |axis: usize| {
        along.row(axis).norm_squared() / (sizes[axis] * (1.0 - gamma * sizes[axis]).max(f64::EPSILON))
    };
    (0..sizes.len()).filter(|&axis| sizes[axis] > f64::EPSILON * sizes[0]).map(term).sum()
}
