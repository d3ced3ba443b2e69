//! Principal components of whitened data, and how many of them are more than noise.

use nalgebra::DMatrix;

use crate::simd::{Columns, symmetric_eigen};

/// A component with less than this share of the first one's energy is rounding error.
const ROUNDING: f64 = 1e-13;
/// The chance that pure noise is given a rank above 0.
const FALSE_ALARM: f64 = 1e-3;

pub(crate) struct Components {
    /// The squared singular values, from the largest down.
    pub(crate) energies: Vec<f64>,
    /// The left singular vectors.
    pub(crate) patterns: Columns,
    samples: usize,
}

impl Components {
    /// By the smaller of the two Gram matrices.
    pub(crate) fn of(data: &Columns) -> Self {
        let is_wide = data.count() > data.rows();
        let (values, vectors) = symmetric_eigen(&if is_wide { data.outer() } else { data.inner(data) });
        let energies: Vec<f64> =
            values.iter().copied().take_while(|&energy| energy > ROUNDING * values[0]).collect();
        let kept = |scale: fn(f64) -> f64| {
            DMatrix::from_fn(vectors.nrows(), energies.len(), |row, column| {
                vectors[(row, column)] * scale(energies[column])
            })
        };
        let patterns = if is_wide {
            Columns::from_matrix(&kept(|_| 1.0))
        } else {
            data.times(&kept(|energy| energy.sqrt().recip()))
        };
        Self { energies, patterns, samples: data.count() }
    }

    /// How many stand above white noise of unit variance; without noise, how many there are.
    pub(crate) fn rank(&self, has_noise: bool) -> usize {
        let is_signal = |(index, energy): &(usize, &f64)| {
            !has_noise
                || **energy > noise_edge(self.patterns.rows() - index, self.samples - index, FALSE_ALARM)
        };
        self.energies.iter().enumerate().take_while(is_signal).count()
    }
}

/// The energy that the first component of unit white noise passes with a small `chance`.
///
/// That energy follows the Tracy-Widom law, centred and scaled as by Johnstone. Its right tail at s is
/// exp(−⅔ s^(3/2)) / (4 √π s^(3/4)).
pub(super) fn noise_edge(channels: usize, samples: usize, chance: f64) -> f64 {
    let (a, b) = ((channels as f64 - 0.5).sqrt(), (samples as f64 - 0.5).sqrt());
    let tail = |s: f64| {
        (-1.5 * (chance * 4.0 * std::f64::consts::PI.sqrt() * s.powf(0.75)).ln()).max(1.0).powf(2.0 / 3.0)
    };
    let quantile = (0..4).fold(4.0, |s, _| tail(s));
    (a + b).powi(2) + quantile * (a + b) * (a.recip() + b.recip()).cbrt()
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    #[test]
    fn noise_passes_its_edge_about_as_often_as_stated() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for (channels, samples) in [(37, 1), (37, 10), (20, 60)] {
            let passes = |_: &usize| {
                let mut noise = DMatrix::zeros(channels, samples);
                add_white_noise(&mut noise, &vec![1.0; channels], &mut random);
                Components::of(&Columns::from_matrix(&noise)).energies[0]
                    > noise_edge(channels, samples, 0.01)
            };
            // 40 are expected. The tail's formula errs on the safe side.
            let count = (0..4000).filter(passes).count();
            assert!((15..=55).contains(&count), "{channels} by {samples}: {count}");
        }
    }
}
