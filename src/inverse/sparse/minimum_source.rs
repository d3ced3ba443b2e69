//! The fewest points that fit the data within its noise, by a genetic search with local refinement.
//!
//! For one, two, three points and so on, a population of sets of that size is bred until it stops improving. A
//! child takes its points from two parents, may have one replaced at random, and then climbs to its nearest minimum.

use rand_chacha::rand_core::Rng;

use super::{Activity, Problem, Subsets, chi_squared_above};
use crate::inverse::Failure;

/// The chance that the true sources leave more residual than is allowed.
const REJECTION: f64 = 1e-3;
/// Generations without a better set after which the search ends.
const PATIENCE: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct MinimumSource {
    pub(crate) most: usize,
    /// The share of the data's energy that may stay unexplained beyond the noise.
    pub(crate) misfit: f64,
    pub(crate) population: usize,
}

/// Points in rising order, and their cost.
type Individual = (Vec<usize>, f64);

impl MinimumSource {
    pub(super) fn solve(&self, problem: &Problem, random: &mut impl Rng) -> Result<Activity, Failure> {
        let (space, whole) = (problem.space, &problem.whole);
        let (on_components, on_all) =
            (Subsets::new(space, &problem.data, 0.0), Subsets::new(space, whole, 0.0));
        let heard: Vec<usize> = (0..space.len()).filter(|&point| space.is_heard(point)).collect();
        let mut points = Vec::new();
        loop {
            let freedom = (whole.rows() - points.len() * space.field.width) * whole.count();
            if on_all.fit(&points).cost
                <= problem.variance * chi_squared_above(freedom, REJECTION) + self.misfit
            {
                return Ok(on_all.activity(&points));
            }
            if points.len() == self.most.min(heard.len())
                || (points.len() + 1) * space.field.width >= whole.rows()
            {
                return Err(Failure::NoFit);
            }
            points = on_all.climb(self.one_more(on_components, &heard, points, random), false);
        }
    }

    /// The best set with one point more than `smaller`, which seeds the population.
    pub(super) fn one_more(
        &self,
        subsets: Subsets,
        heard: &[usize],
        mut smaller: Vec<usize>,
        random: &mut impl Rng,
    ) -> Vec<usize> {
        let size = smaller.len() + 1;
        smaller.extend(subsets.best_addition(&smaller, None));
        if size == 1 && smaller.len() == 1 {
            return smaller;
        }
        let mut pick = |count: usize| (random.next_u64() % count as u64) as usize;
        let refined = |points: Vec<usize>, far: bool| -> Individual {
            let mut points = subsets.climb(points, far);
            points.sort_unstable();
            let cost = subsets.fit(&points).cost;
            (points, cost)
        };
        let mut population: Vec<Individual> =
            Vec::from_iter((smaller.len() == size).then(|| refined(smaller, true)));
        let (mut best, mut idle) = (f64::INFINITY, 0);
        for generation in 0.. {
            let parents = if generation == 0 { 0 } else { population.len() };
            for _ in 0..self.population {
                // The better of two, twice; the population is sorted.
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
                    let mutation = heard[pick(heard.len())];
                    genes.extend(Some(mutation).filter(|point| !genes.contains(point)));
                }
                population.push(refined(genes, false));
            }
            population.sort_by(|a, b| a.1.total_cmp(&b.1).then_with(|| a.0.cmp(&b.0)));
            population.dedup_by(|a, b| a.0 == b.0);
            population.truncate(self.population);
            if population[0].1 < best {
                population[0] = refined(population[0].0.clone(), true);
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
