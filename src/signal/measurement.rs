//! The model that data carries with it: how a dipole shows in its channels, and what noise lies on them.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Covariance;
use crate::forward::{ChannelType, CoilRule, Conductor, Directions, Forward, Gain, Vec3};
use crate::simd::Columns;

#[derive(Clone)]
pub(crate) struct Measurement {
    pub(crate) forward: Arc<Forward>,
    pub(crate) noise: Covariance,
}

impl Measurement {
    pub(crate) fn noiseless(forward: Arc<Forward>) -> Self {
        Self { noise: Covariance::zero(forward.sensors.count()), forward }
    }

    pub(crate) fn whitened(&self) -> Whitened {
        let whitener = self.noise.whitener();
        // Without noise the channel types still need a common scale. These are MNE's ad hoc noise levels.
        let nominal = |channel_type| match channel_type {
            ChannelType::Mag => 1.0 / 20e-15,
            ChannelType::Grad => 1.0 / 5e-13,
        };
        Whitened {
            forward: self.forward.clone(),
            has_noise: whitener.is_some(),
            weights: whitener.unwrap_or_else(|| self.forward.sensors.types().map(nominal).collect()),
        }
    }
}

/// A measurement in coordinates where the noise is white with unit variance. Estimators and bounds work here, and
/// so need not know what was done to the channels.
pub(crate) struct Whitened {
    forward: Arc<Forward>,
    weights: Vec<f64>,
    has_noise: bool,
}

impl Whitened {
    pub(crate) fn head(&self) -> &dyn Conductor {
        &*self.forward.head
    }

    /// The number of whitened channels.
    pub(crate) fn rank(&self) -> usize {
        self.weights.len()
    }

    /// If not, the channels are only brought to a common scale.
    pub(crate) fn has_noise(&self) -> bool {
        self.has_noise
    }

    pub(crate) fn data(&self, values: &DMatrix<f64>) -> Columns {
        self.whiten(Columns::from_matrix(values))
    }

    /// Takes a lead field of the bare sensors to whitened channels.
    pub(crate) fn field(&self, at_sensors: Columns) -> Columns {
        self.whiten(at_sensors)
    }

    pub(crate) fn lead_field(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Columns {
        self.field(self.forward.lead_field(dipoles, rule))
    }

    pub(crate) fn gain(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Gain {
        let Gain { field, gradient } = self.forward.gain(dipoles, rule);
        Gain { field: self.field(field), gradient: self.field(gradient) }
    }

    fn whiten(&self, mut columns: Columns) -> Columns {
        for index in 0..columns.count() {
            columns
                .column_mut(index)
                .iter_mut()
                .zip(&self.weights)
                .for_each(|(value, weight)| *value *= weight);
        }
        columns
    }
}
