//! The most probable set of active points under a Markov random field prior.
//!
//! Active points have Gaussian amplitudes, which are integrated out. The energy of a set is
//!
//! ```text
//! cost/(2σ²) + (T/2) volume + Σᵢ (ln(1/πᵢ) + β (1 − nᵢ/D))
//! ```
//!
//! for the cost and volume of [`Subsets`], a point's prior odds πᵢ of being active, its nᵢ active neighbours, and the
//! most neighbours D that a point has. So each point pays to be active, and pays less inside a cluster. Both ways of
//! annealing lower the noise variance from that of the whole data to the true one, and end in a greedy descent.
//!
//! The approach is reviewed in Lewis, Mosher and Leahy (1995), ICASSP.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rand_chacha::rand_core::Rng;
use rand_distr::{Distribution, Open01};

use super::subsets::Addition;
use super::{Activity, Problem, Subsets};
use crate::inverse::screening::Ceilings;
use crate::linalg::Columns;

/// The noise variance, as a share of the data's energy, at which no point is worth being active.
const HOTTEST: f64 = 0.1;
/// The number of steps in which mean field annealing lowers the noise variance.
const MEAN_FIELD_STEPS: usize = 40;
/// The number of passes over the points at each variance, in which their means adjust to each other.
const MEAN_FIELD_SWEEPS: usize = 3;
/// The number of Gibbs steps in one run of stochastic annealing.
const STOCHASTIC_STEPS: usize = 300;
/// The number of independent runs, of which the best is kept, since one run can end in a local minimum.
const STOCHASTIC_RUNS: usize = 4;
/// One stochastic step in `FAR_EVERY` looks at the whole space; the others look around one point.
const FAR_EVERY: usize = 10;
/// The share of a stochastic run in which the variance falls. The rest of the run is at the true variance.
const COOLING_SHARE: f64 = 0.8;
/// The most active points in a set, however many channels there are. It bounds the size of each fit.
const MOST_ACTIVE: usize = 60;
/// A point with lower log odds than this counts as inactive, which spares the mean field its updates.
const LEAST_LOG_ODDS: f64 = -9.0;
/// A move must lower the energy by more than this share, so that rounding error cannot keep the descent going.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Annealing {
    MeanField,
    Stochastic,
}

#[derive(Clone)]
pub(crate) struct Mrf {
    pub(crate) annealing: Annealing,
    /// How many points are expected to be active.
    pub(crate) expected: f64,
    /// The weight β of the prior's preference for clusters.
    pub(crate) clustering: f64,
    /// Relative prior odds, one for each point.
    pub(crate) weights: Vec<f64>,
}

pub(super) struct Field<'a> {
    problem: &'a Problem<'a>,
    /// What each point pays when it has no active neighbour.
    prices: Vec<f64>,
    /// What a pair of active neighbours saves.
    bond: f64,
    /// The prior variance of an active point's field, in each value.
    amplitude: f64,
    /// The most points that a set may have.
    most: usize,
}

impl Mrf {
    pub(super) fn field<'a>(&self, problem: &'a Problem<'a>) -> Field<'a> {
        let space = problem.space;
        let total = self.weights.iter().sum::<f64>();
        let degree = space.neighbours.iter().map(Vec::len).max().unwrap_or(0).max(1);
        Field {
            problem,
            prices: self
                .weights
                .iter()
                .map(|weight| (total / (weight * self.expected)).ln() + self.clustering)
                .collect(),
            bond: 2.0 * self.clustering / degree as f64,
            amplitude: problem.data.energy()
                / (self.expected * (space.field.width * problem.data.ncols()) as f64),
            most: (problem.data.nrows() / (2 * space.field.width)).clamp(1, MOST_ACTIVE),
        }
    }

    pub(super) fn solve(&self, problem: &Problem, random: Option<&mut impl Rng>) -> Activity {
        let field = self.field(problem);
        field.subsets(problem.variance).activity(&field.most_probable(self.annealing, random))
    }
}

