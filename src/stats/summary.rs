//! Statistics of position errors over realizations.

use super::student;
use crate::forward::Vec3;

/// Position errors, gathered one realization at a time.
#[derive(Default)]
pub(crate) struct ErrorSample {
    distances: Vec<f64>,
    /// For each realization that has errors, the sum of their squares and their number.
    realizations: Vec<(f64, f64)>,
    mean: Vec3,
    /// The sum of squared distances from the mean, updated as by Welford.
    scatter: f64,
}

/// In the unit of the errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub(crate) rmse: f64,
    /// At 95%. None with one realization.
    pub(crate) rmse_interval: Option<(f64, f64)>,
    /// The root of the trace of the sample covariance. None with one error.
    pub(crate) std: Option<f64>,
    pub(crate) bias: f64,
    pub(crate) mean: f64,
    pub(crate) median: f64,
    pub(crate) p95: f64,
}

impl ErrorSample {
    /// The errors of one realization may be correlated; realizations are independent.
    pub(crate) fn add_realization(&mut self, errors: impl IntoIterator<Item = Vec3>) {
        let (mut squares, mut count) = (0.0, 0.0);
        for error in errors {
            self.distances.push(error.norm());
            let offset = error - self.mean;
            self.mean += offset / self.distances.len() as f64;
            self.scatter += offset.dot(&(error - self.mean));
            (squares, count) = (squares + error.norm_squared(), count + 1.0);
        }
        if count > 0.0 {
            self.realizations.push((squares, count));
        }
    }

    /// None if there are no errors.
    pub(crate) fn summarize(mut self) -> Option<Summary> {
        let count = Some(self.distances.len() as f64).filter(|&count| count > 0.0)?;
        let mean_square = self.realizations.iter().map(|(squares, _)| squares).sum::<f64>() / count;
        self.distances.sort_unstable_by(f64::total_cmp);
        Some(Summary {
            rmse: mean_square.sqrt(),
            rmse_interval: self.rmse_interval(mean_square, count),
            std: (count > 1.0).then(|| (self.scatter / (count - 1.0)).sqrt()),
            bias: self.mean.norm(),
            mean: self.distances.iter().sum::<f64>() / count,
            median: quantile(&self.distances, 0.5),
            p95: quantile(&self.distances, 0.95),
        })
    }

    /// Student's interval for the logarithm of the mean square, by the delta method. The logarithm takes out most
    /// of the skew of squared errors, and keeps the lower end positive. A spread that rests on a few large errors is
    /// itself uncertain, so the degrees of freedom are Satterthwaite's, from the kurtosis.
    fn rmse_interval(&self, mean_square: f64, count: f64) -> Option<(f64, f64)> {
        let realizations = Some(self.realizations.len() as f64).filter(|&count| count > 1.0)?;
        let moment = |power: i32| -> f64 {
            self.realizations
                .iter()
                .map(|(squares, errors)| (squares / mean_square - errors).powi(power))
                .sum()
        };
        let scatter = if mean_square > 0.0 { moment(2) } else { 0.0 };
        if scatter == 0.0 {
            return Some((mean_square.sqrt(), mean_square.sqrt()));
        }
        let (kurtosis, most) = (realizations * moment(4) / scatter.powi(2), realizations - 1.0);
        let freedom = 2.0 * realizations / (kurtosis - (realizations - 3.0) / most);
        let relative_error = (scatter * realizations / most).sqrt() / count;
        let factor = (0.5 * student::reach(freedom.min(most), 1) * relative_error).exp();
        Some((mean_square.sqrt() / factor, mean_square.sqrt() * factor))
    }
}

/// The mean, and the ends of Student's 95% interval for it. Each is None where the values are too few.
pub(crate) fn mean_with_interval(values: &[f64]) -> [Option<f64>; 3] {
    let count = values.len() as f64;
    let mean = (count > 0.0).then(|| values.iter().sum::<f64>() / count);
    let reach = mean.filter(|_| count > 1.0).map(|mean| {
        student::reach(count - 1.0, 1)
            * (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0) / count).sqrt()
    });
    [
        mean,
        mean.zip(reach).map(|(mean, reach)| mean - reach),
        mean.zip(reach).map(|(mean, reach)| mean + reach),
    ]
}

