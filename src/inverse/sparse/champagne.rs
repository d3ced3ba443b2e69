//! Champagne: sparse Bayesian learning, with one variance γᵢ for each point.
//!
//! The γᵢ maximize the likelihood of T samples whose covariance is Σ = σ² I + Σᵢ γᵢ Uᵢ Uᵢᵀ, for each point's
//! orthonormal fields Uᵢ. The update by a convex bound never lowers that likelihood:
//!
//! ```text
//! γᵢ ← γᵢ ‖Uᵢᵀ Σ⁻¹ Y‖ / √(T trace(Uᵢᵀ Σ⁻¹ Uᵢ))
//! ```
//!
//! A matrix in place of γᵢ would, on data of rank one, lose a direction at the first step and never regain it.

use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use super::{Activity, Problem};
use crate::inverse::Failure;
use crate::simd::{Columns, inverse_factor};

/// A point whose variance is falling, and is below this share of the largest, is dropped.
const DROPPED: f64 = 1e-5;
/// The change of the moments' lengths, as a share of their norm, at which the steps end.
const SETTLED: f64 = 1e-5;

#[derive(Clone, Copy)]
pub(crate) struct Champagne {
    pub(crate) most_steps: usize,
}

impl Champagne {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let mut dictionary = Dictionary::new(problem, true);
        let (width, samples) = (dictionary.width, problem.whole.count() as f64);
        // For each point γ, and its moment's length after the last step.
        let mut state =
            vec![((dictionary.fields.count() as f64 * samples).recip(), 0.0); dictionary.points.len()];
        for _ in 0..self.most_steps {
            if dictionary.points.is_empty() {
                return Ok(Vec::new());
            }
            let signal = dictionary
                .fields
                .times_in_groups(width, |index| DMatrix::identity(width, width) * state[index].0.sqrt())
                .outer();
            let whitener = Columns::from_matrix(
                &inverse_factor(&signal, problem.variance).ok_or(Failure::NotConverged)?,
            );
            let fields = Columns::from_matrix(&whitener.inner(&dictionary.fields));
            let products = fields.inner(&Columns::from_matrix(&whitener.inner(&dictionary.data)));
            let moments: Vec<DMatrix<f64>> =
                dictionary.blocks(&products).zip(&state).map(|(block, (gamma, _))| block * *gamma).collect();
            let norm = moments.iter().map(DMatrix::norm_squared).sum::<f64>().sqrt();
            let change = moments
                .iter()
                .zip(&state)
                .map(|(moment, (_, last))| (moment.norm() - last).powi(2))
                .sum::<f64>()
                .sqrt();
            if norm * norm < 1e-6 * problem.variance {
                return Ok(Vec::new());
            }
            if change <= SETTLED * norm {
                return Ok(dictionary.activity(problem, moments));
            }
            let mut is_rising = Vec::with_capacity(state.len());
            for (index, (own, moment)) in state.iter_mut().zip(moments).enumerate() {
                let spread: f64 = (index * width..(index + 1) * width)
                    .map(|column| fields.column_dot(column, column))
                    .sum();
                let gamma = moment.norm() / (samples * spread).sqrt();
                is_rising.push(gamma > own.0);
                *own = (gamma, moment.norm());
            }
            let largest = state.iter().map(|(gamma, _)| *gamma).fold(0.0, f64::max);
            let keep: Vec<bool> = state
                .iter()
                .zip(is_rising)
                .map(|((gamma, _), rises)| rises || *gamma > DROPPED * largest)
                .collect();
            dictionary.retain(&keep, &mut state);
        }
        Err(Failure::NotConverged)
    }
}
