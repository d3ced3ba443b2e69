//! Statistics of position errors over realizations.

use super::rmse_interval::{Interval, SquaredErrors, rmse_interval};
use super::{Independence, student};
use crate::geometry::Vec3;

/// Position errors, gathered one realization at a time.
#[derive(Default)]
pub(crate) struct ErrorSample {
    distances: Vec<f64>,
    /// The squared errors of each realization that has errors.
    realizations: Vec<SquaredErrors>,
    mean: Vec3,
    /// The sum of squared distances from the mean, updated as by Welford.
    scatter: f64,
}

/// The statistics of a sample of position errors, in the unit of the errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub(crate) rmse: f64,
    /// The RMSE's 95% interval, or None with one realization.
    pub(crate) rmse_interval: Option<Interval>,
    /// The root of the trace of the sample covariance, or None with one error.
    pub(crate) std: Option<f64>,
    /// The length of the mean error vector.
    pub(crate) bias: f64,
    pub(crate) mean: f64,
    pub(crate) median: f64,
    pub(crate) p95: f64,
}

impl ErrorSample {
    /// Adds the errors of one realization, which may be correlated. Realizations are independent.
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
            self.realizations.push(SquaredErrors { sum: squares, count });
        }
    }

    /// The statistics of all errors, or None if there are none. `gross` is the size of the error of an estimate that has
    /// nothing to do with its source.
    pub(crate) fn summarize(mut self, independence: Independence, gross: f64) -> Option<Summary> {
        let count = Some(self.distances.len() as f64).filter(|&count| count > 0.0)?;
        let mean_square = self.realizations.iter().map(|squares| squares.sum).sum::<f64>() / count;
        self.distances.sort_unstable_by(f64::total_cmp);
        let (rmse, realizations) = (mean_square.sqrt(), self.realizations.len() as f64);
        let largest = self.distances[self.distances.len() - 1];
        let interval = rmse_interval(self.realizations).zip(independence.widening(realizations));
        Some(Summary {
            rmse,
            rmse_interval: interval.map(|(interval, factor)| {
                interval.widened(rmse, factor).doubting_gross_errors(rmse, largest, gross, realizations)
            }),
            std: (count > 1.0).then(|| (self.scatter / (count - 1.0)).sqrt()),
            bias: self.mean.norm(),
            mean: self.distances.iter().sum::<f64>() / count,
            median: quantile(&self.distances, 0.5),
            p95: quantile(&self.distances, 0.95),
        })
    }
}

/// The mean, and the ends of Student's 95% interval for it. Each is None where the values are too few.
pub(crate) fn mean_with_interval(values: &[f64], independence: Independence) -> [Option<f64>; 3] {
    let count = values.len() as f64;
    let mean = (count > 0.0).then(|| values.iter().sum::<f64>() / count);
    let reach = mean.filter(|_| count > 1.0).zip(independence.widening(count)).map(|(mean, factor)| {
        factor
            * student::reach(count - 1.0, 1)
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

    /// The root of the mean square, or None if there are no values.
    pub(crate) fn rms(self) -> Option<f64> {
        (self.count > 0).then(|| (self.squares / self.count as f64).sqrt())
    }

    /// The mean, or None if there are no values.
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
    use super::*;

    #[test]
    fn the_statistics_of_three_errors_are_those_worked_by_hand() {
        let mut sample = ErrorSample::default();
        for error in [Vec3::x(), Vec3::x() * 2.0, Vec3::y() * 6.0] {
            sample.add_realization([error]);
        }
        let summary = sample.summarize(Independence::default(), 0.0).unwrap();
        // The mean error is (1, 2, 0), and the squared distances from it are 4, 5 and 17.
        let found =
            [summary.rmse, summary.std.unwrap(), summary.bias, summary.mean, summary.median, summary.p95];
        let expected = [(41.0_f64 / 3.0).sqrt(), 13_f64.sqrt(), 5_f64.sqrt(), 3.0, 2.0, 5.6];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14),
            "{found:?}"
        );
    }
}
