//! Student's law, from which every interval comes.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// A million degrees of freedom are the normal law to five digits, and more would cost the quantile its precision.
const MOST_FREEDOM: f64 = 1e6;
/// The chance that a 95% interval leaves out on each side.
const TAIL_CHANCE: f64 = 0.025;

/// Student's t distribution with `freedom` degrees of freedom, held between 1 and `MOST_FREEDOM`.
fn law(freedom: f64) -> StudentsT {
    StudentsT::new(0.0, 1.0, freedom.clamp(1.0, MOST_FREEDOM)).expect("the degrees of freedom are positive")
}

/// How many standard errors each of several intervals must reach, if all are to hold with a chance of 95% or more
/// (Bonferroni).
pub(super) fn reach(freedom: f64, intervals: usize) -> f64 {
    -law(freedom).inverse_cdf(TAIL_CHANCE / intervals as f64)
}

/// The highest rate, at 95% confidence, of an event that none of the `realizations` had. It is about 3/n.
pub(super) fn undrawn_rate(realizations: f64) -> f64 {
    1.0 - (2.0 * TAIL_CHANCE).powf(realizations.max(1.0).recip())
}

/// The chance of lying farther out than `errors` standard errors, on either side.
pub(super) fn tails(freedom: f64, errors: f64) -> f64 {
    2.0 * law(freedom).sf(errors.abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_are_those_of_the_printed_tables() {
        for (freedom, expected) in [(1.0, 12.706), (10.0, 2.228), (120.0, 1.980), (1e8, 1.960)] {
            assert!((reach(freedom, 1) - expected).abs() < 5e-4, "{freedom}");
            assert!((tails(freedom, reach(freedom, 5)) - 0.01).abs() < 1e-7, "{freedom}");
        }
    }
}
