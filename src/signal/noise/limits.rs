//! The most energy that noise alone is likely to put into a whitened segment. Every count of sources rests on it.
//!
//! Noise that is white in time, under its own known covariance, follows χ² along given fields and the Tracy-Widom law
//! in its strongest component. Other noise is described by its [`Spread`], and gets the law with that mean, variance
//! and largest eigenvalue whose tail is heaviest. Where the spread is only an estimate, χ² becomes Fisher's F.
//!
//! The strongest component's law is from Johnstone (2001), Ann. Statist.

use nalgebra::DMatrix;
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

use super::autocorrelation::Autocorrelation;
use super::covariance::Covariance;
use super::sample::HeldOut;
use super::temporal_covariance::Spread;
use crate::linalg::Columns;

/// Past this leverage, an estimated covariance says next to nothing of the noise in other samples.
const MOST_LEVERAGE: f64 = 0.95;
/// The Tracy-Widom quantile is found by fixed-point iteration from this value, which lies in the right tail.
const QUANTILE_START: f64 = 4.0;
/// The iteration takes 4 steps. Few are needed, since each depends on the last only through a logarithm.
const QUANTILE_STEPS: usize = 4;

/// The limits for the columns of one segment.
pub(crate) struct NoiseLimits {
    channels: usize,
    columns: usize,
    /// The noise's law, or None for white noise of unit variance.
    law: Option<Law>,
}

/// The figures that set the limits of noise that is not white with unit variance.
struct Law {
    along: Along,
    /// The mean energy of a column.
    column_energy: f64,
    /// The most variance that the noise has along any one direction in a column.
    direction_variance: f64,
    /// The most mean energy of any one time course of unit length, summed over the channels.
    course_energy: f64,
    /// The largest eigenvalue of the covariance of all values.
    largest: f64,
    /// The most variance of a sample, over the mean one.
    unevenness: f64,
    /// The degrees of freedom with which the variance along one direction is known.
    freedom: f64,
}

/// Where the noise along given fields comes from.
enum Along {
    /// Each known part gives its whitened covariance between channels and its spread in time.
    Parts(Vec<(Covariance, Spread)>),
    /// A baseline's held-out samples stand for the noise.
    HeldOut {
        series: DMatrix<f64>,
        runs: Vec<usize>,
        pooled: Autocorrelation,
        growth: f64,
        leverage: f64,
        trials: usize,
    },
}

/// One part of a known noise: its whitened covariance, its spread over the segment's columns, and the most variance
/// of any one column.
pub(in crate::signal) struct KnownPart {
    pub(in crate::signal) covariance: Covariance,
    pub(in crate::signal) in_time: Spread,
    pub(in crate::signal) peak: f64,
}

impl NoiseLimits {
    pub(crate) fn white(channels: usize, columns: usize) -> Self {
        Self { channels, columns, law: None }
    }

    /// The limits for noise with known parts. For a recording, `estimated_from` is the number of independent samples
    /// from which they were estimated.
    pub(in crate::signal) fn of_parts(
        channels: usize,
        columns: usize,
        parts: Vec<KnownPart>,
        estimated_from: Option<f64>,
    ) -> Self {
        let mean = parts.iter().fold(Covariance::zero(channels), |sum, part| {
            sum.plus(&part.covariance.scaled(part.in_time.sum / columns as f64))
        });
        let sum_of = |term: &dyn Fn(&KnownPart) -> f64| parts.iter().map(term).sum::<f64>();
        let unevenness = |part: &KnownPart| part.peak * columns as f64 / part.in_time.sum;

        // A sample covariance of p directions from n samples has the leverage c = p/n. It leaves other samples the
        // variance 1/(1 − c) in the mean, 1/(1 − c)² along a whitened field, and up to 1/(1 − √c)² (Marchenko-Pastur).
        let samples = estimated_from.unwrap_or(f64::INFINITY);
        let leverage = ((channels + 1) as f64 / samples).min(MOST_LEVERAGE);
        let in_mean = (1.0 - leverage).recip();
        let at_most = (1.0 - leverage.sqrt()).powi(-2);
        let law = Law {
            column_energy: in_mean * mean.trace(),
            direction_variance: at_most * mean.largest_eigenvalue(),
            course_energy: in_mean * sum_of(&|part| part.covariance.trace() * part.in_time.largest),
            largest: at_most * sum_of(&|part| part.covariance.largest_eigenvalue() * part.in_time.largest),
            unevenness: parts.iter().map(unevenness).fold(1.0, f64::max),
            freedom: freedom_left(samples, leverage),
            along: Along::Parts(
                parts
                    .into_iter()
                    .map(|part| (part.covariance, part.in_time.scaled(in_mean * in_mean)))
                    .collect(),
            ),
        };
        Self { channels, columns, law: Some(law) }
    }

