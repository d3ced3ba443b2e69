//! The coefficients X that minimize ½‖Y − L X‖² + α Σᵢ wᵢ ‖Xᵢ‖, for a dictionary L.
//!
//! Since ‖Xᵢ‖ is the least of ½(‖Xᵢ‖²/γᵢ + γᵢ), it is a smooth convex problem in γ ≥ 0, which Newton's steps solve on a
//! working set that grows by the points that most break the optimality condition. Neighbouring fields are so alike that
//! first-order methods would crawl.

use nalgebra::{DMatrix, DVector};

use super::dictionary::Dictionary;
use crate::inverse::local_peaks::local_peaks_among;
use crate::inverse::{Failure, SearchSpace};
use crate::linalg::{Columns, Lu, MANY, product};

/// α is at least this share of the value at which the map is empty, so that noiseless data has a sparse solution.
pub(super) const LEAST_ALPHA: f64 = 1e-3;
/// Reweighting ends when no moment's length changes by this much, for data of unit energy.
const SETTLED: f64 = 1e-7;
/// The most points that join the working set in one round, which keeps Newton's systems small.
const ADDED_AT_ONCE: usize = 8;
/// The most rounds of growing or reweighting the working set, after which it fails as not converged.
pub(super) const MOST_ROUNDS: usize = 500;
/// The most Newton's steps on one working set, after which the best γ so far is used.
const MOST_NEWTON_STEPS: usize = 200;
/// Newton's steps end when the optimality condition is met to this relative error.
const OPTIMAL: f64 = 1e-11;
/// A rise in cost below this number over α counts as rounding error.
const COST_ROUNDING: f64 = 1e-12;
/// A step that does not lower the cost must cut the optimality condition's error to this share.
const LEAST_PROGRESS: f64 = 0.5;
/// The number of step lengths, each half the last, that are tried before Newton's steps give up.
const STEP_TRIALS: i32 = 30;
/// The curvature's diagonal is raised by this share, so that alike fields do not make it singular.
const RIDGE: f64 = 1e-10;

/// A point of the working set, by its index in the dictionary.
#[derive(Clone, Copy)]
struct Member {
    index: usize,
    gamma: f64,
    weight: f64,
}

#[derive(Default)]
pub(super) struct Solution {
    members: Vec<Member>,
    /// The coefficients of each member, none of which are zero.
    pub(super) moments: Vec<DMatrix<f64>>,
}

impl Solution {
    /// Solves the convex problem from here, until its duality gap is at most the share `gap` of its cost. It also returns the
    /// residual.
    pub(super) fn convex(
        self,
        space: &SearchSpace,
        dictionary: &Dictionary,
        alpha: f64,
        gap: f64,
    ) -> Result<(Self, DMatrix<f64>), Failure> {
        let Self { mut members, mut moments } = self;
        let mut of_data = None;
        for _ in 0..MOST_ROUNDS {
            let stacked =
                DMatrix::from_fn(members.len() * dictionary.width, dictionary.data.ncols(), |row, column| {
                    moments[row / dictionary.width][(row % dictionary.width, column)]
                });
            let (active, mut residual) = (fields_of(dictionary, &members), dictionary.data.clone());
            residual.add_product(-1.0, &active, &stacked);
            // The residual is the data less the members' fields, and those may be far fewer than its columns.
            let fields = dictionary.fields();
            let products = match 2 * active.ncols() < residual.ncols() && residual.ncols() >= MANY {
                true => {
                    &*of_data.get_or_insert_with(|| fields.inner(&dictionary.data))
                        - product(&fields.inner(&active), &stacked)
                }
                false => fields.inner(&residual),
            };
            let pulls: Vec<f64> = dictionary.blocks(&products).map(|block| block.norm() / alpha).collect();
            // The residual, shrunk until no pull passes 1, is a feasible point of the dual problem.
            let shrink = pulls.iter().copied().fold(1.0, f64::max).recip();
            let primal = residual.energy() / 2.0 + alpha * moments.iter().map(DMatrix::norm).sum::<f64>();
            let dual =
                shrink * residual.inner(&dictionary.data).trace() - shrink * shrink * residual.energy() / 2.0;
            if primal - dual <= gap * primal {
                return Ok((Self { members, moments }, residual));
            }
            let mut breaches = vec![0.0; space.len()];
            dictionary.points.iter().zip(&pulls).for_each(|(&point, pull)| breaches[point] = pull - 1.0);
            members.iter().for_each(|member| breaches[dictionary.points[member.index]] = 0.0);
            let peaks = local_peaks_among(dictionary.points.iter().copied(), &breaches, &space.neighbours);
            let worst = peaks.into_iter().take(ADDED_AT_ONCE);
            members.extend(
                worst.filter_map(|point| dictionary.points.binary_search(&point).ok()).map(|index| Member {
                    index,
                    gamma: 0.0,
                    weight: 1.0,
                }),
            );
            moments = minimize(dictionary, alpha, &mut members);
        }
        Err(Failure::NotConverged)
    }

