//! The model that data carries with it: how a dipole shows in its channels, and what noise lies on them.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Covariance;
use super::covariance::Whitener;
use crate::forward::{ChannelType, CoilRule, Conductor, Directions, Forward, Gain, Vec3};
use crate::simd::{Columns, product};

#[derive(Clone)]
pub(crate) struct Measurement {
    pub(crate) forward: Arc<Forward>,
    /// Of the data's own channels.
    pub(crate) noise: Covariance,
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
        Self { noise: Covariance::zero(forward.sensors.count()), forward, transform: None }
    }

    pub(crate) fn with_noise(&self, noise: Covariance) -> Self {
        Self { noise, ..self.clone() }
    }

    /// The measurement of `map` times the data.
    pub(crate) fn transformed(self: &Arc<Self>, map: &DMatrix<f64>) -> Self {
        let transform = match &self.transform {
            Some(earlier) => Transform { map: product(map, &earlier.map), before: earlier.before.clone() },
            None => Transform { map: map.clone(), before: self.clone() },
        };
        Self { forward: self.forward.clone(), noise: self.noise.mapped(map), transform: Some(transform) }
    }

    /// None if the channels are still the sensors.
    pub(crate) fn before_transforms(&self) -> Option<&Self> {
        self.transform.as_ref().map(|transform| &*transform.before)
    }

    /// For each channel the standard deviation of its noise, or a stand-in if there is none: the channel types still
    /// need a common scale. The stand-ins are MNE's ad hoc noise levels.
    pub(crate) fn channel_scales(&self) -> Vec<f64> {
        let deviations = self.noise.deviations();
        let nominal = |channel_type| if channel_type == ChannelType::Mag { 20e-15 } else { 5e-13 };
        match &self.transform {
            _ if deviations.iter().all(|&deviation| deviation > 0.0) => deviations,
            // A transform has brought its channels to one scale.
            Some(_) => vec![nominal(ChannelType::Mag); deviations.len()],
            None => self.forward.sensors.types().map(nominal).collect(),
        }
    }

    pub(crate) fn whitened(&self) -> Whitened {
        let whitener = self.noise.whitener();
        let has_noise = whitener.is_some();
        let of_data = whitener.unwrap_or_else(|| {
            Whitener::Weights(self.channel_scales().into_iter().map(f64::recip).collect())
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
