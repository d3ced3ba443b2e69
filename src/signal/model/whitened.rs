//! A measurement in coordinates where the noise is white with unit variance.
//!
//! Estimators and bounds work here, and so need not know what was done to the channels.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use nalgebra::DMatrix;

use super::assumed_noise::{BaselineEstimate, DataDirections};
use super::noise_model::NoiseModel;
use super::weak_direction::WeakDirection;
use crate::forward::{CoilRule, Conductor, Directions, Forward, Gain, Visibility};
use crate::geometry::Vec3;
use crate::linalg::is_exact;
use crate::signal::noise::{Covariance, KnownPart, NoiseLimits, Spread, TemporalCovariance, Whitener};
use crate::signal::{SampleIndex, Segment};

/// A temporal covariance that is this near to its mean variance times the identity is white.
const NEARLY_WHITE: f64 = 1e-6;
/// Windows that the data chooses differ in each realization, so only this many segments' limits are kept.
const MOST_LIMITS_KEPT: usize = 64;

/// What the whitener was made from, beside the data's own noise model.
pub(super) enum NoiseKnowledge {
    /// The whitener was made from that model's mean covariance.
    Own(NoiseModel),
    /// The whitener was made from something simpler, such as that covariance's diagonal.
    Unlike(NoiseModel),
    /// The whitener was made from a baseline, which then is all that is known of the noise's size.
    Baseline(NoiseModel, Arc<BaselineEstimate>, Arc<DataDirections>),
}

pub(crate) struct Whitened {
    forward: Arc<Forward>,
    /// The map from the data's channels to whitened ones.
    of_data: Whitener,
    /// The map from the bare sensors to whitened channels, through any transforms.
    of_sensors: Whitener,
    noise: Option<NoiseKnowledge>,
    pub(crate) weak_direction: WeakDirection,
    /// The whitened covariance between channels of each part of the noise model. These are found on first use.
    parts: OnceLock<Vec<Covariance>>,
    /// The limits of the segments so far, by their first sample and their columns.
    limits: Mutex<HashMap<(SampleIndex, usize), Arc<NoiseLimits>>>,
}

/// The whitened noise in a few samples of one trial: for each part, its covariances between channels and in time.
pub(crate) struct SampleNoise<'a>(Vec<(&'a Covariance, DMatrix<f64>)>);

impl SampleNoise<'_> {
    /// The covariance of all values times one set of them, which is channels by samples.
    pub(crate) fn times(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        self.0.iter().fold(values * 0.0, |sum, (across, in_time)| sum + across.times(values) * in_time)
    }
}

/// The rule that was asked for, unless the exact paths are forced.
fn allowed(rule: CoilRule) -> CoilRule {
    if is_exact() { CoilRule::Full } else { rule }
}

impl NoiseKnowledge {
    fn model(&self) -> &NoiseModel {
        let (Self::Own(model) | Self::Unlike(model) | Self::Baseline(model, ..)) = self;
        model
    }
}

impl Whitened {
    pub(super) fn new(
        forward: Arc<Forward>,
        of_data: Whitener,
        of_sensors: Whitener,
        noise: Option<NoiseKnowledge>,
        weak_direction: WeakDirection,
    ) -> Self {
        Self {
            forward,
            of_data,
            of_sensors,
            noise,
            weak_direction,
            parts: OnceLock::new(),
            limits: Mutex::default(),
        }
    }

    /// The same model in coordinates in which a lead field takes half the work to whiten. Finding them takes about as long
    /// as whitening a thousand columns.
    pub(crate) fn for_many_fields(self) -> Self {
        match self.of_sensors.triangular_with(&self.of_data) {
            Some([of_sensors, of_data]) => {
                Self::new(self.forward, of_data, of_sensors, self.noise, self.weak_direction)
            }
            None => self,
        }
    }

    pub(crate) fn with_weak_direction(self, weak_direction: WeakDirection) -> Self {
        Self { weak_direction, ..self }
    }

    /// Whether the sensors' fields are only weighted, one by one, and neither mixed nor picked.
    pub(crate) fn only_weights(&self) -> bool {
        matches!(self.of_sensors, Whitener::Weights(_))
    }

    pub(crate) fn forward(&self) -> &Forward {
        &self.forward
    }

    pub(crate) fn head(&self) -> &dyn Conductor {
        &*self.forward.head
    }

    pub(crate) fn visibility(&self) -> &Visibility {
        &self.forward.visibility
    }

    /// The number of whitened channels.
    pub(crate) fn rank(&self) -> usize {
        self.of_data.rank()
    }

    /// Whether there is noise to whiten. If not, the channels are only brought to a common scale.
    pub(crate) fn has_noise(&self) -> bool {
        self.noise.is_some()
    }

    /// Takes values on the data's channels to whitened channels.
    pub(crate) fn data(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        self.of_data.apply(values.clone())
    }

