//! What is known of the noise on data: a sum of parts, each a covariance between channels times one in time.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;

use crate::linalg::Columns;
use crate::signal::TimeMap;
use crate::signal::noise::{Covariance, DataSubspace, TemporalCovariance, Whitener};

/// One term of the noise, independent of the others.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) between_channels: Arc<Covariance>,
    /// The covariance in time, or None for independent samples of unit variance.
    pub(super) temporal: Option<TemporalCovariance>,
    /// The mean variance of that temporal covariance at one sample.
    pub(super) variance: f64,
}

#[derive(Clone)]
pub(crate) struct NoiseModel {
    channels: usize,
    pub(super) parts: Vec<Part>,
    /// The directions that a recording has, if it lacks some.
    pub(super) subspace: Option<DataSubspace>,
    /// For a recording, the number of independent samples from which its covariance was estimated.
    pub(super) estimated_from: Option<f64>,
    /// The number that the first sample of the temporal covariances has in the whole recording.
    first_sample: usize,
}

impl NoiseModel {
    pub(super) fn none(channels: usize) -> Self {
        Self { channels, parts: Vec::new(), subspace: None, estimated_from: None, first_sample: 0 }
    }

    /// This model with independent noise added. The new noise's temporal covariance has unit variance at each sample.
    pub(crate) fn plus(&self, between_channels: Covariance, temporal: Option<TemporalCovariance>) -> Self {
        // The new noise may fill directions that the data lacked, but the old noise stays out of them.
        let mut sum = match &self.subspace {
            Some(subspace) => self.mapped(&subspace.projector(&self.covariance().deviations())),
            None => self.clone(),
        };
        sum.parts.push(Part { between_channels: between_channels.into(), temporal, variance: 1.0 });
        Self { subspace: None, ..sum }
    }

    /// Notes that the covariance is only an estimate of the data's noise, from this number of independent `samples`.
    pub(crate) fn estimated_from(self, samples: Option<f64>) -> Self {
        Self { estimated_from: samples, ..self }
    }

    /// Notes that the data has only these directions.
    pub(crate) fn within(self, subspace: Option<DataSubspace>) -> Self {
        Self { subspace, ..self }
    }

    /// Notes the number of the data's first sample, if it is still in one piece.
    pub(crate) fn starting_at(self, first_sample: Option<usize>) -> Self {
        Self { first_sample: first_sample.unwrap_or(self.first_sample), ..self }
    }

    /// Renumbers a span of the whole recording's samples as the temporal covariances count them.
    pub(super) fn since_first_sample(&self, span: &Range<usize>) -> Range<usize> {
        span.start - self.first_sample..span.end - self.first_sample
    }

    /// Whether the samples are independent and alike.
    pub(super) fn is_white(&self) -> bool {
        self.parts.iter().all(|part| part.temporal.is_none())
    }

    /// The mean covariance of one sample.
    pub(crate) fn covariance(&self) -> Covariance {
        self.parts.iter().fold(Covariance::zero(self.channels), |sum, part| {
            sum.plus(&part.between_channels.scaled(part.variance))
        })
    }

    /// The mean covariance of each part that has any noise, apart from the interference, whose patterns come second.
    fn split(&self) -> (Vec<Covariance>, Vec<DMatrix<f64>>) {
        let (mut broad, mut narrow) = (Vec::new(), Vec::new());
        for part in &self.parts {
            match part.between_channels.scaled(part.variance) {
                silent if silent.trace() == 0.0 => {}
                Covariance::Patterns(patterns) => narrow.push(patterns),
                covariance => broad.push(covariance),
            }
        }
        (broad, narrow)
    }

    fn sum(&self, parts: impl Iterator<Item = Covariance>) -> Covariance {
        parts.fold(Covariance::zero(self.channels), |sum, part| sum.plus(&part))
    }

    /// The directions that have noise, if some lack it. They do not depend on the strength of any part, since the parts
    /// are first brought to one size, in units of the channels' `scales`.
    pub(super) fn directions(&self, scales: &[f64]) -> Option<DataSubspace> {
        let to_unit_size = |part: &Covariance| {
            let variances = part
                .deviations()
                .into_iter()
                .zip(scales)
                .map(|(deviation, scale)| (deviation / scale).powi(2));
            part.scaled(variances.sum::<f64>().recip())
        };
        self.sum(self.split().0.iter().map(to_unit_size))
            .subspace(self.subspace.as_ref())
            .or(self.subspace.clone())
    }

    /// The whitener of the mean covariance, or None if a channel has no noise. The stages have declared that the rank is at
    /// most `declared`. A part that dwarfs the others does not lower it.
    pub(super) fn whitener(&self, declared: usize, scales: &[f64]) -> Option<Whitener> {
        let (broad, narrow) = self.split();
        let sum = self.sum(broad.iter().cloned());
        let Some(mut whitener) = sum.whitener(self.subspace.as_ref()) else {
            return self.covariance().whitener(self.subspace.as_ref());
        };
        if broad.len() > 1 && whitener.rank() < declared {
            let filling = sum.whitener_filling(self.directions(scales).as_ref());
            whitener = filling
                .filter(|found| (whitener.rank() + 1..=declared).contains(&found.rank()))
                .unwrap_or(whitener);
        }
        Some(if narrow.is_empty() { whitener } else { whitener.beside(&DMatrix::join(&narrow)) })
    }

    fn with_each(&self, change: impl Fn(&Part) -> Part) -> Self {
        Self { parts: self.parts.iter().map(change).collect(), ..self.clone() }
    }

    /// The noise in `map` times the data.
    pub(super) fn mapped(&self, map: &DMatrix<f64>) -> Self {
        let mapped = self.with_each(|part| Part {
            between_channels: part.between_channels.mapped(map).into(),
            ..part.clone()
        });
        let subspace = self.subspace.as_ref().map(|subspace| subspace.mapped(map));
        Self { channels: map.nrows(), subspace, ..mapped }
    }

    /// The noise in the mean of this number of independent `trials`.
    pub(crate) fn averaged(&self, trials: f64) -> Self {
        self.with_each(|part| Part {
            between_channels: part.between_channels.scaled(trials.recip()).into(),
            ..part.clone()
        })
    }

    /// The noise after a linear map along time.
    pub(crate) fn along_time(&self, map: &Arc<dyn TimeMap>) -> Self {
        self.with_each(|part| {
            if part.temporal.is_none() && map.keeps_white() {
                return part.clone();
            }
            let temporal = TemporalCovariance::after(part.temporal.clone(), map.clone());
            Part { variance: temporal.mean_variance(), temporal: Some(temporal), ..part.clone() }
        })
    }

    /// Noise with the same covariance between channels, whose samples are independent.
    pub(crate) fn made_white(&self) -> Self {
        self.with_each(|part| Part {
            between_channels: part.between_channels.scaled(part.variance).into(),
            temporal: None,
            variance: 1.0,
        })
    }

    /// The noise in one sample that is a weighted sum of unit length, whose weights the data chose. The channels are
    /// still weighted by the mean covariance, but thresholds allow for the noisiest choice.
    pub(crate) fn in_any_sum(&self) -> Self {
        self.with_each(|part| {
            let noisiest = |temporal: &TemporalCovariance| {
                let variance = temporal.spread(&temporal.whole()).largest;
                TemporalCovariance::new(1, move |weights| vec![variance * weights[0]])
            };
            Part { temporal: part.temporal.as_ref().map(noisiest), ..part.clone() }
        })
    }
}
