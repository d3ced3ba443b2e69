//! FOCUSS: Tikhonov's solution again and again, each time with the unknowns weighted by the last solution.
//!
//! A step is X = W² Lᵀ (L W² Lᵀ + λ² I)⁻¹ Y. Gorodnitsky et al. take the weights W from the last step's
//! moments, and Li and Gandhi multiply those of all steps.
//!
//! Gorodnitsky, George and Rao (1995), Electroenceph. Clin. Neurophysiol. 95.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use super::unknowns::{Grouping, Unknowns};
use super::{Activity, Problem};
use crate::inverse::Failure;
use crate::inverse::regularization::{Regularization, Spectrum};
use crate::linalg::{Columns, solve_positive, symmetric_eigen};

/// A group whose moment falls below this share of the whole solution's never returns.
const DROPPED: f64 = 1e-5;
/// The change of the moments' lengths, as a share of their norm, at which the steps end unless a tolerance is given.
const SETTLED: f64 = 1e-5;

/// The number of steps for which a λ² from the data is chosen. It is then held, since the choice can jump to and fro for ever.
const CHOOSING_STEPS: usize = 20;
/// A product of weights no longer fits once the residual exceeds by this factor its least, or the noise's threshold if that
/// is more.
const MOST_RESIDUAL_RISE: f64 = 2.0;
/// The map is empty once the norm of its coefficients falls below this, for data of about unit energy.
const VANISHED: f64 = 1e-12;
/// The λ² against noise grows by this factor at each step, until it has its full size.
const GROWTH: f64 = 1.2;
/// The most steps of growth, so that its power cannot overflow.
const MOST_GROWING_STEPS: usize = 200;
/// The λ² against noise is at least this share of the matrix's trace, which keeps the system positive definite.
const LEAST_LAMBDA2: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reweighting {
    /// The weights are the lengths of the last step's moments.
    LastStep,
    /// The weights of all steps are multiplied. In the end that starves every source but the strongest.
    Product,
    /// The weights are multiplied until a step would double the residual. From there on, the last step's count alone.
    ProductWhileItFits,
}

#[derive(Clone, Copy)]
pub(crate) struct Focuss {
    /// The rule for λ². If it is None, λ² is the value at which noise alone keeps no point alive.
    pub(crate) regularization: Option<Regularization>,
    pub(crate) reweighting: Reweighting,
    pub(crate) grouping: Grouping,
    pub(crate) normalize: bool,
    /// Each sample is solved on its own, and the map pools the solutions.
    pub(crate) per_sample: bool,
    /// The steps end when one changes the moments by less than this, in A·m, as a root mean square over the samples.
    pub(crate) tolerance: Option<f64>,
    pub(crate) most_steps: usize,
}

/// The groups that are left, each by its number with its coefficients.
type Solution = Vec<(usize, DMatrix<f64>)>;

/// What is kept of one group from step to step.
#[derive(Clone, Copy)]
struct Group {
    weight: f64,
    /// The length of its coefficients after the last step.
    length: f64,
}

impl Focuss {
    pub(super) fn solve(&self, problem: &Problem) -> Result<Activity, Failure> {
        let unknowns = Unknowns::new(problem.space, self.grouping, self.normalize);
        let samples = problem.whole.ncols();
        // Each run has its data, and the first column of the result that it fills.
        let (runs, columns): (Vec<DMatrix<f64>>, usize) = match self.per_sample {
            true => {
                ((0..samples).map(|sample| problem.whole.pick_columns(sample..sample + 1)).collect(), samples)
            }
            false => (vec![problem.data.clone()], problem.data.ncols()),
        };
        let mut moments = BTreeMap::new();
        for (first, mut data) in runs.into_iter().enumerate().filter(|(_, data)| data.energy() > 0.0) {
            // The steps are made for data of about unit energy.
            let size = if self.per_sample { data.energy().sqrt() } else { 1.0 };
            data.scale_mut(size.recip());
            let (threshold, pooled) = match self.per_sample {
                true => (problem.whole_variance * problem.threshold_in_variances(1) / (size * size), 1),
                false => (problem.threshold(), samples),
            };
            let tolerance =
                self.tolerance.map(|moment| moment * (pooled as f64).sqrt() / (problem.norm * size));
            for (group, coefficients) in self.iterate(&unknowns, data, threshold, tolerance)? {
                let sum = moments
                    .entry(unknowns.point_of(group))
                    .or_insert_with(|| DMatrix::zeros(problem.space.field.width, columns));
                let mut sum = sum.columns_mut(first, coefficients.ncols());
                sum += unknowns.to_moment(group) * coefficients * size;
            }
        }
        let space = problem.space;
        let in_basis = |(point, moments)| (point, space.in_basis(point, moments));
        Ok(moments.into_iter().map(in_basis).collect())
    }

