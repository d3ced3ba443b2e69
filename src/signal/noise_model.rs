//! What is known of the noise on data: a sum of parts, each a covariance between channels times one in time.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{Covariance, TimeMap};

/// Variances are averaged over at most this many samples, evenly spread.
const SAMPLES_TRIED: usize = 32;

/// The variance of a weighted sum of a noise's samples, from the weights.
pub(crate) type Course = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

#[derive(Clone)]
struct Part {
    between_channels: Covariance,
    /// None for independent samples of unit variance.
    course: Option<Course>,
    /// The course's mean variance at one sample.
    variance: f64,
}

#[derive(Clone)]
pub(crate) struct NoiseModel {
    channels: usize,
    parts: Vec<Part>,
}

impl NoiseModel {
    pub(super) fn none(channels: usize) -> Self {
        Self { channels, parts: Vec::new() }
    }

    /// With independent noise added. Its course has unit variance at each sample.
    pub(crate) fn plus(&self, between_channels: Covariance, course: Option<Course>) -> Self {
        Self {
            channels: self.channels,
            parts: self
                .parts
                .iter()
                .cloned()
                .chain([Part { between_channels, course, variance: 1.0 }])
                .collect(),
        }
    }

    /// The covariance of one sample.
    pub(crate) fn covariance(&self) -> Covariance {
        self.parts.iter().fold(Covariance::zero(self.channels), |sum, part| {
            sum.plus(&part.between_channels.scaled(part.variance))
        })
    }

    fn with_each(&self, channels: usize, change: impl Fn(&Part) -> Part) -> Self {
        Self { channels, parts: self.parts.iter().map(change).collect() }
    }

    pub(super) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        self.with_each(map.nrows(), |part| Part {
            between_channels: part.between_channels.mapped(map),
            ..part.clone()
        })
    }

    /// That of the mean of so many independent trials.
    pub(crate) fn averaged(&self, trials: f64) -> Self {
        self.with_each(self.channels, |part| Part {
            between_channels: part.between_channels.scaled(trials.recip()),
            ..part.clone()
        })
    }

    /// After a linear map along time. A weighted sum of the new samples is one of the old, by the map's transpose.
    pub(crate) fn along_time(&self, map: &Arc<dyn TimeMap>) -> Self {
        self.with_each(self.channels, |part| {
            if part.course.is_none() && map.keeps_white() {
                return part.clone();
            }
            let (length, map, before) = (map.length(), map.clone(), part.course.clone());
            let course: Course = Arc::new(move |weights| {
                let earlier = map.transposed(weights);
                before.as_ref().map_or_else(
                    || earlier.iter().map(|weight| weight * weight).sum(),
                    |before| before(&earlier),
                )
            });
            let tried = length.min(SAMPLES_TRIED);
            let at = |step: usize| {
                course(
                    &(0..length)
                        .map(|sample| f64::from(sample == (2 * step + 1) * length / (2 * tried)))
                        .collect::<Vec<_>>(),
                )
            };
            Part {
                variance: (0..tried).map(at).sum::<f64>() / tried as f64,
                course: Some(course),
                between_channels: part.between_channels.clone(),
            }
        })
    }
}
