//! The fewest points that fit the data within its noise, by a genetic search with local refinement.
//!
//! For one, two, three points and so on, a population of sets of that size is bred until it stops improving. A
//! child takes its points from two parents, may have one replaced at random, and then climbs to its nearest minimum.
//!
//! The approach is reviewed in Lewis, Mosher and Leahy (1995), ICASSP.

use nalgebra::Matrix3;
use rand_chacha::rand_core::Rng;

use super::subsets::MomentPrior;
use super::{Activity, Problem, Reach, Subsets};
use crate::inverse::{Count, Failure};
use crate::signal::{Components, NoiseLimits};

/// The chance that the true sources leave more residual than is allowed.
const REJECTION: f64 = 1e-3;
/// A set of a stated size is searched further if the true sources would leave its residual less often than this.
const DOUBT: f64 = 0.1;
/// The number of generations without a better set after which the search ends.
const PATIENCE: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct MinimumSource {
    pub(crate) dipoles: Count,
    /// The standard deviation, in A·m, of a Gaussian prior on the moments, along each direction and at each sample.
    pub(crate) prior_std: Option<f64>,
    /// The share of the data's energy that may stay unexplained beyond the noise.
    pub(crate) misfit: f64,
    pub(crate) population: usize,
}

/// Points in rising order, and their cost.
type Individual = (Vec<usize>, f64);

impl MinimumSource {
    pub(super) fn solve(&self, problem: &Problem, random: &mut impl Rng) -> Result<Activity, Failure> {
        let (space, whole) = (problem.space, &problem.whole);
        let metric = |point: usize| {
            // The prior measures a moment in units of each direction's own deviation.
            let map =
                space.deviations().map(|deviation| if deviation > 0.0 { deviation.recip() } else { 0.0 })
                    * space.moment_map(point);
            map.tr_mul(&map).fixed_resize::<3, 3>(0.0)
        };
        let metrics: Vec<Matrix3<f64>> =
            self.prior_std.iter().flat_map(|_| (0..space.len()).map(metric)).collect();
        let [on_components, on_all] = [&problem.data, whole].map(|data| {
            // A component gathers the energy of the samples that it stands for.
            let samples = whole.ncols() as f64 / data.ncols() as f64;
            let ratio = |std: f64| problem.whole_variance / samples * (problem.norm / std).powi(2);
            let prior = self.prior_std.map(|std| MomentPrior {
                metrics: &metrics,
                ratio: ratio(std),
                variance: problem.whole_variance,
            });
            Subsets::new(space, data, 0.0).under(prior)
        });
        let visible: Vec<usize> = (0..space.len()).filter(|&point| space.is_visible(point)).collect();
        let plain = Subsets::new(space, whole, 0.0);
        let mut points = Vec::new();
        let white = NoiseLimits::white(whole.nrows(), whole.ncols());
        let of_segment =
            matches!(self.dipoles, Count::UpTo(_)).then(|| space.model.limits(problem.segment)).flatten();
        let limits = of_segment.as_deref().unwrap_or(&white);
        // Over many samples the residual's own scatter hides a source that its fields still show.
        let shows_a_source = || {
            let data = space.model.data(&problem.segment.values);
            self.misfit == 0.0
                && of_segment.is_some()
                && space.weak_source(&data, &Components::of(&data), limits).is_some()
        };
        loop {
            let fitted = points.len() * space.field.width;
            let noise_above = |chance: f64| problem.whole_variance * limits.residual(fitted, chance);
            let most = match self.dipoles {
                Count::Exactly(count) if points.len() == count => {
                    if plain.fit(&points).cost > noise_above(DOUBT) {
                        points = on_all.climb_in_pairs(points);
                    }
                    return Ok(plain.activity(&points));
                }
                Count::UpTo(_)
                    if plain.fit(&points).cost <= noise_above(REJECTION) + self.misfit
                        && !(points.is_empty() && shows_a_source()) =>
                {
                    return Ok(plain.activity(&points));
                }
                Count::Exactly(most) | Count::UpTo(most) => most,
            };
            if points.len() == most.min(visible.len())
                || (points.len() + 1) * space.field.width >= whole.nrows()
            {
                return Err(Failure::NoFit);
            }
            points = on_all.climb(self.one_more(on_components, &visible, points, random), Reach::Neighbours);
        }
    }

    /// The best set with one point more than `smaller`, which seeds the population.
    pub(super) fn one_more(
        &self,
        subsets: Subsets,
        visible: &[usize],
        mut smaller: Vec<usize>,
        random: &mut impl Rng,
    ) -> Vec<usize> {
        let size = smaller.len() + 1;
        smaller.extend(subsets.best_addition(&smaller, None));
        if size == 1 && smaller.len() == 1 {
            return smaller;
        }
        let mut pick = |count: usize| (random.next_u64() % count as u64) as usize;
        let refined = |points: Vec<usize>, reach: Reach| -> Individual {
            let mut points = subsets.climb(points, reach);
            points.sort_unstable();
            let cost = subsets.fit(&points).cost;
            (points, cost)
        };
        let mut population: Vec<Individual> =
            Vec::from_iter((smaller.len() == size).then(|| refined(smaller, Reach::Anywhere)));
        let mut best = f64::INFINITY;
        let mut idle = 0;
        for generation in 0.. {
            let parents = if generation == 0 { 0 } else { population.len() };
            for _ in 0..self.population {
                // Each of the two parents is the better of two drawn at random; the population is sorted.
                let mut genes: Vec<usize> = (0..2.min(parents))
                    .flat_map(|_| population[pick(parents).min(pick(parents))].0.clone())
                    .collect();
                genes.sort_unstable();
                genes.dedup();
                let inherited = size - pick(2);
                while genes.len() > inherited {
                    genes.swap_remove(pick(genes.len()));
                }
                while genes.len() < size {
                    let mutation = visible[pick(visible.len())];
                    genes.extend(Some(mutation).filter(|point| !genes.contains(point)));
                }
                population.push(refined(genes, Reach::Neighbours));
            }
            population.sort_by(|a, b| a.1.total_cmp(&b.1).then_with(|| a.0.cmp(&b.0)));
            population.dedup_by(|a, b| a.0 == b.0);
            population.truncate(self.population);
            if population[0].1 < best {
                population[0] = refined(population[0].0.clone(), Reach::Anywhere);
                (best, idle) = (population[0].1, 0);
            } else if idle + 1 == PATIENCE {
                break;
            } else {
                idle += 1;
            }
        }
        population.swap_remove(0).0
    }
}
