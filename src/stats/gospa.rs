//! The generalized optimal sub-pattern assignment metric (Rahmathullah, García-Fernández and Svensson 2017).
//!
//! With the order p = 1 and α = 1, it is the least sum over all assignments of
//!
//! ```text
//! min(distance, c) for each pair  +  c for each source or estimate that is left over
//! ```
//!
//! for a cutoff c. The paper's usual α = 2 charges only c/2 for a miss, so an estimator would gain by giving up
//! wherever its error passes c/2. With α = 1, neither giving up nor a surplus dipole can ever lower the sum.

use super::matching::least_cost;
use crate::geometry::Vec3;

pub(crate) struct Gospa {
    /// Each source's cost, which is its distance up to the cutoff, or the cutoff if it has no estimate.
    pub(crate) of_sources: Vec<f64>,
    /// The cost of the surplus, which is the cutoff for each estimate beyond the number of sources.
    pub(crate) of_surplus: f64,
}

impl Gospa {
    pub(crate) fn new(sources: &[Vec3], estimates: &[Vec3], cutoff: f64) -> Self {
        let cost =
            |source: usize, estimate: usize| (sources[source] - estimates[estimate]).norm().min(cutoff);
        // The solver wants whole numbers: picometres.
        let matches = least_cost(sources.len(), estimates.len(), |a, b| (cost(a, b) * 1e12) as i128);
        let source_cost = |(source, matched): (usize, Option<usize>)| {
            matched.map_or(cutoff, |estimate| cost(source, estimate))
        };
        Self {
            of_sources: matches.into_iter().enumerate().map(source_cost).collect(),
            of_surplus: cutoff * estimates.len().saturating_sub(sources.len()) as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn total(sources: &[f64], estimates: &[f64]) -> f64 {
        let [sources, estimates] =
            [sources, estimates].map(|all| all.iter().map(|&x| Vec3::x() * x).collect::<Vec<_>>());
        let gospa = Gospa::new(&sources, &estimates, 4.0);
        gospa.of_sources.iter().sum::<f64>() + gospa.of_surplus
    }

    #[test]
    fn a_miss_a_surplus_dipole_and_a_far_one_each_cost_the_cutoff() {
        assert_eq!(total(&[0.0, 10.0], &[11.0]), 5.0);
        assert_eq!(total(&[0.0], &[1.0, 2.0, 30.0]), 9.0);
        assert_eq!(total(&[0.0, 10.0], &[9.0, 100.0]), 5.0);
    }

    proptest! {
        #[test]
        fn neither_giving_up_nor_a_surplus_dipole_lowers_it(
            pairs in vec((0.0..20.0, 0.0..20.0), 1..5),
            extra in 0.0..20.0
        ) {
            let (sources, estimates): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
            let honest = total(&sources, &estimates) - 1e-9;
            prop_assert!(total(&sources, &estimates[1..]) >= honest);
            prop_assert!(total(&sources, &[&estimates[..], &[extra]].concat()) >= honest);
        }
    }
}
