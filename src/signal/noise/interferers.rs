//! Tells strong interference from the other noise in a covariance that was estimated from samples.

use nalgebra::DMatrix;

use super::covariance::{Covariance, most_interferers};
use crate::linalg::{Columns, symmetric_eigen};

/// A direction is interference if its variance is this many times that of the first which interference cannot fill.
const STRONGER: f64 = 20.0;
/// It must also have the variance of this many channels, or a channel that sees no interference would pass for some.
const SHARED: f64 = 4.0;
/// Interference is set apart only if it leaves the other noise less than this share of some channel's variance.
const BURIED: f64 = 0.01;
/// An eigenvalue below this share of the largest belongs to a direction that the data does not have.
const EMPTY: f64 = 1e-14;
/// The channels are scaled by what the interference leaves, which depends on the scaling, and settles in 4 rounds.
const ROUNDS: usize = 4;

/// The covariances of the interference and of the rest, which add up to this one of `samples` samples. Returns None if no
/// interference buries the rest.
pub(super) fn set_apart(covariance: &Covariance, samples: usize) -> Option<[Covariance; 2]> {
    let (matrix, mut scales) = (covariance.matrix(), covariance.deviations());
    let most = most_interferers(scales.len().min(samples - 1));
    // Channels that a few directions bury are strongly correlated, and most covariances need no decomposition to show they are not.
    let squared_correlations = covariance.correlations().map(|one| one * one);
    if most == 0 || squared_correlations.row_sum().max() < 1.0 + scales.len() as f64 / (4 * most) as f64 {
        return None;
    }
    let mut parts = None;
    for _ in 0..ROUNDS {
        let (values, axes) =
            symmetric_eigen(&matrix.map_with_location(|a, b, entry| entry / (scales[a] * scales[b])));
        let count = values.iter().take_while(|&&value| value > SHARED.max(STRONGER * values[most])).count();
        if count == 0 || values[most] <= EMPTY * values[0] {
            break;
        }
        let patterns = DMatrix::from_fn(scales.len(), count, |channel, axis| {
            scales[channel] * axes[(channel, axis)] * values[axis].sqrt()
        });
        let rest = &matrix - patterns.outer();
        let least = rest.diagonal().component_div(&matrix.diagonal()).min();
        if !(f64::MIN_POSITIVE..BURIED).contains(&least) {
            break;
        }
        let rest = Covariance::Full(rest);
        scales = rest.deviations();
        parts = Some([Covariance::Patterns(patterns), rest]);
    }
    parts
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    #[test]
    fn the_rest_is_the_sensor_noise_even_if_only_a_third_of_the_channels_see_the_interference() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut draw = |rows| DMatrix::<f64>::from_fn(rows, 400, |_, _| StandardNormal.sample(&mut random));
        let (noise, course) = (draw(120), draw(1));
        assert!(set_apart(&Covariance::of_samples(&noise), 400).is_none());
        for strength in [1e2, 1e5] {
            let pattern =
                DMatrix::from_fn(120, 1, |row, _| if row < 40 { strength * (row as f64).sin() } else { 0.0 });
            let [_, rest] = set_apart(&Covariance::of_samples(&(&noise + pattern * &course)), 400).unwrap();
            assert!(rest.deviations().iter().all(|deviation| (0.8..1.2).contains(deviation)), "{rest:?}");
        }
    }
}
