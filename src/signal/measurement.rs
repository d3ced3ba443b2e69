//! The model that data carries with it: how a dipole shows in its channels, and what noise lies on them.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::covariance::Whitener;
use super::{Covariance, NoiseModel};
use crate::forward::{ChannelType, CoilRule, Conductor, Directions, Forward, Gain, Vec3};
use crate::simd::{Columns, product, symmetric_eigen};

#[derive(Clone)]
pub(crate) struct Measurement {
    pub(crate) forward: Arc<Forward>,
    /// On the data's own channels.
    pub(crate) noise: NoiseModel,
    /// For each channel, a stand-in for the noise's deviation where there is none: the channel types still need a
    /// common scale.
    nominal: Vec<f64>,
    transform: Option<Transform>,
}

/// The linear maps applied to the channels so far.
#[derive(Clone)]
struct Transform {
    /// Channels by sensors.
    map: DMatrix<f64>,
    /// The measurement before the first of them.
    before: Arc<Measurement>,
}

impl Measurement {
    pub(crate) fn noiseless(forward: Arc<Forward>) -> Self {
        // MNE's ad hoc noise levels.
        let nominal =
            forward.sensors.types().map(|of| if of == ChannelType::Mag { 20e-15 } else { 5e-13 }).collect();
        Self { noise: NoiseModel::none(forward.sensors.count()), forward, nominal, transform: None }
    }

    pub(crate) fn with_noise(&self, noise: NoiseModel) -> Self {
        Self { noise, ..self.clone() }
    }

    /// With another head, or the same channels elsewhere.
    pub(crate) fn with_forward(&self, forward: Arc<Forward>) -> Self {
        let transform = self.transform.as_ref().map(|Transform { map, before }| Transform {
            map: map.clone(),
            before: before.with_forward(forward.clone()).into(),
        });
        Self { forward, transform, noise: self.noise.clone(), nominal: self.nominal.clone() }
    }

    /// With another covariance, confined to the directions that the transforms have left.
    pub(crate) fn with_covariance(&self, covariance: Covariance) -> Self {
        let confined = self.transform.as_ref().and_then(|Transform { map, .. }| {
            let (values, axes) = symmetric_eigen(&product(map, &map.transpose()));
            let left = axes
                .columns(0, values.iter().take_while(|&&value| value > 1e-12 * values[0]).count())
                .into_owned();
            (left.ncols() < left.nrows()).then(|| covariance.mapped(&product(&left, &left.transpose())))
        });
        self.with_noise(NoiseModel::none(self.nominal.len()).plus(confined.unwrap_or(covariance), None))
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
            scaled.map(|part| part * part).sum::<f64>().sqrt().max(1e-20)
        });
        Self {
            forward: self.forward.clone(),
            noise: self.noise.mapped(map),
            nominal: nominal.collect(),
            transform: Some(transform),
        }
    }

    /// None if the channels are still the sensors.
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

    /// For each channel the standard deviation of its noise, or a stand-in if there is none.
    pub(crate) fn channel_scales(&self) -> Vec<f64> {
        Some(self.noise.covariance().deviations())
            .filter(|deviations| deviations.iter().all(|&deviation| deviation > 0.0))
            .unwrap_or_else(|| self.nominal.clone())
    }

    pub(crate) fn whitened(&self) -> Whitened {
        let whitener = self.noise.covariance().whitener();
        let has_noise = whitener.is_some();
        let of_data = whitener.unwrap_or_else(|| {
            Whitener::weights(&self.nominal.iter().map(|scale| scale.recip()).collect::<Vec<_>>())
        });
        let of_sensors = self
            .transform
            .as_ref()
            .map_or_else(|| of_data.clone(), |transform| of_data.after(&transform.map));
        Whitened { forward: self.forward.clone(), of_data, of_sensors, has_noise }
    }
}

/// A measurement in coordinates where the noise is white with unit variance. Estimators and bounds work here, and
/// so need not know what was done to the channels.
pub(crate) struct Whitened {
    forward: Arc<Forward>,
    of_data: Whitener,
    of_sensors: Whitener,
    has_noise: bool,
}

impl Whitened {
    pub(crate) fn head(&self) -> &dyn Conductor {
        &*self.forward.head
    }

    /// The number of whitened channels.
    pub(crate) fn rank(&self) -> usize {
        self.of_data.rank()
    }

    /// If not, the channels are only brought to a common scale.
    pub(crate) fn has_noise(&self) -> bool {
        self.has_noise
    }

    pub(crate) fn data(&self, values: &DMatrix<f64>) -> Columns {
        self.of_data.apply(Columns::from_matrix(values))
    }

    /// Takes a lead field of the bare sensors to whitened channels.
    pub(crate) fn field(&self, at_sensors: Columns) -> Columns {
        self.of_sensors.apply(at_sensors)
    }

    pub(crate) fn lead_field(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Columns {
        self.field(self.forward.lead_field(dipoles, rule))
    }

    pub(crate) fn gain(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Gain {
        let Gain { field, gradient } = self.forward.gain(dipoles, rule);
        Gain { field: self.field(field), gradient: self.field(gradient) }
    }
}