    /// Runs the steps on one data set. `threshold` is the energy that noise alone rarely gives the best point. It and
    /// `tolerance` are at the data's scale.
    fn iterate(
        &self,
        unknowns: &Unknowns,
        data: DMatrix<f64>,
        threshold: f64,
        tolerance: Option<f64>,
    ) -> Result<Solution, Failure> {
        let channels = data.nrows();
        let mut dictionary = unknowns.dictionary(data);
        let start = Group { weight: (dictionary.count() as f64).sqrt().recip(), length: 0.0 };
        let mut groups = vec![start; dictionary.points.len()];
        let mut reweighting = self.reweighting;
        let mut least_residual = f64::INFINITY;
        let mut chosen = None;
        // A rule that reads λ² from the matrix's least eigenvalues would read the sketch's errors.
        dictionary.may_sketch = matches!(self.regularization, None | Some(Regularization::Relative(_)));
        let mut before: Option<(Vec<usize>, DMatrix<f64>)> = None;
        for step in 0..self.most_steps {
            if dictionary.points.is_empty() {
                return Ok(Vec::new());
            }
            let width = dictionary.width;
            let weights: Vec<f64> = groups.iter().map(|group| group.weight).collect();
            let solve = |dictionary: &Dictionary, matrix: &DMatrix<f64>| {
                let Some(regularization) = self.regularization else {
                    return against_noise(matrix, dictionary, threshold, step);
                };
                let held = chosen.filter(|_| {
                    step >= CHOOSING_STEPS && !matches!(regularization, Regularization::Relative(_))
                });
                let choose = |spectrum: &Spectrum| held.unwrap_or_else(|| regularization.choose(spectrum));
                let (lambda2, solved) = regularized(matrix, dictionary, channels, choose);
                (lambda2, Some(solved))
            };
            let Some(((lambda2, solved), matrix)) = dictionary.regularized(&weights, solve) else { continue };
            chosen = Some(lambda2);
            let solved = solved.ok_or(Failure::NotConverged)?;
            if reweighting == Reweighting::ProductWhileItFits {
                let residual = (&dictionary.data - &matrix * &solved).norm_squared() + dictionary.outside;
                least_residual = least_residual.min(residual);
                if residual > MOST_RESIDUAL_RISE * least_residual.max(threshold) {
                    groups.iter_mut().for_each(|group| group.weight = group.length);
                    reweighting = Reweighting::LastStep;
                    continue;
                }
            }
            let coefficients = dictionary
                .products(&solved)
                .map_with_location(|row, _, value| value * groups[row / width].weight.powi(2));
            let lengths: Vec<f64> = dictionary.blocks(&coefficients).map(|block| block.norm()).collect();
            let norm = coefficients.norm();
            if norm < VANISHED {
                return Ok(Vec::new());
            }
            let is_settled = match tolerance {
                Some(tolerance) => before.is_some_and(|(numbers, earlier)| {
                    unknowns.distance((&numbers, &earlier), (&dictionary.points, &coefficients)) < tolerance
                }),
                None => {
                    let changes =
                        lengths.iter().zip(&groups).map(|(length, group)| (length - group.length).powi(2));
                    changes.sum::<f64>().sqrt() <= SETTLED * norm
                }
            };
            if is_settled && dictionary.make_exact() {
                let blocks = dictionary.blocks(&coefficients).map(|block| block.into_owned());
                return Ok(dictionary.points.iter().copied().zip(blocks).collect());
            }
            before = tolerance.map(|_| (dictionary.points.clone(), coefficients));
            for (group, length) in groups.iter_mut().zip(lengths) {
                let earlier = if reweighting == Reweighting::LastStep { 1.0 } else { group.weight };
                *group = Group { weight: earlier * length, length };
            }
            // A product of lengths has no scale of its own, so it takes that of the last of them.
            let rescale = norm / groups.iter().map(|group| group.weight.powi(2)).sum::<f64>().sqrt();
            groups.iter_mut().for_each(|group| group.weight *= rescale);
            let keep: Vec<bool> = groups.iter().map(|group| group.length > DROPPED * norm).collect();
            dictionary.retain(&keep, &mut groups);
        }
        Err(Failure::NotConverged)
    }
}

/// The λ² that prunes every point with less energy than `threshold`, and (matrix + λ² I)⁻¹ times the data if that exists.
fn against_noise(
    matrix: &DMatrix<f64>,
    dictionary: &Dictionary,
    threshold: f64,
    step: usize,
) -> (f64, Option<DMatrix<f64>>) {
    // A single point with the field y settles at a root of x² − y x + λ², so it is pruned if its energy y² is below 4λ².
    let full = threshold / 4.0;
    // Spread over many alike fields, the weights are far smaller than the data, and the full λ² would shrink them all
    // away. So it starts in proportion to them, and grows to its full size.
    let share = matrix.trace() / dictionary.width as f64 * GROWTH.powi(step.min(MOST_GROWING_STEPS) as i32);
    let lambda2 = (full * share.min(1.0)).max(LEAST_LAMBDA2 * matrix.trace());
    (lambda2, solve_positive(matrix, lambda2, &dictionary.data))
}

/// The λ² that `choose` picks, and (matrix + λ² I)⁻¹ times the data.
fn regularized(
    matrix: &DMatrix<f64>,
    dictionary: &Dictionary,
    channels: usize,
    choose: impl Fn(&Spectrum) -> f64,
) -> (f64, DMatrix<f64>) {
    let (eigenvalues, vectors) = symmetric_eigen(matrix);
    let eigenvalues = eigenvalues.as_slice();
    let along = vectors.tr_mul(&dictionary.data);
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
