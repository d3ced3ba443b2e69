//! Linear maps along time, which act alike on every channel and on the sources' moments.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrix, Dim, Dyn, Matrix, Storage};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

/// What a baseline or a filter leaves of a signal that it removes is rounding error, which nobody should localize. So a
/// result below this share of the input's size is set to zero.
const ROUNDING: f64 = 1e-13;

/// A linear map M from the samples of one trial to new samples.
pub(crate) trait TimeMap: Send + Sync {
    /// The number of samples that the map gives.
    fn length(&self) -> usize;

    /// M times one row's samples.
    fn apply(&self, course: &[f64]) -> Vec<f64>;

    /// Mᵀ times `weights`, which has a value for each new sample.
    fn transposed(&self, weights: &[f64]) -> Vec<f64>;

    /// Whether independent samples of unit variance stay so.
    fn keeps_white(&self) -> bool {
        false
    }
}

/// Applies the map to each row of each of the trials, which lie side by side.
pub(crate) fn along_rows<R: Dim, S: Storage<f64, R, Dyn>>(
    map: &dyn TimeMap,
    values: &Matrix<f64, R, Dyn, S>,
    trials: usize,
) -> DMatrix<f64> {
    let by_row = DMatrix::from_fn(values.ncols(), values.nrows(), |sample, row| values[(row, sample)]);
    let mapped: Vec<f64> = by_row
        .as_slice()
        .chunks_exact(values.ncols() / trials)
        .flat_map(|course| map.apply(course))
        .collect();
    DMatrix::from_row_slice(values.nrows(), trials * map.length(), &mapped)
}

/// The means of `blocks` runs of `each` successive trials, which lie side by side. The runs start evenly apart, the
/// first at the first trial, and the last ends at the last trial.
pub(crate) fn block_means<R: Dim, S: Storage<f64, R, Dyn>>(
    values: &Matrix<f64, R, Dyn, S>,
    trials: usize,
    blocks: usize,
    each: usize,
) -> DMatrix<f64> {
    let samples = values.ncols() / trials;
    let mut sums = DMatrix::zeros(values.nrows(), blocks * samples);
    for block in 0..blocks {
        let first = block * (trials - each) / (blocks - 1).max(1);
        let mut sum = sums.columns_mut(block * samples, samples);
        (first..first + each)
            .for_each(|trial| sum += values.view((0, trial * samples), (values.nrows(), samples)));
    }
    sums / each as f64
}

/// Keeps the samples in `kept`, from a course whose length is `of`.
pub(crate) struct Cut {
    pub(crate) kept: Range<usize>,
    pub(crate) of: usize,
}

impl TimeMap for Cut {
    fn length(&self) -> usize {
        self.kept.len()
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        course[self.kept.clone()].to_vec()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        [&vec![0.0; self.kept.start], weights, &vec![0.0; self.of - self.kept.end]].concat()
    }

    fn keeps_white(&self) -> bool {
        true
    }
}

/// One weighted sum of the samples.
pub(crate) struct Weighted(pub(crate) Vec<f64>);

impl TimeMap for Weighted {
    fn length(&self) -> usize {
        1
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        vec![course.iter().zip(&self.0).map(|(value, weight)| value * weight).sum()]
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        self.0.iter().map(|weight| weight * weights[0]).collect()
    }
}

/// Subtracts the mean over `span`, from a course whose length is `of`.
pub(crate) struct Baseline {
    pub(crate) span: Range<usize>,
    pub(crate) of: usize,
}

impl TimeMap for Baseline {
    fn length(&self) -> usize {
        self.of
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        let mean = course[self.span.clone()].iter().sum::<f64>() / self.span.len() as f64;
        course
            .iter()
            .map(|value| Some(value - mean).filter(|rest| rest.abs() > ROUNDING * mean.abs()).unwrap_or(0.0))
            .collect()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        let share = weights.iter().sum::<f64>() / self.span.len() as f64;
        weights
            .iter()
            .enumerate()
            .map(|(sample, weight)| weight - share * f64::from(self.span.contains(&sample)))
            .collect()
    }
}

/// A real gain at each frequency of a periodic signal.
pub(super) struct Spectral {
    pub(super) gains: Vec<f64>,
    pub(super) forward: Arc<dyn Fft<f64>>,
    pub(super) inverse: Arc<dyn Fft<f64>>,
}

impl Spectral {
    /// `gain` takes a frequency in cycles per sample, from 0 to ½.
    pub(super) fn new(period: usize, gain: impl Fn(f64) -> f64) -> Self {
        let mut planner = FftPlanner::new();
        let gains = (0..period).map(|bin| gain(bin.min(period - bin) as f64 / period as f64)).collect();
        Self { gains, forward: planner.plan_fft_forward(period), inverse: planner.plan_fft_inverse(period) }
    }

    /// The Fourier transform of the values, padded with zeros to the period.
    pub(super) fn spectrum(&self, values: impl Iterator<Item = f64>) -> Vec<Complex64> {
        let mut spectrum: Vec<Complex64> =
            values.chain(std::iter::repeat(0.0)).take(self.gains.len()).map(Complex64::from).collect();
        self.forward.process(&mut spectrum);
        spectrum
    }
}

/// A filter with no phase shift. The recording is mirrored at its ends, which makes the map symmetric.
pub(crate) struct Filter(Spectral);

impl Filter {
    /// `gain` takes a frequency in cycles per sample.
    pub(crate) fn new(samples: usize, gain: impl Fn(f64) -> f64) -> Self {
        Self(Spectral::new(2 * samples, gain))
    }
}

impl TimeMap for Filter {
    fn length(&self) -> usize {
        self.0.gains.len() / 2
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        let mut spectrum = self.0.spectrum(course.iter().chain(course.iter().rev()).copied());
        spectrum
            .iter_mut()
            .zip(&self.0.gains)
            .for_each(|(value, gain)| *value *= gain / self.0.gains.len() as f64);
        self.0.inverse.process(&mut spectrum);
        let floor = ROUNDING * course.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        spectrum[..course.len()]
            .iter()
            .map(|value| if value.re.abs() > floor { value.re } else { 0.0 })
            .collect()
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        self.apply(weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_map_has_its_transpose() {
        let maps: [&dyn TimeMap; 4] = [
            &Weighted(vec![0.5; 11]),
            &Cut { kept: 2..7, of: 11 },
            &Baseline { span: 1..4, of: 11 },
            &Filter::new(11, |frequency| 1.0 + frequency.powi(2)),
        ];
        let course: Vec<f64> = (0..11).map(|sample| f64::from(sample * sample).sin()).collect();
        for map in maps {
            let weights: Vec<f64> = (0..map.length()).map(|sample| (sample as f64 * 1.7).cos()).collect();
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            assert!(
                (dot(&map.apply(&course), &weights) - dot(&course, &map.transposed(&weights))).abs() < 1e-13
            );
        }
    }
}
