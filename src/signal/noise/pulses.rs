//! Artefacts that repeat: a heartbeat, or blinks.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::colour::period_for;
use super::temporal_covariance::TemporalCovariance;
use crate::signal::time_maps::Spectral;

/// A Gaussian bump has ended 8 of its widths from its centre.
const WIDTHS: f64 = 8.0;

/// One part of a pulse. Its centre and width are in samples.
#[derive(Clone, Copy)]
pub(crate) struct Bump {
    pub(crate) height: f64,
    pub(crate) center: f64,
    pub(crate) width: f64,
}

impl Bump {
    /// The sum of this bump and of its copies at every multiple of the period.
    fn repeated(self, at: f64, period: f64) -> f64 {
        let copies = (WIDTHS * self.width / period).ceil() as i32;
        let offset = (at - self.center).rem_euclid(period);
        let copy = |count: i32| (-0.5 * ((offset + f64::from(count) * period) / self.width).powi(2)).exp();
        self.height * (-copies..copies).map(copy).sum::<f64>()
    }
}

/// A train of equal pulses, with a mean square of 1. At a phase that is drawn evenly it is stationary.
#[derive(Clone)]
pub(crate) struct Pulses {
    bumps: Vec<Bump>,
    /// The samples from one pulse to the next.
    period: f64,
}

impl Pulses {
    pub(crate) fn new(bumps: Vec<Bump>, period: f64) -> Self {
        let mut pulses = Self { bumps, period };
        let size = pulses.mean_product(0.0).sqrt();
        pulses.bumps.iter_mut().for_each(|bump| bump.height /= size);
        pulses
    }

    /// The value at a sample, if the train is ahead by the share `phase` of its period.
    pub(crate) fn at(&self, sample: usize, phase: f64) -> f64 {
        self.bumps.iter().map(|bump| bump.repeated(sample as f64 + phase * self.period, self.period)).sum()
    }

    /// The mean product of two values that are `lag` apart. Two bumps correlate as a third one.
    fn mean_product(&self, lag: f64) -> f64 {
        let of_pair = |a: &Bump, b: &Bump| {
            let width = a.width.hypot(b.width);
            let height = a.height * b.height * TAU.sqrt() * a.width * b.width / (width * self.period);
            Bump { height, center: b.center - a.center, width }.repeated(lag, self.period)
        };
        self.bumps.iter().flat_map(|a| self.bumps.iter().map(move |b| of_pair(a, b))).sum()
    }

    /// The mean products between the `samples` successive samples of a trial.
    pub(crate) fn covariance(&self, samples: usize) -> TemporalCovariance {
        let period = period_for(samples);
        let transform = Spectral::new(period, |_| 0.0);
        let products = (0..period).map(|lag| self.mean_product(lag.min(period - lag) as f64) / period as f64);
        let powers: Vec<Complex64> = transform.spectrum(products);
        TemporalCovariance::stationary(samples, transform.into(), powers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_covariance_is_the_mean_product_over_all_phases() {
        let bumps =
            [(1.0, 0.0, 2.0), (-0.4, 9.0, 6.0)].map(|(height, center, width)| Bump { height, center, width });
        let pulses = Pulses::new(bumps.into(), 31.5);
        let block = pulses.covariance(50).block(&(0..50));
        for (a, b) in [(0, 0), (3, 7), (45, 2)] {
            let phases = (0..1000).map(|step| f64::from(step) / 1000.0);
            let mean = phases.map(|phase| pulses.at(a, phase) * pulses.at(b, phase)).sum::<f64>() / 1000.0;
            assert!((block[(a, b)] - mean).abs() < 1e-9 && (block[(a, a)] - 1.0).abs() < 1e-9);
        }
    }
}
