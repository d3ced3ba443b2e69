//! The model that data carries with it: how a dipole shows in its channels, and what noise lies on them.

use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use super::assumed_noise::{BaselineEstimate, DataDirections};
use super::noise_model::NoiseModel;
use super::rank::RankEffect;
use super::weak_direction::WeakDirection;
use super::whitened::{NoiseKnowledge, Whitened};
use crate::forward::Forward;
use crate::linalg::{product, symmetric_eigen};
use crate::signal::noise::{Covariance, Whitener};

/// The transforms have removed a direction whose squared gain is no more than this share of the largest.
const LOST_DIRECTION: f64 = 1e-12;
/// The least stand-in for a channel's deviation. It keeps the weight of a channel that a map has zeroed finite.
const LEAST_NOMINAL: f64 = 1e-20;

/// Two maps that differ by no more than this share are one. Files store projectors in single precision.
const SAME_MAP: f64 = 1e-5;

/// The head, sensors, channel maps and noise that lie between the sources and the data.
#[derive(Clone)]
pub(crate) struct Measurement {
    pub(crate) forward: Arc<Forward>,
    /// The noise on the data's own channels, after any transforms.
    pub(crate) noise: NoiseModel,
    /// A stand-in for each channel's noise deviation, used where there is no noise: the channel types still need a
    /// common scale.
    nominal: Vec<f64>,
    transform: Option<Transform>,
    /// The highest rank of the noise by what the stages have declared, once any has added some.
    declared_rank: Option<usize>,
    /// A covariance that an estimator assumes in place of the noise's own.
    assumed: Option<Assumed>,
    /// What an estimator does with a moment's weakest direction.
    weak_direction: WeakDirection,
    /// The directions that the data has. They are found on first use and kept, since each realization may assume
    /// another covariance.
    directions: OnceLock<Arc<DataDirections>>,
}

#[derive(Clone)]
struct Assumed {
    covariance: Covariance,
    baseline: Option<Arc<BaselineEstimate>>,
    directions: Arc<DataDirections>,
}

/// The linear maps applied to the channels so far.
#[derive(Clone)]
struct Transform {
    /// The product of the maps, channels by sensors.
    map: DMatrix<f64>,
    /// The measurement before the first map.
    before: Arc<Measurement>,
}

impl Measurement {
    pub(crate) fn noiseless(forward: Arc<Forward>) -> Self {
        let nominal = forward.sensors.kinds().map(|kind| kind.facts().nominal_noise).collect();
        Self {
            noise: NoiseModel::none(forward.sensors.count()),
            forward,
            nominal,
            transform: None,
            declared_rank: None,
            assumed: None,
            weak_direction: WeakDirection::Keep,
            directions: OnceLock::new(),
        }
    }

    pub(crate) fn with_noise(&self, noise: NoiseModel) -> Self {
        Self { noise, directions: OnceLock::new(), ..self.clone() }
    }

    /// Takes in what the stage that made this measurement declares of the rank. `map` is its map across the channels.
    pub(crate) fn declaring(self, effect: RankEffect, map: Option<&DMatrix<f64>>) -> Self {
        let before = self.declared_rank.or(matches!(effect, RankEffect::Adds(_)).then_some(0));
        Self { declared_rank: before.map(|rank| effect.after(rank, self.nominal.len(), map)), ..self }
    }

    #[cfg(test)]
    pub(crate) fn declared_rank(&self) -> Option<usize> {
        self.declared_rank
    }

    /// This measurement with another head, or with the same channels elsewhere.
    pub(crate) fn with_forward(&self, forward: Arc<Forward>) -> Self {
        let transform = self.transform.as_ref().map(|Transform { map, before }| Transform {
            map: map.clone(),
            before: before.with_forward(forward.clone()).into(),
        });
        Self { forward, transform, ..self.clone() }
    }

    pub(crate) fn with_weak_direction(&self, weak_direction: WeakDirection) -> Self {
        Self { weak_direction, ..self.clone() }
    }

    /// This measurement with the channels weighted by their variances alone.
    pub(crate) fn assuming_diagonal(&self) -> Self {
        self.assuming(self.noise.covariance().diagonal(), None)
    }

    /// This measurement with the channels weighted by the covariance of a baseline.
    pub(crate) fn assuming_baseline(&self, baseline: Arc<BaselineEstimate>) -> Self {
        self.assuming(baseline.sample.covariance(), Some(baseline))
    }

    fn assuming(&self, covariance: Covariance, baseline: Option<Arc<BaselineEstimate>>) -> Self {
        let directions = self.directions.get_or_init(|| self.find_directions().into()).clone();
        let assumed = Assumed { covariance: directions.confined(covariance), baseline, directions };
        Self { assumed: Some(assumed), ..self.clone() }
    }

