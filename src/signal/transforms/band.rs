//! A band of frequencies, and the cross-spectrum of data in it.

use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::DMatrix;

use crate::signal::time_maps::{Spectral, TimeMap, along_rows};

/// A frequency that is this near to the band's edge, in steps of the spectrum, lies in the band.
const ROUNDING: f64 = 1e-9;

/// The mean square of a long Hann's taper. MNE-Python takes it for any length n, which lowers all powers by 1 / n.
const HANN_POWER: f64 = 3.0 / 8.0;

/// The edges are in cycles per sample, and belong to the band.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Band {
    /// The band's frequencies in the spectrum of a trial whose length is `samples`. Zero and half the sampling rate are not among them.
    pub(crate) fn bins(self, samples: usize) -> Range<usize> {
        let first = (self.low * samples as f64 - ROUNDING).ceil().max(1.0) as usize;
        let end = (self.high * samples as f64 + ROUNDING) as usize + 1;
        first..end.min(samples.div_ceil(2)).max(first)
    }

    /// The real and imaginary parts of each trial's spectrum in the band, as columns. Their mean outer product is the real
    /// part of the cross-spectrum, on the scale at which white noise has its own variance.
    ///
    /// As in MNE-Python's `csd_fourier`, each trial loses its mean and gets Hann's taper.
    pub(crate) fn coefficients(self, values: &DMatrix<f64>, trials: usize) -> DMatrix<f64> {
        let samples = values.ncols() / trials;
        let hann = |sample: usize| (PI * sample as f64 / (samples - 1).max(1) as f64).sin().powi(2);
        let scale = (2.0 / (HANN_POWER * samples as f64)).sqrt();
        let taper = (0..samples).map(|sample| scale * hann(sample)).collect();
        along_rows(
            &InBand { bins: self.bins(samples), taper, transform: Spectral::new(samples, |_| 1.0) },
            values,
            trials,
        )
    }
}

struct InBand {
    bins: Range<usize>,
    taper: Vec<f64>,
    transform: Spectral,
}

fn centred(values: &[f64]) -> impl Iterator<Item = f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(move |value| value - mean)
}

impl TimeMap for InBand {
    fn length(&self) -> usize {
        2 * self.bins.len()
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        let spectrum =
            self.transform.spectrum(centred(course).zip(&self.taper).map(|(value, weight)| value * weight));
        spectrum[self.bins.clone()].iter().flat_map(|value| [value.re, value.im]).collect()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        let mut spectrum = self.transform.spectrum(std::iter::empty());
        for (value, parts) in spectrum[self.bins.clone()].iter_mut().zip(weights.chunks_exact(2)) {
            (value.re, value.im) = (parts[0], parts[1]);
        }
        self.transform.inverse.process(&mut spectrum);
        let tapered: Vec<f64> =
            spectrum.iter().zip(&self.taper).map(|(value, weight)| value.re * weight).collect();
        centred(&tapered).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::TemporalCovariance;

    #[test]
    fn white_noise_keeps_its_variance_in_the_band() {
        let taper: Vec<f64> = vec![(2.0_f64 / 200.0).sqrt(); 200];
        let map = InBand {
            bins: Band { low: 0.1, high: 0.2 }.bins(200),
            taper,
            transform: Spectral::new(200, |_| 1.0),
        };
        assert_eq!(map.bins, 20..41);
        assert!(
            (TemporalCovariance::after(None, std::sync::Arc::new(map)).mean_variance() - 1.0).abs() < 1e-12
        );
    }
}
