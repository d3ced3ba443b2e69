//! How noise is correlated along time, within one trial.

use std::ops::{MulAssign, Range};
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rustfft::num_complex::Complex64;

use crate::signal::TimeMap;
use crate::signal::time_maps::Spectral;

/// Sums over a span's samples are estimated from at most this many, evenly spread: each costs a product with the whole
/// matrix.
const SAMPLES_TRIED: usize = 32;
/// Power iteration comes within a few percent of the largest eigenvalue in 30 steps.
const POWER_STEPS: usize = 30;

type Product = dyn Fn(&[f64]) -> Vec<f64> + Send + Sync;

/// A covariance matrix between samples. It is known only by its products, since it may have a million rows.
#[derive(Clone)]
pub(crate) struct TemporalCovariance {
    samples: usize,
    product: Arc<Product>,
}

/// What the law of the noise's energy depends on: three figures of the eigenvalues of its covariance.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::signal) struct Spread {
    /// The sum of the eigenvalues, which is the mean energy.
    pub(in crate::signal) sum: f64,
    /// The sum of the squares of the eigenvalues.
    pub(super) squares: f64,
    pub(in crate::signal) largest: f64,
}

impl Spread {
    /// The spread of a number of independent values of unit variance.
    pub(in crate::signal) fn white(count: usize) -> Self {
        Self { sum: count as f64, squares: count as f64, largest: 1.0 }
    }

    /// The spread of a small symmetric matrix.
    pub(super) fn of(covariance: &DMatrix<f64>) -> Self {
        let scale = covariance.amax().max(f64::MIN_POSITIVE);
        let largest = scale * (covariance / scale).symmetric_eigenvalues().max();
        Self { sum: covariance.trace(), squares: covariance.norm_squared(), largest }
    }

    /// The spread of the Kronecker product of the two covariances.
    pub(in crate::signal) fn times(self, other: Self) -> Self {
        Self {
            sum: self.sum * other.sum,
            squares: self.squares * other.squares,
            largest: self.largest * other.largest,
        }
    }

    /// A bound on the spread of the sum of the two covariances.
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            squares: (self.squares.sqrt() + other.squares.sqrt()).powi(2),
            largest: self.largest + other.largest,
        }
    }

    /// The spread of the covariance times `factor`.
    pub(super) fn scaled(self, factor: f64) -> Self {
        self.times(Self { sum: factor, squares: factor * factor, largest: factor })
    }
}

impl TemporalCovariance {
    /// `product` multiplies the matrix by a vector of `samples` values.
    pub(in crate::signal) fn new(
        samples: usize,
        product: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        Self { samples, product: Arc::new(product) }
    }

    /// The covariance of stationary noise with these `powers` at the frequencies of `transform`.
    pub(super) fn stationary<Power>(samples: usize, transform: Arc<Spectral>, powers: Vec<Power>) -> Self
    where
        Power: Copy + Send + Sync + 'static,
        Complex64: MulAssign<Power>,
    {
        Self::new(samples, move |weights| {
            let mut spectrum = transform.spectrum(weights.iter().copied());
            spectrum.iter_mut().zip(&powers).for_each(|(value, &power)| *value *= power);
            transform.inverse.process(&mut spectrum);
            spectrum[..samples].iter().map(|value| value.re).collect()
        })
    }

    /// The covariance after a linear map M along time: M R Mᵀ. Without a covariance before it, R is the identity.
    pub(in crate::signal) fn after(before: Option<Self>, map: Arc<dyn TimeMap>) -> Self {
        Self::new(map.length(), move |weights| {
            let earlier = map.transposed(weights);
            map.apply(&before.as_ref().map_or_else(|| earlier.clone(), |before| (before.product)(&earlier)))
        })
    }

    pub(in crate::signal) fn whole(&self) -> Range<usize> {
        0..self.samples
    }

    /// The product with the block of the matrix that belongs to `span`.
    fn product_in(&self, span: &Range<usize>, weights: impl Fn(usize) -> f64) -> DVector<f64> {
        let mut padded = vec![0.0; self.samples];
        padded[span.clone()].iter_mut().enumerate().for_each(|(place, weight)| *weight = weights(place));
        DVector::from_column_slice(&(self.product)(&padded)[span.clone()])
    }

    /// Evenly spread columns of the span's block, each with its place in the span.
    fn tried(&self, span: &Range<usize>) -> impl Iterator<Item = (usize, DVector<f64>)> {
        let count = span.len().min(SAMPLES_TRIED);
        let places = (0..count).map(move |step| (2 * step + 1) * span.len() / (2 * count));
        places.map(|place| (place, self.column(span, place)))
    }

    fn column(&self, span: &Range<usize>, place: usize) -> DVector<f64> {
        self.product_in(span, |other| f64::from(other == place))
    }

    /// The covariance between the samples of a short span.
    pub(in crate::signal) fn block(&self, span: &Range<usize>) -> DMatrix<f64> {
        DMatrix::from_columns(&(0..span.len()).map(|place| self.column(span, place)).collect::<Vec<_>>())
    }

    pub(in crate::signal) fn mean_variance(&self) -> f64 {
        let sum: f64 = self.tried(&self.whole()).map(|(place, column)| column[place]).sum();
        sum / self.samples.min(SAMPLES_TRIED) as f64
    }

    /// The greatest variance of a sample in the span. Filters and baselines put it at an end.
    pub(in crate::signal) fn peak_variance(&self, span: &Range<usize>) -> f64 {
        let ends = [0, span.len() - 1].map(|place| (place, self.column(span, place)));
        self.tried(span).chain(ends).map(|(place, column)| column[place]).fold(0.0, f64::max)
    }

    /// An estimate of the spread of the span's samples.
    pub(in crate::signal) fn spread(&self, span: &Range<usize>) -> Spread {
        let weight = span.len() as f64 / span.len().min(SAMPLES_TRIED) as f64;
        let mut spread = Spread::default();
        let mut direction = DVector::zeros(span.len());
        for (step, (place, column)) in self.tried(span).enumerate() {
            spread.sum += weight * column[place];
            spread.squares += weight * column.norm_squared();
            // Unequal weights keep the start from being orthogonal to a periodic eigenvector.
            direction += column * (1.0 + (step as f64).sqrt().sin());
        }
        for _ in 0..POWER_STEPS {
            let Some(unit) = direction.try_normalize(0.0) else { break };
            direction = self.product_in(span, |place| unit[place]);
            spread.largest = direction.norm();
        }
        spread
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::{Baseline, line_covariance};

    #[test]
    fn a_baseline_of_n_samples_adds_one_eigenvalue_to_white_noise() {
        let course = TemporalCovariance::after(None, Arc::new(Baseline { span: 0..10, of: 110 }));
        // The later samples have the covariance I + 1 1ᵀ / 10.
        let spread = course.spread(&(10..110));
        let found = [spread.sum, spread.squares, spread.largest];
        assert!(found.iter().zip([110.0, 220.0, 11.0]).all(|(found, law)| (found - law).abs() < 1e-9));
    }

    #[test]
    fn a_tone_has_two_equal_eigenvalues() {
        let spread = line_covariance(64, 0.125).spread(&(0..64));
        let found = [spread.sum, spread.squares, spread.largest];
        assert!(found.iter().zip([64.0, 2048.0, 32.0]).all(|(found, law)| (found - law).abs() < 1e-9));
    }
}
