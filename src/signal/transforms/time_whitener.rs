//! Maps that make noise independent from sample to sample, and keep its variance.

use nalgebra::{DMatrix, DVector, Matrix3xX};

use crate::linalg::{product, symmetric_eigen};
use crate::signal::time_maps::{TimeMap, along_rows};

/// No time course is taken to have less than this share of the noisiest one's variance, so that the map has an inverse.
const LEAST_VARIANCE: f64 = 1e-10;

pub(crate) enum TimeWhitener {
    /// The symmetric inverse root of the covariance between samples, and its inverse.
    Root { map: DMatrix<f64>, inverse: DMatrix<f64>, is_exact: bool },
    /// Each sample less what the ones before it predict. The first samples use the predictors of lower orders.
    Innovations { predictors: Vec<Predictor>, samples: usize },
}

pub(crate) struct Predictor {
    /// The weights of the sample before, the one before that, and so on.
    weights: Vec<f64>,
    /// The factor that gives the prediction's error the variance of a sample.
    gain: f64,
}

impl Predictor {
    fn predict(&self, earlier: &[f64]) -> f64 {
        self.weights.iter().zip(earlier.iter().rev()).map(|(weight, value)| weight * value).sum()
    }
}

impl TimeWhitener {
    pub(crate) fn of_covariance(covariance: &DMatrix<f64>) -> Self {
        let (variances, axes) = symmetric_eigen(covariance);
        let floor = LEAST_VARIANCE * variances[0];
        let power = |exponent: f64| {
            let factors = variances.map(|variance| variance.max(floor).powf(exponent));
            product(&axes.map_with_location(|_, axis, value| value * factors[axis]), &axes.transpose())
        };
        Self::Root { map: power(-0.5), inverse: power(0.5), is_exact: variances.min() >= floor }
    }

    /// Fits one autoregressive model to all runs of noise by Burg's method, for trials whose length is `samples`.
    pub(crate) fn of_noise(runs: Vec<DVector<f64>>, order: usize, samples: usize) -> Self {
        // These are each run's errors of prediction, forward and backward in time.
        let mut errors: Vec<[DVector<f64>; 2]> = runs.into_iter().map(|run| [run.clone(), run]).collect();
        let mut predictors = vec![Predictor { weights: Vec::new(), gain: 1.0 }];
        for lag in 1..=order {
            errors.retain(|[forward, _]| forward.len() > 1);
            for [forward, backward] in &mut errors {
                *forward = forward.rows_range(1..).into_owned();
                *backward = backward.rows(0, forward.len()).into_owned();
            }
            let shared: f64 = errors.iter().map(|[forward, backward]| 2.0 * forward.dot(backward)).sum();
            let reflection = shared / errors.iter().flatten().map(DVector::norm_squared).sum::<f64>();
            let Predictor { weights, gain } = &predictors[lag - 1];
            let gain = gain / (1.0 - reflection * reflection).sqrt();
            if gain.is_nan() || gain.powi(2) * LEAST_VARIANCE > 1.0 {
                break;
            }
            let lower = weights
                .iter()
                .zip(weights.iter().rev())
                .map(|(weight, mirrored)| weight - reflection * mirrored);
            predictors.push(Predictor { weights: lower.chain([reflection]).collect(), gain });
            for [forward, backward] in &mut errors {
                let before = forward.clone();
                forward.axpy(-reflection, backward, 1.0);
                backward.axpy(-reflection, &before, 1.0);
            }
        }
        Self::Innovations { predictors, samples }
    }

    /// Whether the covariance that this was made from becomes the identity.
    pub(crate) fn is_exact(&self) -> bool {
        matches!(self, Self::Root { is_exact: true, .. })
    }

    /// Whitens each row of each trial. The trials lie side by side.
    pub(crate) fn whiten(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        match self {
            Self::Root { map, .. } => times_each_trial(values, map),
            Self::Innovations { samples, .. } => along_rows(self, values, values.ncols() / samples),
        }
    }