    fn find_directions(&self) -> DataDirections {
        let left = self.transform.as_ref().and_then(|Transform { map, .. }| {
            let (values, axes) = symmetric_eigen(&product(map, &map.transpose()));
            let rank = values.iter().take_while(|&&value| value > LOST_DIRECTION * values[0]).count();
            let left = axes.columns(0, rank).into_owned();
            (rank < left.nrows()).then(|| product(&left, &left.transpose()))
        });
        DataDirections { left, subspace: self.noise.directions(&self.nominal) }
    }

    /// The measurement of `map` times the data.
    pub(crate) fn transformed(self: &Arc<Self>, map: &DMatrix<f64>) -> Self {
        let transform = match &self.transform {
            Some(earlier) => Transform { map: product(map, &earlier.map), before: earlier.before.clone() },
            None => Transform { map: map.clone(), before: self.clone() },
        };
        // The stand-ins go through the map as independent noise would.
        let nominal = map.row_iter().map(|row| {
            let scaled = row.iter().zip(&self.nominal).map(|(weight, scale)| weight * scale);
            scaled.map(|part| part * part).sum::<f64>().sqrt().max(LEAST_NOMINAL)
        });
        Self {
            forward: self.forward.clone(),
            noise: self.noise.mapped(map),
            nominal: nominal.collect(),
            transform: Some(transform),
            declared_rank: self.declared_rank,
            assumed: None,
            weak_direction: WeakDirection::Keep,
            directions: OnceLock::new(),
        }
    }

    /// The measurement at the bare sensors, or None if the channels are still the sensors.
    pub(crate) fn before_transforms(&self) -> Option<&Self> {
        self.transform.as_ref().map(|transform| &*transform.before)
    }

    /// What the data's channels make of fields at the bare sensors.
    pub(crate) fn in_channels(&self, at_sensors: DMatrix<f64>) -> DMatrix<f64> {
        match &self.transform {
            Some(transform) => product(&transform.map, &at_sensors),
            None => at_sensors,
        }
    }

    /// Whether the channels of both have been through the same maps.
    pub(crate) fn is_transformed_like(&self, other: &Self) -> bool {
        match (&self.transform, &other.transform) {
            (Some(this), Some(other)) if this.map.shape() == other.map.shape() => {
                (&this.map - &other.map).norm() <= SAME_MAP * this.map.norm()
            }
            // Picking channels is a map too, but leaves each as it was.
            (this, other) => this.iter().chain(other).all(|Transform { map, .. }| {
                map.row_iter().all(|row| row.iter().filter(|&&weight| weight != 0.0).eq([&1.0]))
            }),
        }
    }

    /// The standard deviation of each channel's noise. If any channel has no noise, all get stand-ins.
    pub(crate) fn channel_scales(&self) -> Vec<f64> {
        Some(self.noise.covariance().deviations())
            .filter(|deviations| deviations.iter().all(|&deviation| deviation > 0.0))
            .unwrap_or_else(|| self.nominal.clone())
    }

    /// The covariance by which [`Self::whitened`] weighs the channels. Without noise, it holds the stand-ins.
    pub(crate) fn weighting_covariance(&self) -> DMatrix<f64> {
        let covariance = self
            .assumed
            .as_ref()
            .map_or_else(|| self.noise.covariance(), |assumed| assumed.covariance.clone());
        let has_noise = covariance.deviations().iter().all(|&deviation| deviation > 0.0);
        if has_noise { covariance.matrix() } else { Covariance::white(&self.nominal).matrix() }
    }

    /// This measurement whitened by the assumed covariance, or else by the noise's own. Without noise, the channels are
    /// only brought to a common scale.
    pub(crate) fn whitened(&self) -> Whitened {
        let subspace =
            self.assumed.as_ref().map_or(&self.noise.subspace, |assumed| &assumed.directions.subspace);
        let whitener = match &self.assumed {
            Some(assumed) => assumed.covariance.whitener(subspace.as_ref()),
            None => self.noise.whitener(self.declared_rank.unwrap_or(0), &self.nominal),
        };
        if let (Some(whitener), Some(declared), None) = (&whitener, self.declared_rank, &self.assumed) {
            debug_assert!(whitener.rank() <= declared, "a stage has declared too low a rank");
        }
        let noise = whitener.is_some().then(|| match &self.assumed {
            None => NoiseKnowledge::Own(self.noise.clone()),
            Some(Assumed { baseline: None, .. }) => NoiseKnowledge::Unlike(self.noise.clone()),
            Some(Assumed { baseline: Some(baseline), directions, .. }) => {
                NoiseKnowledge::Baseline(self.noise.clone(), baseline.clone(), directions.clone())
            }
        });
        let of_data = whitener
            .or_else(|| Covariance::white(&self.nominal).whitener(Some(subspace.as_ref()?)))
            .unwrap_or_else(|| {
                Whitener::weights(&self.nominal.iter().map(|scale| scale.recip()).collect::<Vec<_>>())
            });
        let of_sensors = self
            .transform
            .as_ref()
            .map_or_else(|| of_data.clone(), |transform| of_data.after(&transform.map));
        Whitened::new(self.forward.clone(), of_data, of_sensors, noise, self.weak_direction)
    }
}