    /// Solves again among the members, each with the weight that `weight_of` gives the length of its coefficients. Returns
    /// whether that has left them as they were.
    pub(super) fn reweigh(
        &mut self,
        dictionary: &Dictionary,
        alpha: f64,
        weight_of: impl Fn(f64) -> f64,
    ) -> bool {
        let lengths: Vec<f64> = self.moments.iter().map(DMatrix::norm).collect();
        for (member, &length) in self.members.iter_mut().zip(&lengths) {
            member.weight = weight_of(length);
            member.gamma = length / member.weight;
        }
        self.moments = minimize(dictionary, alpha, &mut self.members);
        self.moments.len() == lengths.len()
            && self
                .moments
                .iter()
                .zip(lengths)
                .all(|(moment, before)| (moment.norm() - before).abs() < SETTLED)
    }

    /// Takes the members from one dictionary to another that has their points too.
    pub(super) fn carry(&mut self, from: &Dictionary, to: &Dictionary) {
        for member in &mut self.members {
            member.index = to.points.partition_point(|&point| point < from.points[member.index]);
        }
    }

    /// The point of each member.
    pub(super) fn points(&self, dictionary: &Dictionary) -> Vec<usize> {
        self.members.iter().map(|member| dictionary.points[member.index]).collect()
    }
}

fn fields_of(dictionary: &Dictionary, members: &[Member]) -> DMatrix<f64> {
    dictionary
        .fields()
        .select_groups(dictionary.width, &Vec::from_iter(members.iter().map(|member| member.index)))
}

