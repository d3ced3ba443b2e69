//! The correlation between samples of recorded noise, and how many independent samples they are worth.

use nalgebra::DMatrix;
use rustfft::num_complex::Complex64;

use super::temporal_covariance::Spread;
use crate::signal::time_maps::Spectral;

/// The correlation has ended where 5 lags in a row cannot be told from zero.
const QUIET_LAGS: usize = 5;
/// A lag cannot be told from zero within 2.5 standard errors.
const QUIET_ERRORS: f64 = 2.5;

/// The correlation between two samples as a function of their lag. The default is that of white noise.
#[derive(Clone, Default)]
pub(super) struct Autocorrelation {
    /// The correlations at the lags 1, 2 and so on.
    lags: Vec<f64>,
    /// The size that the correlation is taken to keep past those lags, if the samples were too few to see it end.
    beyond: f64,
}

impl Autocorrelation {
    /// The mean autocorrelation over the rows of `series`, which are worth `independent_rows`. The columns are unbroken
    /// `runs` of samples, side by side. No mean is taken out, so an offset counts as correlation.
    pub(super) fn of(series: &DMatrix<f64>, runs: &[usize], independent_rows: f64) -> Self {
        let longest = runs.iter().copied().max().unwrap_or(0);
        let farthest = longest.saturating_sub(1) / 2;
        if farthest == 0 || series.amax() == 0.0 {
            return Self::default();
        }
        let sums = lagged_products(series, runs, longest);
        let variance = sums[0] / series.ncols() as f64;
        let mut lags = Vec::new();
        let mut inflation = 1.0;
        let mut quiet = 0;
        for (lag, sum) in sums.iter().enumerate().skip(1).take(farthest) {
            let pairs = runs.iter().map(|run| run.saturating_sub(lag)).sum::<usize>() as f64;
            let correlation = (sum / pairs / variance).clamp(-1.0, 1.0);
            // The standard error is Bartlett's, which grows with the correlations at shorter lags.
            let error = (inflation / (pairs * independent_rows)).sqrt();
            quiet = if correlation.abs() < QUIET_ERRORS * error { quiet + 1 } else { 0 };
            inflation += 2.0 * correlation * correlation;
            lags.push(correlation);
            // What is lost in the error still adds up, so twice the lags that stand out are kept.
            let clear = lag - quiet;
            if quiet >= QUIET_LAGS && lag >= 2 * clear {
                lags.truncate(2 * clear);
                return Self { lags, beyond: 0.0 };
            }
        }
        if quiet == lags.len() {
            return Self::default();
        }
        let last = &lags[lags.len() * 3 / 4..];
        let beyond = if quiet >= QUIET_LAGS { 0.0 } else { last.iter().map(|value| value.abs()).sum() };
        Self { beyond: beyond / last.len() as f64, lags }
    }

    /// The spread of a run of successive samples of unit variance.
    pub(super) fn spread(&self, samples: usize) -> Spread {
        let mut spread = Spread::white(samples);
        for lag in 1..samples {
            let correlation = self.lags.get(lag - 1).copied().unwrap_or(self.beyond);
            spread.squares += 2.0 * (samples - lag) as f64 * correlation * correlation;
            spread.largest += 2.0 * correlation.abs();
        }
        // No eigenvalue passes the sum of a row's sizes, nor the root of the sum of all squares.
        Spread { largest: spread.largest.min(spread.squares.sqrt()), ..spread }
    }

    /// How many independent samples would give a variance or a covariance as well as these runs do.
    pub(super) fn effective_samples(&self, runs: &[usize]) -> f64 {
        let squares: f64 = runs
            .chunk_by(|a, b| a == b)
            .map(|alike| alike.len() as f64 * self.spread(alike[0]).squares)
            .sum();
        (runs.iter().sum::<usize>() as f64).powi(2) / squares
    }
}

/// The sum of the products of all samples that are a given lag apart, for each lag below `longest`. The sums are scaled
/// by a common factor.
fn lagged_products(series: &DMatrix<f64>, runs: &[usize], longest: usize) -> Vec<f64> {
    let transform = Spectral::new((2 * longest).next_power_of_two(), |_| 0.0);
    let mut powers = vec![Complex64::ZERO; transform.gains.len()];
    for row in series.transpose().as_slice().chunks_exact(series.ncols()) {
        let mut rest = row;
        for &run in runs {
            let spectrum = transform.spectrum(rest[..run].iter().copied());
            powers.iter_mut().zip(spectrum).for_each(|(power, value)| power.re += value.norm_sqr());
            rest = &rest[run..];
        }
    }
    transform.inverse.process(&mut powers);
    powers[..longest].iter().map(|sum| sum.re).collect()
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    /// With the correlation φᵏ at the lag k, n samples are worth n (1 − φ²) / (1 + φ²) (Bartlett's formula).
    #[test]
    fn autoregressive_samples_are_worth_what_bartletts_formula_says() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for memory in [0.0, 0.5, 0.9] {
            let mut series = DMatrix::zeros(50, 4000);
            add_white_noise(&mut series, &[1.0; 50], &mut random);
            for sample in 1..4000 {
                let next = series.column(sample) + series.column(sample - 1) * memory;
                series.set_column(sample, &next);
            }
            let found = Autocorrelation::of(&series, &[4000], 50.0).effective_samples(&[4000]);
            let expected = 4000.0 * (1.0 - memory * memory) / (1.0 + memory * memory);
            assert!((found / expected - 1.0).abs() < 0.05, "{memory}: {found}");
        }
    }
}