impl Field<'_> {
    fn subsets(&self, variance: f64) -> Subsets<'_> {
        Subsets::new(self.problem.space, &self.problem.data, variance / self.amplitude).loosened()
    }

    fn price(&self, point: usize, others: &[usize]) -> f64 {
        let around = &self.problem.space.neighbours[point];
        self.prices[point] - self.bond * others.iter().filter(|other| around.contains(other)).count() as f64
    }

    fn likelihood_energy(&self, cost: f64, volume: f64, variance: f64) -> f64 {
        (cost / variance + self.problem.data.ncols() as f64 * volume) / 2.0
    }

    pub(super) fn energy(&self, points: &[usize]) -> f64 {
        let variance = self.problem.variance;
        let fit = self.subsets(self.problem.variance).fit(points);
        let prior: f64 = (0..points.len()).map(|index| self.price(points[index], &points[..index])).sum();
        self.likelihood_energy(fit.cost, fit.volume, variance) + prior
    }

    pub(super) fn most_probable(&self, annealing: Annealing, random: Option<&mut impl Rng>) -> Vec<usize> {
        let starts = match annealing {
            Annealing::MeanField => vec![self.mean_field()],
            Annealing::Stochastic => {
                let random = random.expect("the method is stochastic");
                (0..STOCHASTIC_RUNS).map(|_| self.stochastic(random)).collect()
            }
        };
        starts
            .into_iter()
            .map(|start| self.descend(start))
            .min_by(|a, b| self.energy(a).total_cmp(&self.energy(b)))
            .unwrap_or_default()
    }

    /// The noise variance at a share of the way through the annealing.
    fn variance_at(&self, progress: f64) -> f64 {
        let hottest = HOTTEST.max(self.problem.variance);
        hottest * (self.problem.variance / hottest).powf(progress.min(1.0))
    }

    /// Adds to `others` nothing or one point, whichever has the least energy once any `jitter` is taken from each.
    fn fill(
        &self,
        others: &mut Vec<usize>,
        near: Option<usize>,
        variance: f64,
        mut jitter: Option<&mut dyn FnMut() -> f64>,
    ) {
        let subsets = self.subsets(variance);
        let energy_of = |addition: &Addition| {
            self.likelihood_energy(-addition.gain, addition.volume, variance)
                + self.price(addition.point, others)
        };
        let additions = match jitter {
            Some(_) => subsets.additions(&subsets.fit(others), others, near),
            None => subsets.contenders(others, near, energy_of),
        };
        let mut jitter = || jitter.as_mut().map_or(0.0, |draw| draw());
        let mut best = (None, -jitter());
        for addition in additions.into_iter().filter(|_| others.len() < self.most) {
            let energy = energy_of(&addition) - jitter();
            if energy < best.1 {
                best = (Some(addition.point), energy);
            }
        }
        others.extend(best.0);
    }

    /// Gibbs steps: one point, or none, is taken out, and what takes its place is drawn by its probability.
    fn stochastic(&self, random: &mut impl Rng) -> Vec<usize> {
        let mut points = Vec::new();
        let mut best = (Vec::new(), self.energy(&[]));
        for step in 0..STOCHASTIC_STEPS {
            let variance = self.variance_at(step as f64 / (COOLING_SHARE * STOCHASTIC_STEPS as f64));
            let slot = (random.next_u64() % (points.len() as u64 + 1)) as usize;
            let near = if slot < points.len() {
                Some(points.swap_remove(slot))
            } else {
                points.get(step % points.len().max(1)).copied()
            };
            // The least energy less Gumbel noise is a draw from the Gibbs distribution.
            let mut gumbel = || -(-Distribution::<f64>::sample(&Open01, random).ln()).ln();
            self.fill(&mut points, near.filter(|_| step % FAR_EVERY != 0), variance, Some(&mut gumbel));
            let energy = self.energy(&points);
            if energy < best.1 {
                best = (points.clone(), energy);
            }
        }
        best.0
    }

    /// Anneals the mean field: each point has a probability of being active and a mean amplitude if it is, and meets
    /// the others' means.
    fn mean_field(&self) -> Vec<usize> {
        let (space, data) = (self.problem.space, &self.problem.data);
        let width = space.field.width;
        let values = (space.field.width * data.ncols()) as f64;
        let mut chances = vec![0.0; space.len()];
        // Only the points with a chance have a mean.
        let mut means = BTreeMap::<usize, DMatrix<f64>>::new();
        let mut residual = data.clone();
        let cheapest = self.prices.iter().copied().fold(f64::INFINITY, f64::min);
        let mut ceilings = Ceilings::of(&space.basis, &residual);
        for step in 0..=MEAN_FIELD_STEPS {
            let variance = self.variance_at(step as f64 / MEAN_FIELD_STEPS as f64);
            let shrink = self.amplitude / (self.amplitude + variance);
            let volume = values * (1.0 - shrink).ln();
            let log_odds = |point: usize, pull: f64, chances: &[f64]| {
                let support: f64 = space.neighbours[point].iter().map(|&other| chances[other]).sum();
                (shrink * pull / variance + volume) / 2.0 - self.prices[point] + self.bond * support
            };
            let pull_at = |point: usize, residual: &DMatrix<f64>, means: &BTreeMap<usize, DMatrix<f64>>| {
                let pull = residual.inner_with(&space.basis, point * width..(point + 1) * width).transpose();
                if let Some(mean) = means.get(&point) { pull + mean } else { pull }
            };
            // No point with less pull than this can have a chance, unless an active neighbour supports it.
            let least_pull = (2.0 * (LEAST_LOG_ODDS + cheapest) - volume) * variance / shrink;
            let mut open = ceilings.above(&residual, least_pull);
            open.extend(means.keys().flat_map(|point| space.neighbours[*point].iter().chain([point])));
            // The stable sort is the quick one for a list that mostly rises.
            open.sort();
            open.dedup();
            let odds_of = |point: usize| {
                (point, log_odds(point, pull_at(point, &residual, &means).norm_squared(), &chances))
            };
            let mut order: Vec<(usize, f64)> = open
                .into_iter()
                .filter(|&point| space.is_visible(point))
                .map(odds_of)
                .filter(|&(point, odds)| odds > LEAST_LOG_ODDS || chances[point] > 0.0)
                .collect();
            // The likeliest points go first, so that the order of the space does not decide between alike fields.
            order.sort_by(|a, b| b.1.total_cmp(&a.1));
            for &(point, _) in std::iter::repeat_n(&order, MEAN_FIELD_SWEEPS).flatten() {
                let pull = pull_at(point, &residual, &means);
                let odds = log_odds(point, pull.norm_squared(), &chances);
                chances[point] = if odds > LEAST_LOG_ODDS { (1.0 + (-odds).exp()).recip() } else { 0.0 };
                let mean = pull * (shrink * chances[point]);
                let change = match means.remove(&point) {
                    Some(old) => &mean - old,
                    None if chances[point] > 0.0 => mean.clone(),
                    None => continue,
                };
                residual.add_product(-1.0, &space.point_basis(point), &change);
                means.extend((chances[point] > 0.0).then_some((point, mean)));
            }
        }
        let mut points: Vec<usize> = means.keys().copied().filter(|&point| chances[point] > 0.5).collect();
        points.sort_by(|a, b| means[b].norm().total_cmp(&means[a].norm()));
        points.truncate(self.most - self.most / 4);
        points
    }

    /// Drops, moves or adds one point at a time while the energy falls. Near moves are cheap, and come first.
    fn descend(&self, mut points: Vec<usize>) -> Vec<usize> {
        let mut energy = self.energy(&points);
        let mut far = false;
        loop {
            let before = energy;
            for slot in (0..=points.len()).rev() {
                let mut trial = points.clone();
                let taken = (slot < trial.len()).then(|| trial.remove(slot));
                self.fill(&mut trial, taken.filter(|_| !far), self.problem.variance, None);
                let lower = self.energy(&trial);
                if lower < energy - ROUNDING * (1.0 + energy.abs()) {
                    (points, energy) = (trial, lower);
                }
            }
            if energy == before && far {
                return points;
            }
            far = energy == before;
        }
    }
}
