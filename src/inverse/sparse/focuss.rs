//! FOCUSS: Tikhonov's solution again and again, each time with the points weighted by the last solution.
//!
//! A step is X = W² Lᵀ (L W² Lᵀ + λ² I)⁻¹ Y. The weights W are the lengths of the last step's moments, or, in the
//! compound form of Li and Gandhi, the product of those of all steps. That product in the end starves every source
//! but the strongest, so once a step would double the residual, the compound form goes on with the last step's weights.

use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use super::{Activity, Problem};
use crate::inverse::Failure;
use crate::inverse::imaging::{Regularization, Spectrum};
use crate::simd::{Columns, solve_positive, symmetric_eigen};

/// A point whose moment falls below this share of the whole solution's never returns.
const DROPPED: f64 = 1e-5;
/// The change of the moments' lengths, as a share of their norm, at which the steps end.
const SETTLED: f64 = 1e-5;

/// A λ² from the data is chosen for so many steps and then held, since the choice can jump to and fro for ever.
const CHOOSING_STEPS: usize = 20;

#[derive(Clone, Copy)]
pub(crate) struct Focuss {
    /// None for the λ² at which noise alone keeps no point alive.
    pub(crate) regularization: Option<Regularization>,
    pub(crate) compound: bool,
    pub(crate) normalize: bool,
    pub(crate) most_steps: usize,
}

impl Focuss {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let mut dictionary = Dictionary::new(problem, self.normalize);
        // For each point its weight, and its moment's length after the last step.
        let mut state =
            vec![((dictionary.fields.count() as f64).sqrt().recip(), 0.0); dictionary.points.len()];
        // A lone point with the field y settles at a root of x² − y x + λ², so it lives if y² > 4λ².
        let noise_lambda2 = problem.threshold() / 4.0;
        let (mut least_residual, mut compound) = (f64::INFINITY, self.compound);
        let mut chosen = None;
        for step in 0..self.most_steps {
            if dictionary.points.is_empty() {
                return Ok(Vec::new());
            }
            let identity = DMatrix::identity(dictionary.width, dictionary.width);
            let matrix = dictionary
                .fields
                .times_in_groups(dictionary.width, |index| &identity * state[index].0)
                .outer();
            let solved = match self.regularization {
                None => {
                    // Spread over many alike fields, the weights are far smaller than the data, and the full λ² would
                    // shrink them all away. So it starts in proportion to them, and grows to its full size.
                    let share = matrix.trace() / dictionary.width as f64 * 1.2_f64.powi(step.min(200) as i32);
                    let lambda2 = (noise_lambda2 * share.min(1.0)).max(1e-13 * matrix.trace());
                    solve_positive(&matrix, lambda2, &dictionary.data.to_matrix())
                        .ok_or(Failure::NotConverged)?
                }
                Some(regularization) => {
                    let held = chosen.filter(|_| {
                        step >= CHOOSING_STEPS && !matches!(regularization, Regularization::Relative(_))
                    });
                    let (lambda2, solved) =
                        regularized(&matrix, &dictionary, problem.data.rows(), |spectrum| {
                            held.unwrap_or_else(|| regularization.choose(spectrum))
                        });
                    chosen = Some(lambda2);
                    solved
                }
            };
            let products = dictionary.fields.inner(&Columns::from_matrix(&solved));
            let moments: Vec<DMatrix<f64>> = dictionary
                .blocks(&products)
                .zip(&state)
                .map(|(block, (weight, _))| block * (weight * weight))
                .collect();
            let lengths: Vec<f64> = moments.iter().map(DMatrix::norm).collect();
            let norm = lengths.iter().map(|length| length * length).sum::<f64>().sqrt();
            let change = lengths
                .iter()
                .zip(&state)
                .map(|(length, (_, last))| (length - last).powi(2))
                .sum::<f64>()
                .sqrt();
            if compound {
                let residual =
                    (dictionary.data.to_matrix() - &matrix * &solved).norm_squared() + dictionary.outside;
                least_residual = least_residual.min(residual);
                if residual > 2.0 * least_residual.max(problem.threshold()) {
                    state.iter_mut().for_each(|(weight, last)| *weight = *last);
                    compound = false;
                    continue;
                }
            }
            if norm < 1e-12 {
                return Ok(Vec::new());
            }
            if change <= SETTLED * norm {
                return Ok(dictionary.activity(problem, moments));
            }
            state
                .iter_mut()
                .zip(lengths)
                .for_each(|(own, length)| *own = (if compound { own.0 * length } else { length }, length));
            // A product of lengths has no scale of its own, so it takes that of the last of them.
            let rescale = norm / state.iter().map(|(weight, _)| weight * weight).sum::<f64>().sqrt();
            state.iter_mut().for_each(|(weight, _)| *weight *= rescale);
            let keep: Vec<bool> = state.iter().map(|(_, length)| *length > DROPPED * norm).collect();
            dictionary.retain(&keep, &mut state);
        }
        Err(Failure::NotConverged)
    }
}

/// The λ² that `choose` picks, and (matrix + λ² I)⁻¹ times the data.
fn regularized(
    matrix: &DMatrix<f64>,
    dictionary: &Dictionary,
    channels: usize,
    choose: impl Fn(&Spectrum) -> f64,
) -> (f64, DMatrix<f64>) {
    let (eigenvalues, vectors) = symmetric_eigen(matrix);
    let (eigenvalues, along) = (eigenvalues.as_slice(), vectors.tr_mul(&dictionary.data.to_matrix()));
    let energies = along.map(|value| value * value).column_sum();
    let lambda2 = choose(&Spectrum {
        eigenvalues,
        energies: energies.as_slice(),
        outside: dictionary.outside,
        channels,
    });
    let filter = Spectrum::filter(eigenvalues, lambda2);
    (lambda2, vectors * along.map_with_location(|row, _, value| value * filter[row]))
}
