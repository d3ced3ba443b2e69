//! Sensor arrays: coils, placed and named.

use std::sync::Arc;

use nalgebra::Matrix3;

use super::{ChannelType, Coil, Vec3, tangents};
use crate::formats::SensorRow;

/// How far two of a coil's axes may be from a right angle, as a cosine: about 2°.
const SKEW: f64 = 0.035;

#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub(crate) name: String,
    pub(crate) position: Vec3,
    /// The coil's x, y and z axes as columns; z is its normal.
    pub(crate) axes: Matrix3<f64>,
    pub(crate) coil: Arc<Coil>,
}

impl Channel {
    /// The channel that a row of a sensor table describes. `coil` stands in where the row has no coil type.
    pub(crate) fn from_row(row: &SensorRow, coil: Option<&Arc<Coil>>) -> Result<Self, String> {
        let coil = match (row.coil_type, coil) {
            (Some(number), _) => Arc::new(Coil::numbered(number).ok_or_else(|| {
                format!("the coil type {number} is not known; the known ones are {}", Coil::NUMBERS)
            })?),
            (None, Some(coil)) => coil.clone(),
            (None, None) => {
                return Err("it has no coil type; add a `coil_type` column or the `coil` key".into());
            }
        };
        let unit = |name: &str, axis: [f64; 3]| {
            Vec3::from(axis).try_normalize(1e-12).ok_or_else(|| format!("its axis `{name}` has no length"))
        };
        let normal = unit("ez", row.normal)?;
        let [ex, ey] = match row.in_plane {
            Some([ex, ey]) => [unit("ex", ex)?, unit("ey", ey)?],
            None if coil.has_direction() => {
                return Err("a planar gradiometer needs its direction; add the columns ex_x to ey_z".into());
            }
            None => tangents(&normal),
        };
        if [ex.dot(&ey), ex.dot(&normal), ey.dot(&normal)].iter().any(|cosine| cosine.abs() > SKEW) {
            return Err(
                "its axes ex, ey and ez are not at right angles; check the order of the columns".into()
            );
        }
        let axes = Matrix3::from_columns(&[ex, ey, normal]);
        Ok(Self { name: row.name.clone(), position: row.position.into(), axes, coil })
    }

    pub(crate) fn normal(&self) -> Vec3 {
        self.axes.column(2).into()
    }

    /// From the first loop to the second, if this is an axial gradiometer.
    pub(crate) fn axial_baseline(&self) -> Option<Vec3> {
        let height: f64 = self.coil.points.iter().map(|(offset, weight)| -offset.z * weight).sum();
        (height > 1e-3 && self.coil.points.iter().any(|(_, weight)| *weight < 0.0))
            .then(|| self.normal() * height)
    }

    /// The integration points with their weights.
    pub(crate) fn points(&self) -> impl ExactSizeIterator<Item = (Vec3, f64)> {
        self.coil.points.iter().map(|(offset, weight)| (self.position + self.axes * offset, *weight))
    }
}

/// At least one channel, each with a name of its own.
#[derive(Clone, Debug)]
pub(crate) struct Sensors {
    pub(crate) channels: Vec<Channel>,
}

impl Sensors {
    pub(crate) fn count(&self) -> usize {
        self.channels.len()
    }

    pub(crate) fn types(&self) -> impl Iterator<Item = ChannelType> + Clone {
        self.channels.iter().map(|channel| channel.coil.channel_type)
    }

    pub(crate) fn has(&self, channel_type: ChannelType) -> bool {
        self.types().any(|present| present == channel_type)
    }
}
