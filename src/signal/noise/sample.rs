//! A noise covariance that is estimated from samples, and what noise it leaves in samples that it has not seen.
//! The shrinkage follows Chen et al. (2010), IEEE Trans. Signal Process.

use nalgebra::DMatrix;

use super::autocorrelation::Autocorrelation;
use super::covariance::Covariance;
use super::interferers::set_apart;
use super::whitener::Whitener;
use crate::linalg::{inverse_factor, product, solve_positive};

/// The samples are cut in at most 10 stretches, of which each is held out in turn.
const MOST_FOLDS: usize = 10;
/// A stretch must be worth 5 independent samples, or its neighbours would give it away.
const SAMPLES_PER_FOLD: f64 = 5.0;
/// This is added to a correlation matrix's diagonal, so that one without full rank can be solved.
const RIDGE: f64 = 1e-9;
/// The shrinkage and the effective number of samples depend on each other, and settle in 3 rounds.
const ROUNDS: usize = 3;
/// The rounds end early once the effective number of samples keeps more than this share of its last value.
const SETTLED: f64 = 0.9;

/// Samples of noise alone, with the covariance that they give.
pub(crate) struct NoiseSample {
    /// Channels by samples.
    values: DMatrix<f64>,
    /// The lengths of the unbroken runs of samples, which lie side by side.
    pub(in crate::signal) runs: Vec<usize>,
    /// The sample covariance, with no shrinkage.
    plain: Covariance,
    /// The share by which the correlations are lowered, from 0 to 1.
    shrinkage: f64,
    /// What the covariance is shrunk toward, unless that is its own diagonal.
    target: Option<Covariance>,
    /// The number of independent samples that these samples are worth.
    effective: f64,
}

/// Noise that an estimated covariance has not seen, whitened with it.
pub(in crate::signal) struct HeldOut {
    /// The held-out noise, whitened channels by samples. A whitened field's product with a sample is what the filter
    /// for that field would give, if it had been made without the sample.
    pub(super) series: DMatrix<f64>,
    /// The mean whitened energy of such a sample.
    pub(super) energy: f64,
    /// The directions that the estimate is free to fit, over its effective samples: 0 for a known covariance, and
    /// near 1 for one that fits its own samples and no others.
    pub(super) leverage: f64,
}

impl NoiseSample {
    /// If no `shrinkage` is given, it is the oracle-approximating amount for the effective number n of samples:
    /// (tr S² + p²) / (n (tr S² − p)), for the correlations S of p channels. Strong interference is then left as it is,
    /// and S is that of the rest. Else a share of it would be spread over all directions, and bury the sources.
    pub(crate) fn new(values: DMatrix<f64>, runs: Vec<usize>, shrinkage: Option<f64>) -> Self {
        let plain = Covariance::of_samples(&values);
        let channels = values.nrows() as f64;
        let parts = shrinkage.is_none().then(|| set_apart(&plain, values.ncols())).flatten();
        let squares = parts.as_ref().map_or(&plain, |[_, rest]| rest).correlations().norm_squared();
        let target = parts.map(|[interference, rest]| interference.plus(&rest.diagonal()));
        let best_for = |samples: f64| {
            ((squares + channels * channels) / (samples * (squares - channels).max(0.0))).min(1.0)
        };
        let mut effective = values.ncols() as f64;
        for _ in 0..ROUNDS {
            let assumed = effective;
            effective =
                effective_samples(&values, &runs, &shrunk(&plain, best_for(assumed), target.as_ref()));
            if effective > SETTLED * assumed {
                break;
            }
        }
        Self { shrinkage: shrinkage.unwrap_or(best_for(effective)), target, values, runs, plain, effective }
    }

    pub(crate) fn values(&self) -> &DMatrix<f64> {
        &self.values
    }

    pub(crate) fn covariance(&self) -> Covariance {
        shrunk(&self.plain, self.shrinkage, self.target.as_ref())
    }

    /// How many independent samples would give the covariance as well as these do.
    pub(crate) fn effective_samples(&self) -> f64 {
        self.effective
    }

    /// The number of stretches to hold out in turn. Here the channels' own correlation in time counts, since a whitener
    /// hides the drifts that it has seen.
    fn folds(&self) -> usize {
        let series = standardized(&self.values, &self.plain);
        let rows = (series.nrows() as f64).powi(2) / self.plain.correlations().norm_squared();
        let independent = Autocorrelation::of(&series, &self.runs, rows).effective_samples(&self.runs);
        // Each estimate needs two samples besides those that are held out.
        let fewest = if series.ncols() < 4 { series.ncols() } else { 2 };
        ((independent / SAMPLES_PER_FOLD) as usize).clamp(fewest, MOST_FOLDS)
    }

    /// Finds by cross-validation the noise that the estimate leaves in unseen samples. `whitener` is that of
    /// [`Self::covariance`], and `confined` does to another estimate what was done to that one before it was whitened.
    pub(in crate::signal) fn held_out(
        &self,
        whitener: &Whitener,
        confined: impl Fn(Covariance) -> Covariance,
    ) -> HeldOut {
        let samples = self.values.ncols();
        let whitened = whitener.apply(self.values.clone());
        let mut series = whitened.clone();
        let folds = self.folds();
        for fold in 0..folds {
            let start = fold * samples / folds;
            let count = (fold + 1) * samples / folds - start;
            let rest = Covariance::of_samples(&self.values.clone().remove_columns(start, count));
            let rest = whitener
                .covariance_of(&confined(shrunk(&rest, self.shrinkage, self.target.as_ref())))
                .matrix();
            let stretch = whitened.columns(start, count).into_owned();
            // A matrix that is singular even with the ridge leaves noise without limit.
            series
                .columns_mut(start, count)
                .copy_from(&solve_positive(&rest, RIDGE, &stretch).unwrap_or(stretch / RIDGE));
        }
        let fitted = (1.0 - self.shrinkage) * whitener.covariance_of(&confined(self.plain.clone())).trace();
        HeldOut {
            energy: series.dot(&whitened) / samples as f64,
            series: series.clone(),
            leverage: fitted / self.effective,
        }
    }
}

/// The covariance, moved by this `share` of the way to the `target`, or else to its own diagonal.
fn shrunk(covariance: &Covariance, share: f64, target: Option<&Covariance>) -> Covariance {
    match target {
        Some(target) => covariance.scaled(1.0 - share).plus(&target.scaled(share)),
        None => covariance.shrunk(share),
    }
}

/// The number of independent samples that `values` are worth. The correlation in time is that of the whitened samples.
/// There every direction counts alike, as it does in a whitener, and a few directions of drift or mains cannot outweigh
/// the rest.
fn effective_samples(values: &DMatrix<f64>, runs: &[usize], covariance: &Covariance) -> f64 {
    let mut series = standardized(values, covariance);
    if let Some(factor) = inverse_factor(&covariance.correlations(), RIDGE) {
        series = product(&factor.transpose(), &series);
    }
    let rows = (series.norm_squared() / series.ncols() as f64).max(1.0);
    Autocorrelation::of(&series, runs, rows).effective_samples(runs)
}

/// Each channel less its mean, over its deviation.
fn standardized(values: &DMatrix<f64>, covariance: &Covariance) -> DMatrix<f64> {
    let deviations = covariance.deviations();
    let means = values.column_mean();
    values.map_with_location(|channel, _, value| {
        (value - means[channel]) / deviations[channel].max(f64::MIN_POSITIVE)
    })
}