    pub(crate) fn whiten_moments(&self, moments: &Matrix3xX<f64>) -> Matrix3xX<f64> {
        let whitened = self.whiten(&DMatrix::from_column_slice(3, moments.ncols(), moments.as_slice()));
        Matrix3xX::from_column_slice(whitened.as_slice())
    }

    /// Takes moments that were fitted to whitened data back to their own time course.
    pub(crate) fn restore(&self, moments: &Matrix3xX<f64>) -> Matrix3xX<f64> {
        let mut values = DMatrix::from_column_slice(3, moments.ncols(), moments.as_slice());
        match self {
            Self::Root { inverse, .. } => values = times_each_trial(&values, inverse),
            Self::Innovations { predictors, samples } => {
                values = values.transpose();
                for course in values.as_mut_slice().chunks_exact_mut(*samples) {
                    for sample in 0..*samples {
                        let predictor = at_sample(predictors, sample);
                        course[sample] =
                            course[sample] / predictor.gain + predictor.predict(&course[..sample]);
                    }
                }
                values = values.transpose();
            }
        }
        Matrix3xX::from_column_slice(values.as_slice())
    }
}

fn at_sample(predictors: &[Predictor], sample: usize) -> &Predictor {
    &predictors[sample.min(predictors.len() - 1)]
}

fn times_each_trial(values: &DMatrix<f64>, map: &DMatrix<f64>) -> DMatrix<f64> {
    let mut mapped = values.clone();
    for first in (0..values.ncols()).step_by(map.nrows()) {
        let trial = values.columns(first, map.nrows()).into_owned();
        mapped.columns_mut(first, map.nrows()).copy_from(&product(&trial, map));
    }
    mapped
}

impl TimeMap for TimeWhitener {
    fn length(&self) -> usize {
        match self {
            Self::Root { map, .. } => map.nrows(),
            Self::Innovations { samples, .. } => *samples,
        }
    }

    fn apply(&self, course: &[f64]) -> Vec<f64> {
        match self {
            Self::Root { map, .. } => (map * DVector::from_column_slice(course)).as_slice().into(),
            Self::Innovations { predictors, .. } => {
                let innovation = |sample: usize| {
                    let predictor = at_sample(predictors, sample);
                    predictor.gain * (course[sample] - predictor.predict(&course[..sample]))
                };
                (0..course.len()).map(innovation).collect()
            }
        }
    }

    fn transposed(&self, weights: &[f64]) -> Vec<f64> {
        let Self::Innovations { predictors, .. } = self else { return self.apply(weights) };
        let mut course = vec![0.0; weights.len()];
        for (sample, weight) in weights.iter().enumerate() {
            let predictor = at_sample(predictors, sample);
            course[sample] += weight * predictor.gain;
            for (earlier, coefficient) in course[..sample].iter_mut().rev().zip(&predictor.weights) {
                *earlier -= weight * predictor.gain * coefficient;
            }
        }
        course
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::{Colour, TemporalCovariance};

    #[test]
    fn both_kinds_make_drifting_noise_white_and_can_be_undone() {
        let colour = Colour::new(200, |cycles| 1.0 + (cycles + 0.01).powi(-2) / 100.0);
        let covariance = colour.covariance(40).block(&(0..40));
        let noise = colour.draw(2000, 200, &mut ChaCha8Rng::seed_from_u64(0));
        let runs = noise.row_iter().map(|run| run.transpose()).collect();
        // A correlation from 400,000 samples has a standard error of 0.002, and a drift's variance one of about 0.01.
        for (whitener, slack) in
            [(TimeWhitener::of_covariance(&covariance), 1e-10), (TimeWhitener::of_noise(runs, 20, 40), 0.04)]
        {
            let moments = Matrix3xX::from_fn(80, |axis, sample| ((axis + sample * sample) as f64).sin());
            assert!((whitener.restore(&whitener.whiten_moments(&moments)) - moments).amax() < 1e-10);
            let after =
                TemporalCovariance::after(Some(colour.covariance(40)), Arc::new(whitener)).block(&(0..40));
            assert!((after - DMatrix::identity(40, 40)).amax() < slack);
        }
    }
}