    /// The limits under a covariance from a baseline with these `runs`. The segment has `trials` trials, each of the length
    /// `samples`, and its noise has `growth` times the variance of the baseline's.
    pub(in crate::signal) fn of_baseline(
        held_out: HeldOut,
        runs: &[usize],
        growth: f64,
        trials: usize,
        samples: usize,
    ) -> Self {
        let HeldOut { series, energy, leverage } = held_out;
        let leverage = leverage.min(MOST_LEVERAGE);
        let covariance = Covariance::Full(series.outer() / series.ncols() as f64);
        let directions = covariance.trace().powi(2) / covariance.matrix().norm_squared();
        let pooled = Autocorrelation::of(&series, runs, directions);
        let in_time = pooled.spread(samples).largest;
        // Cross-validation gives the variance along fields that are chosen beforehand. The noisiest direction has
        // (1 + √c)² times as much, by the two laws in `of_parts`.
        let direction_variance = growth * covariance.largest_eigenvalue() * (1.0 + leverage.sqrt()).powi(2);
        let law = Law {
            column_energy: growth * energy,
            direction_variance,
            course_energy: growth * energy * in_time,
            largest: direction_variance * in_time,
            unevenness: 1.0,
            freedom: freedom_left(pooled.effective_samples(runs), leverage),
            along: Along::HeldOut { series, runs: runs.to_vec(), pooled, growth, leverage, trials },
        };
        Self { channels: covariance.deviations().len(), columns: trials * samples, law: Some(law) }
    }

    /// The energy in the span of `basis` that noise passes with a small `chance`. The basis is orthonormal, but for
    /// any columns of zeros. `tuned` is the number of further unknowns that were fitted to raise that energy.
    pub(crate) fn along(&self, basis: &DMatrix<f64>, tuned: usize, chance: f64) -> f64 {
        let Some(law) = &self.law else {
            return chi_squared_above(basis.energy().round() * self.columns as f64 + tuned as f64, chance);
        };
        let (across, spread, freedom) = match &law.along {
            Along::Parts(parts) => {
                let basis = basis.clone();
                let each = parts.iter().map(|(covariance, in_time)| {
                    Spread::of(&basis.tr_mul(&covariance.times(&basis))).times(*in_time)
                });
                (basis.norm_squared(), each.fold(Spread::default(), Spread::plus), law.freedom)
            }
            Along::HeldOut { series, runs, pooled, growth, leverage, trials } => {
                let coordinates: DMatrix<f64> = basis.inner(series);
                let across =
                    Spread::of(&(&coordinates * coordinates.transpose() / coordinates.ncols() as f64));
                let directions = across.sum.powi(2) / across.squares;
                // Fields can meet more drift than the mean direction does, but their few rows show it less surely.
                let correlation = Autocorrelation::of(&coordinates, runs, directions);
                let [of_part, all] = [&correlation, pooled].map(|one| one.spread(self.columns / trials));
                let in_time = if of_part.squares > all.squares { of_part } else { all };
                let freedom = law.freedom.min(freedom_left(correlation.effective_samples(runs), *leverage));
                (directions, across.scaled(*growth).times(in_time).times(Spread::white(*trials)), freedom)
            }
        };
        energy_above(spread, tuned, across * freedom, chance)
    }

    /// The energy that the strongest component passes with a small `chance`, once `index` stronger ones are taken out.
    pub(crate) fn component(&self, index: usize, chance: f64) -> f64 {
        self.edge(index, self.columns, 1.0, chance)
    }

    /// The limit of [`Self::component`] in any window of `width` columns.
    pub(in crate::signal) fn component_in_window(&self, index: usize, width: usize, chance: f64) -> f64 {
        self.edge(index, width, self.law.as_ref().map_or(1.0, |law| law.unevenness), chance)
    }

    /// The energy that a component of `width` columns passes with a small `chance`. By Chevet's inequality, the edge is
    /// at most that of white noise with the variance of the largest eigenvalue, and with as many rows and columns as
    /// give it the same most energy in one direction and in one time course.
    fn edge(&self, index: usize, width: usize, unevenness: f64, chance: f64) -> f64 {
        let Some(law) = &self.law else {
            return noise_edge((self.channels - index) as f64, (width - index) as f64, chance);
        };
        let direction_energy = width as f64 * unevenness * law.direction_variance;
        let course_energy = law.course_energy.min(width as f64 * unevenness * law.column_energy);
        let largest = law.largest.min(direction_energy).max(f64::MIN_POSITIVE);
        let [rows, columns] = [course_energy, direction_energy].map(|energy| (energy / largest).max(1.0));
        largest * noise_edge(rows, columns, chance)
    }

