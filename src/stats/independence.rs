//! Realizations that are not independent, since they draw their noise from one finite recording.
//!
//! A mean over n realizations from a recording that holds m independent ones has the variance σ² (1/n + 1/m): that of
//! the draws from the recording, and that of the recording itself. This is an upper limit where other things are drawn too.

use super::student;

/// Fewer independent realizations than this give no interval.
const FEWEST: f64 = 3.0;

/// The number of independent realizations that the noise holds. It is None for noise that is drawn without end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Independence(pub(crate) Option<f64>);

impl Independence {
    /// The limit on a statistic that rests on both.
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0.into_iter().chain(other.0).reduce(f64::min))
    }

    /// For a mean over this many `realizations`: the factor on its variance, and its degrees of freedom. Returns None
    /// if the noise holds too few for an interval.
    pub(super) fn inflation(self, realizations: f64) -> Option<[f64; 2]> {
        let Some(held) = self.0 else { return Some([1.0, realizations - 1.0]) };
        let factor = 1.0 + realizations / held;
        (held >= FEWEST).then_some([factor, realizations / factor - 1.0])
    }

    /// The factor on the width of an interval that took the `realizations` as independent.
    pub(super) fn widening(self, realizations: f64) -> Option<f64> {
        let [factor, freedom] = self.inflation(realizations)?;
        Some(factor.sqrt() * student::reach(freedom, 1) / student::reach(realizations - 1.0, 1))
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{Rng, SeedableRng};
    use rand_distr::{Distribution, StandardNormal};

    use super::*;
    use crate::stats::mean_with_interval;

    #[test]
    fn draws_from_a_short_recording_cover_the_true_mean_95_times_in_100_only_once_they_are_widened() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut covered = [0.0; 2];
        for _ in 0..4000 {
            let recording: Vec<f64> = (0..20).map(|_| StandardNormal.sample(&mut random)).collect();
            let drawn: Vec<f64> = (0..200).map(|_| recording[random.next_u32() as usize % 20]).collect();
            for (sum, held) in covered.iter_mut().zip([None, Some(20.0)]) {
                let [_, low, high] = mean_with_interval(&drawn, Independence(held));
                *sum += f64::from(low < Some(0.0) && high > Some(0.0)) / 4000.0;
            }
        }
        assert!(covered[0] < 0.5 && (0.93..0.97).contains(&covered[1]), "{covered:?}");
    }
}
