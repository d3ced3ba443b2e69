//! Stationary noise with a given spectrum.

use std::sync::Arc;

use nalgebra::DMatrix;
use rand_chacha::rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};
use rustfft::num_complex::Complex64;

use super::temporal_covariance::TemporalCovariance;
use crate::signal::time_maps::Spectral;

/// The period of noise that is drawn by its spectrum. It is at least twice the recording, so that the ends are unrelated.
pub(crate) fn period_for(samples: usize) -> usize {
    (2 * samples).next_power_of_two()
}

/// A power spectrum with unit variance.
#[derive(Clone)]
pub(crate) struct Colour(Arc<Spectral>);

impl Colour {
    /// `power` takes a frequency in cycles per sample, and must not be zero everywhere.
    pub(crate) fn new(samples: usize, power: impl Fn(f64) -> f64) -> Self {
        let mut spectral = Spectral::new(period_for(samples), power);
        let total: f64 = spectral.gains.iter().sum();
        spectral.gains.iter_mut().for_each(|power| *power /= total);
        Self(Arc::new(spectral))
    }

    /// The mean spectrum of stretches of `samples` samples, over rows that each count alike.
    pub(crate) fn of(recording: &DMatrix<f64>, samples: usize) -> Self {
        let flat = Spectral::new(period_for(samples), |_| 0.0);
        let mut powers = vec![f64::MIN_POSITIVE; flat.gains.len()];
        for row in recording.row_iter().filter_map(|row| row.try_normalize(0.0)) {
            for stretch in row.as_slice().chunks_exact(samples) {
                powers
                    .iter_mut()
                    .zip(flat.spectrum(stretch.iter().copied()))
                    .for_each(|(power, value)| *power += value.norm_sqr());
            }
        }
        Self::new(samples, |frequency| powers[(frequency * powers.len() as f64).round() as usize])
    }

    /// The covariance between the samples of a trial whose length is `samples`.
    pub(crate) fn covariance(&self, samples: usize) -> TemporalCovariance {
        TemporalCovariance::stationary(samples, self.0.clone(), self.0.gains.clone())
    }

    /// Draws independent rows of this colour. One complex transform makes two rows.
    pub(crate) fn draw(&self, rows: usize, samples: usize, random: &mut impl Rng) -> DMatrix<f64> {
        let mut values = DMatrix::zeros(rows, samples);
        for row in (0..rows).step_by(2) {
            let mut normal = || -> f64 { StandardNormal.sample(random) };
            let mut course: Vec<Complex64> =
                self.0.gains.iter().map(|power| Complex64::new(normal(), normal()) * power.sqrt()).collect();
            self.0.inverse.process(&mut course);
            for (sample, value) in course[..samples].iter().enumerate() {
                (row..rows).zip([value.re, value.im]).for_each(|(row, part)| values[(row, sample)] = part);
            }
        }
        values
    }
}