    /// Does the same to several matrices at once. Each result is the same whatever the others are.
    pub(crate) fn data_of_all<'a>(&self, all: impl Iterator<Item = &'a DMatrix<f64>>) -> Vec<DMatrix<f64>> {
        self.of_data.apply_to_all(all.map(DMatrix::clone).collect())
    }

    /// Takes a lead field of the bare sensors to whitened channels.
    pub(crate) fn field(&self, at_sensors: DMatrix<f64>) -> DMatrix<f64> {
        self.of_sensors.apply(at_sensors)
    }

    pub(crate) fn lead_field(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> DMatrix<f64> {
        self.field(self.forward.lead_field(dipoles, allowed(rule)))
    }

    /// The lead field along the directions that an estimator keeps, which take the place of those in `dipoles`.
    pub(crate) fn kept_field(&self, dipoles: &mut [(Vec3, Directions)], rule: CoilRule) -> DMatrix<f64> {
        self.weak_direction.restrict_field(self.lead_field(dipoles, rule), dipoles)
    }

    pub(crate) fn gain(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Gain {
        let rule = allowed(rule);
        let Gain { field, gradient } = self.forward.gain(dipoles, rule);
        let mut both = match rule {
            CoilRule::Full => self.of_sensors.apply_to_all(vec![field, gradient]),
            CoilRule::Single | CoilRule::Coarse => self.of_sensors.apply_in_single(vec![field, gradient]),
        };
        Gain { gradient: both.swap_remove(1), field: both.swap_remove(0) }
    }

    fn whitened_parts(&self, model: &NoiseModel) -> &[Covariance] {
        self.parts.get_or_init(|| {
            model.parts.iter().map(|part| self.of_data.covariance_of(&part.between_channels)).collect()
        })
    }

    /// The noise in a short span of samples. Returns None if its samples are independent and alike, or if there is no
    /// noise.
    pub(crate) fn noise_in(&self, span: &Range<usize>) -> Option<SampleNoise<'_>> {
        let model = self.noise.as_ref()?.model();
        let identity = DMatrix::identity(span.len(), span.len());
        let block = |temporal: &TemporalCovariance| temporal.block(&model.since_first_sample(span));
        let blocks: Vec<_> =
            model.parts.iter().map(|part| part.temporal.as_ref().map_or(identity.clone(), block)).collect();
        let is_white =
            model.parts.iter().zip(&blocks).all(|(part, block)| {
                (block - &identity * part.variance).amax() <= NEARLY_WHITE * part.variance
            });
        (!is_white).then(|| SampleNoise(self.whitened_parts(model).iter().zip(blocks).collect()))
    }

    /// Whether the noise is independent and alike from sample to sample.
    pub(crate) fn is_white_in_time(&self) -> bool {
        self.noise.as_ref().is_none_or(|noise| noise.model().is_white())
    }

    /// The covariance between the samples of a trial, as a mean over the whitened channels.
    pub(crate) fn covariance_in_time(&self, samples: usize) -> DMatrix<f64> {
        let identity = DMatrix::identity(samples, samples);
        let Some(model) = self.noise.as_ref().map(NoiseKnowledge::model) else { return identity };
        let parts = model.parts.iter().zip(self.whitened_parts(model)).map(|(part, covariance)| {
            let in_time = part
                .temporal
                .as_ref()
                .map_or_else(|| identity.clone(), |temporal| temporal.block(&(0..samples)));
            in_time * (covariance.trace() / self.rank() as f64)
        });
        parts.sum()
    }

    /// Whether every whitened channel has the same covariance in time.
    pub(crate) fn has_one_colour(&self) -> bool {
        let is_even = |part: &Covariance| {
            part.largest_eigenvalue() * self.rank() as f64 <= (1.0 + NEARLY_WHITE) * part.trace()
        };
        self.noise.as_ref().is_none_or(|noise| self.whitened_parts(noise.model()).iter().all(is_even))
    }

    /// What noise alone can do in a segment, or None if there is no noise.
    pub(crate) fn limits(&self, segment: &Segment) -> Option<Arc<NoiseLimits>> {
        let noise = self.noise.as_ref()?;
        let key = (segment.first_sample, segment.values.ncols());
        let known = || self.limits.lock().unwrap_or_else(PoisonError::into_inner);
        let found = known().get(&key).cloned();
        let limits = found.unwrap_or_else(|| self.find_limits(noise, segment).into());
        let mut known = known();
        if known.len() < MOST_LIMITS_KEPT {
            known.insert(key, limits.clone());
        }
        Some(limits)
    }

    fn find_limits(&self, noise: &NoiseKnowledge, segment: &Segment) -> NoiseLimits {
        let columns = segment.values.ncols();
        match noise {
            NoiseKnowledge::Own(model) if model.is_white() && model.estimated_from.is_none() => {
                NoiseLimits::white(self.rank(), columns)
            }
            NoiseKnowledge::Own(model) | NoiseKnowledge::Unlike(model) => {
                let mut white = Covariance::zero(self.rank());
                let mut parts = Vec::new();
                for (part, covariance) in model.parts.iter().zip(self.whitened_parts(model)) {
                    let Some(temporal) = &part.temporal else {
                        white = white.plus(covariance);
                        continue;
                    };
                    let span = model.since_first_sample(&segment.span());
                    let in_time = temporal.spread(&span).times(Spread::white(segment.trials()));
                    parts.push(KnownPart {
                        covariance: covariance.clone(),
                        in_time,
                        peak: temporal.peak_variance(&span),
                    });
                }
                parts.push(KnownPart { covariance: white, in_time: Spread::white(columns), peak: 1.0 });
                parts.retain(|part| part.covariance.trace() * part.in_time.sum > 0.0);
                NoiseLimits::of_parts(self.rank(), columns, parts, model.estimated_from)
            }
            NoiseKnowledge::Baseline(_, baseline, directions) => {
                let BaselineEstimate { sample, growth } = &**baseline;
                let held_out = sample.held_out(&self.of_data, |covariance| directions.confined(covariance));
                NoiseLimits::of_baseline(held_out, &sample.runs, *growth, segment.trials(), segment.samples())
            }
        }
    }
}
