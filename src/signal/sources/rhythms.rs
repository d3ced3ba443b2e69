//! Sources whose time courses are drawn anew in each trial.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::Matrix3xX;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rustfft::num_complex::Complex64;

use super::dipole::Dipole;
use super::waveform::Waveform;
use crate::geometry::Vec3;
use crate::signal::noise::period_for;
use crate::signal::time_maps::Spectral;

/// One realization's sources, for any number of trials. More trials leave the earlier ones as they are.
pub(crate) struct Rhythms {
    pub(crate) names: Arc<[String]>,
    /// Each source's position, and its moments with their time courses.
    pub(crate) sources: Vec<(Vec3, Vec<(Vec3, Waveform)>)>,
    pub(crate) samples: usize,
    pub(crate) random: ChaCha8Rng,
}

impl Rhythms {
    /// The sources, with the moments of all trials side by side.
    pub(crate) fn over(&self, trials: usize) -> Vec<Dipole> {
        let period = period_for(self.samples);
        let transform = Spectral::new(period, |_| 0.0);
        let at_rest = |(position, _): &(Vec3, _)| Dipole {
            position: *position,
            moments: Matrix3xX::zeros(trials * self.samples),
        };
        let mut dipoles: Vec<Dipole> = self.sources.iter().map(at_rest).collect();
        let mut of_trials = self.random.clone();
        for trial in 0..trials {
            let mut of_components = ChaCha8Rng::from_rng(&mut of_trials);
            // Each source's white spectrum, for the later sources that follow it.
            let mut spectra = HashMap::<&String, Vec<Complex64>>::new();
            for (source, (_, components)) in self.sources.iter().enumerate() {
                for (moment, waveform) in components {
                    let mut course: Vec<f64> = (0..self.samples).map(|sample| waveform.at(sample)).collect();
                    if let Waveform::Noise { band, leader, .. } = waveform {
                        let mut random = ChaCha8Rng::from_rng(&mut of_components);
                        let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
                        let mut white: Vec<_> =
                            (0..period / 2).map(|_| Complex64::new(normal(), normal())).collect();
                        if let Some((leader, led)) =
                            leader.as_ref().and_then(|leader| Some((leader, spectra.get(&leader.source)?)))
                        {
                            for (bin, (value, led)) in white.iter_mut().zip(led).enumerate() {
                                let delay = Complex64::cis(-TAU * leader.lag * bin as f64 / period as f64);
                                *value = led * delay * leader.coherence
                                    + *value * (1.0 - leader.coherence.powi(2)).sqrt();
                            }
                        }
                        let bins = band.bins(period);
                        let mut values = vec![Complex64::ZERO; period];
                        values[bins.clone()].copy_from_slice(&white[bins.clone()]);
                        transform.inverse.process(&mut values);
                        course
                            .iter_mut()
                            .zip(values)
                            .for_each(|(level, value)| *level *= value.re / (bins.len() as f64).sqrt());
                        spectra.insert(&self.names[source], white);
                    }
                    for (sample, level) in course.into_iter().enumerate() {
                        dipoles[source]
                            .moments
                            .column_mut(trial * self.samples + sample)
                            .axpy(level, moment, 1.0);
                    }
                }
            }
        }
        dipoles
    }
}