/// A running mean.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mean {
    sum: f64,
    squares: f64,
    count: usize,
}

impl Mean {
    pub(crate) fn add(&mut self, value: Option<f64>) {
        *self = value.map_or(*self, |value| Self {
            sum: self.sum + value,
            squares: self.squares + value * value,
            count: self.count + 1,
        });
    }

    /// The root of the mean square. None of no values.
    pub(crate) fn rms(self) -> Option<f64> {
        (self.count > 0).then(|| (self.squares / self.count as f64).sqrt())
    }

    /// None of no values.
    pub(crate) fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

/// Interpolates linearly between the sorted values, as NumPy and R do by default.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{Rng, SeedableRng};
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    #[test]
    fn the_statistics_of_three_errors_are_those_worked_by_hand() {
        let mut sample = ErrorSample::default();
        for error in [Vec3::x(), Vec3::x() * 2.0, Vec3::y() * 6.0] {
            sample.add_realization([error]);
        }
        let summary = sample.summarize().unwrap();
        // The mean error is (1, 2, 0), and the squared distances from it are 4, 5 and 17.
        let found =
            [summary.rmse, summary.std.unwrap(), summary.bias, summary.mean, summary.median, summary.p95];
        let expected = [(41.0_f64 / 3.0).sqrt(), 13_f64.sqrt(), 5_f64.sqrt(), 3.0, 2.0, 5.6];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14),
            "{found:?}"
        );
    }

    /// The share of studies of 200 realizations whose interval holds `truth`. `draw` gives one realization's errors.
    fn coverage(studies: usize, truth: f64, mut draw: impl FnMut() -> Vec<Vec3>) -> f64 {
        let covers = |_: &usize| {
            let mut sample = ErrorSample::default();
            (0..200).for_each(|_| sample.add_realization(draw()));
            let (low, high) = sample.summarize().unwrap().rmse_interval.unwrap();
            (low..high).contains(&truth)
        };
        (0..studies).filter(covers).count() as f64 / studies as f64
    }

    #[test]
    fn the_interval_covers_the_true_rmse_95_times_in_100_even_if_sources_err_together() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let spread = Vec3::new(2.0, 1.0, 0.5);
        for sources in [1, 3] {
            let share = coverage(4000, spread.norm(), || {
                let error = spread
                    .map(|deviation| deviation * Distribution::<f64>::sample(&StandardNormal, &mut random));
                vec![error; sources]
            });
            assert!((0.93..0.97).contains(&share), "{share}");
        }
    }

    #[test]
    fn the_interval_covers_the_true_rmse_95_times_in_100_over_sources_of_unlike_errors() {
        let (mut random, sizes) = (ChaCha8Rng::seed_from_u64(0), [0.4, 0.8, 1.6, 3.2]);
        let truth = (2.0 * sizes.iter().map(|size| size * size).sum::<f64>() / 4.0).sqrt();
        // The share's own standard error is 0.001.
        let share = coverage(40_000, truth, || {
            let size = sizes[random.next_u32() as usize % 4];
            let mut part = || size * Distribution::<f64>::sample(&StandardNormal, &mut random);
            vec![Vec3::new(part(), part(), 0.0)]
        });
        assert!((0.945..0.955).contains(&share), "{share}");
    }

    #[test]
    fn the_interval_narrows_to_the_normal_one_for_a_million_realizations() {
        let mut sample = ErrorSample::default();
        // The squares are 1 and 3 in turn: mean 2, standard deviation 1.
        (0..1_000_000)
            .for_each(|index| sample.add_realization([Vec3::x() * f64::from(1 + 2 * (index % 2)).sqrt()]));
        let (_, high) = sample.summarize().unwrap().rmse_interval.unwrap();
        assert!(((high * high / 2.0).ln() / (1.959_964 * 0.5e-3) - 1.0).abs() < 1e-4, "{high}");
    }
}