    /// The energy that noise leaves with a small `chance`, once the given number of directions have been fitted.
    pub(crate) fn residual(&self, fitted: usize, chance: f64) -> f64 {
        let Some(law) = &self.law else {
            return chi_squared_above(((self.channels - fitted) * self.columns) as f64, chance);
        };
        // The fitted directions may be those with the least noise, so nothing is taken off for them.
        let sum = law.column_energy * self.columns as f64;
        let directions = law.column_energy / law.direction_variance;
        let spread = Spread { sum, squares: sum * law.largest, largest: law.largest };
        energy_above(spread, 0, directions.max(1.0) * law.freedom, chance)
    }
}

/// The degrees of freedom of the variance along one whitened field. Its logarithm scatters about the expected one with
/// the variance 2 (1 + c) / (n (1 − c)), for n samples and the leverage c.
fn freedom_left(samples: f64, leverage: f64) -> f64 {
    samples * (1.0 - leverage) / (1.0 + leverage)
}

/// The value that χ² passes with the given chance.
pub(crate) fn chi_squared_above(freedom: f64, chance: f64) -> f64 {
    ChiSquared::new(freedom).map_or(0.0, |law| law.inverse_cdf(1.0 - chance))
}

/// The energy that Gaussian noise of this spread passes with a small `chance`, if the spread's size is an estimate
/// with `freedom` degrees of freedom.
fn energy_above(Spread { sum, squares, largest }: Spread, tuned: usize, freedom: f64, chance: f64) -> f64 {
    if largest <= 0.0 {
        return f64::INFINITY;
    }
    let copies = (squares / (largest * largest)).min(sum / largest).max(1.0);
    let known =
        (sum - copies * largest).max(0.0) + largest * chi_squared_above(copies + tuned as f64, chance);
    let own_freedom = (sum * sum / squares).max(1.0) + tuned as f64;
    known * fisher_above(own_freedom, freedom, chance) / fisher_above(own_freedom, f64::INFINITY, chance)
}

/// The value that Fisher's F passes with a small chance, by Paulson's approximation: the cube roots of its numerator
/// and its denominator are taken as normal. It errs upward, and is infinite where the denominator could be zero.
fn fisher_above(numerator: f64, denominator: f64, chance: f64) -> f64 {
    let score = -Normal::standard().inverse_cdf(chance);
    let [upper, lower] = [numerator, denominator].map(|freedom| 2.0 / (9.0 * freedom));
    // The cube root x solves (1 − lower) x − (1 − upper) = score √(lower x² + upper).
    let leading = (1.0 - lower).max(0.0).powi(2) - score * score * lower;
    let middle = (1.0 - upper) * (1.0 - lower);
    let last = (1.0 - upper).powi(2) - score * score * upper;
    if leading <= 0.0 {
        return f64::INFINITY;
    }
    ((middle + (middle * middle - leading * last).sqrt()) / leading).powi(3)
}

/// The energy that the first component of unit white noise passes with a small `chance`.
///
/// That energy follows the Tracy-Widom law, centred and scaled as by Johnstone. Its right tail at s is
/// exp(−⅔ s^(3/2)) / (4 √π s^(3/4)).
fn noise_edge(channels: f64, samples: f64, chance: f64) -> f64 {
    let (a, b) = ((channels - 0.5).sqrt(), (samples - 0.5).sqrt());
    let tail = |s: f64| {
        (-1.5 * (chance * 4.0 * std::f64::consts::PI.sqrt() * s.powf(0.75)).ln()).max(1.0).powf(2.0 / 3.0)
    };
    let quantile = (0..QUANTILE_STEPS).fold(QUANTILE_START, |s, _| tail(s));
    (a + b).powi(2) + quantile * (a + b) * (a.recip() + b.recip()).cbrt()
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::{Components, add_white_noise};

    #[test]
    fn noise_passes_its_edge_about_as_often_as_stated() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for (channels, samples) in [(37, 1), (37, 10), (20, 60)] {
            let passes = |_: &usize| {
                let mut noise = DMatrix::zeros(channels, samples);
                add_white_noise(&mut noise, &vec![1.0; channels], &mut random);
                Components::of(&noise).energies[0] > NoiseLimits::white(channels, samples).component(0, 0.01)
            };
            // 40 are expected. The tail's formula errs on the safe side.
            let count = (0..4000).filter(passes).count();
            assert!((15..=55).contains(&count), "{channels} by {samples}: {count}");
        }
    }

    #[test]
    fn the_quantiles_of_f_are_near_those_of_the_printed_tables() {
        for (numerator, denominator, printed) in
            [(10.0, 20.0, 3.368), (5.0, 60.0, 3.339), (120.0, 120.0, 1.533)]
        {
            assert!((fisher_above(numerator, denominator, 0.01) / printed - 1.0).abs() < 0.01);
        }
    }
}