/// Solves the weighted problem on the working set, drops the members that end at zero, and gives the others' moments.
///
/// With A = LᵀL, B = LᵀY and K = (A Γ + α I)⁻¹, the moments are Γ K B. Over α/2, the cost's slope by γᵢ is
/// wᵢ² − ‖(K B)ᵢ‖², and its curvature is 2 ⟨(K B)ᵢ, (K A)ᵢⱼ (K B)ⱼ⟩.
fn minimize(dictionary: &Dictionary, alpha: f64, members: &mut Vec<Member>) -> Vec<DMatrix<f64>> {
    let width = dictionary.width;
    let count = members.len();
    let fields = fields_of(dictionary, members);
    let (gram, products) = (fields.inner(&fields), fields.inner(&dictionary.data));
    let squares = DVector::from_iterator(count, members.iter().map(|member| member.weight * member.weight));
    let evaluate = |gammas: &DVector<f64>| {
        let system = Lu::of(gram.map_with_location(|row, column, entry| {
            entry * gammas[column / width] + if row == column { alpha } else { 0.0 }
        }));
        let pulls = system.solve(&products)?;
        let (mut along, mut energies) = (vec![0.0; pulls.nrows()], vec![0.0; pulls.nrows()]);
        for (pulls, products) in
            pulls.as_slice().chunks(along.len()).zip(products.as_slice().chunks(along.len()))
        {
            for ((along, energy), (pull, product)) in
                along.iter_mut().zip(&mut energies).zip(pulls.iter().zip(products))
            {
                *along += pull * product;
                *energy += pull * pull;
            }
        }
        let of_member = |values: &[f64], index: usize| values[index * width..][..width].iter().sum::<f64>();
        let explained: f64 = (0..count).map(|index| gammas[index] * of_member(&along, index)).sum();
        let slopes = DVector::from_fn(count, |index, _| squares[index] - of_member(&energies, index));
        Some((gammas.dot(&squares) - explained / alpha, slopes, pulls, system))
    };
    let unmet = |gammas: &DVector<f64>, slopes: &DVector<f64>| {
        let breach = |index: usize| if gammas[index] > 0.0 { slopes[index].abs() } else { -slopes[index] };
        (0..count).map(|index| breach(index) / squares[index]).fold(0.0, f64::max)
    };
    let mut gammas = DVector::from_iterator(count, members.iter().map(|member| member.gamma));
    let Some(mut here) = (count > 0).then(|| evaluate(&gammas)).flatten() else {
        members.clear();
        return Vec::new();
    };
    for _ in 0..MOST_NEWTON_STEPS {
        let (cost, slopes, pulls, system) = &here;
        let Some(coupling) = (unmet(&gammas, slopes) > OPTIMAL).then(|| system.solve(&gram)).flatten() else {
            break;
        };
        let terms = coupling.component_mul(&pulls.outer());
        let curvature = DMatrix::from_fn(count, count, |a, b| {
            2.0 * terms.view((a * width, b * width), (width, width)).sum()
        });
        let step = bounded_step(&curvature, slopes, &gammas);
        // Near the end the cost's fall is below its rounding error, and the optimality condition decides.
        let is_better = |trial: &DVector<f64>, new_cost: f64, new_slopes: &DVector<f64>| {
            new_cost < *cost
                || (new_cost < cost + COST_ROUNDING / alpha
                    && unmet(trial, new_slopes) < LEAST_PROGRESS * unmet(&gammas, slopes))
        };
        let trials = (0..STEP_TRIALS)
            .map(|halvings| (&gammas + &step * 0.5_f64.powi(halvings)).map(|gamma| gamma.max(0.0)));
        let mut trials = trials.filter_map(|trial| Some((evaluate(&trial)?, trial)));
        let Some(better) = trials.find(|(there, trial)| is_better(trial, there.0, &there.1)) else { break };
        (here, gammas) = better;
    }
    members.iter_mut().zip(&gammas).for_each(|(member, gamma)| member.gamma = *gamma);
    let moments = (0..count).map(|index| here.2.rows(index * width, width) * gammas[index]);
    let (kept, moments) =
        members.iter().copied().zip(moments).filter(|(_, moment)| moment.norm() > 0.0).unzip();
    *members = kept;
    moments
}

/// Newton's step, bent wherever a γ would pass zero: that one stops there, and the others go on.
fn bounded_step(curvature: &DMatrix<f64>, slopes: &DVector<f64>, gammas: &DVector<f64>) -> DVector<f64> {
    let mut free: Vec<usize> =
        (0..gammas.len()).filter(|&index| gammas[index] > 0.0 || slopes[index] < 0.0).collect();
    let mut step = DVector::zeros(gammas.len());
    while !free.is_empty() {
        let mut system = curvature.select_rows(&free).select_columns(&free);
        system.set_diagonal(&(system.diagonal() * (1.0 + RIDGE)));
        let descent = -(slopes + curvature * &step).select_rows(&free);
        let Some(onward) =
            Lu::of(system).solve(&DMatrix::from_column_slice(free.len(), 1, descent.as_slice()))
        else {
            break;
        };
        let room = |place: usize| {
            if onward[place] < 0.0 {
                (gammas[free[place]] + step[free[place]]) / -onward[place]
            } else {
                f64::INFINITY
            }
        };
        let (first, share) = (0..free.len())
            .map(|place| (place, room(place)))
            .fold((0, f64::INFINITY), |least, next| if next.1 < least.1 { next } else { least });
        free.iter().zip(&onward).for_each(|(&index, onward)| step[index] += share.min(1.0) * onward);
        if share >= 1.0 {
            break;
        }
        let stopped = free.swap_remove(first);
        step[stopped] = -gammas[stopped];
    }
    step
}
