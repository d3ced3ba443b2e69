//! A cap of sensors in concentric rings on a sphere.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{Matrix3, Rotation3};

use super::array::{Channel, Sensors};
use super::coil::Coil;
use crate::geometry::{Vec3, tangents};

/// One sensor on the axis, and 6k evenly spread in the k-th ring around it.
pub(crate) struct Rings {
    pub(crate) center: Vec3,
    /// The unit vector from the centre to the middle of the cap.
    pub(crate) axis: Vec3,
    pub(crate) radius: f64,
    pub(crate) rings: u32,
    /// The angle between rings, seen from the centre.
    pub(crate) spacing: f64,
    /// The angle by which each normal leans from the radial direction, away from the axis.
    pub(crate) tilt: f64,
    /// The angle by which each coil is turned about its normal.
    pub(crate) twist: f64,
    pub(crate) coil: Arc<Coil>,
}

impl Rings {
    pub(crate) fn sensors(&self) -> Sensors {
        let [x, y] = tangents(&self.axis);
        let frame = Matrix3::from_columns(&[x, y, self.axis]);
        let about_y = |angle: f64| Rotation3::from_axis_angle(&Vec3::y_axis(), angle);
        let about_z = |angle: f64| Rotation3::from_axis_angle(&Vec3::z_axis(), angle);
        let mut channels = Vec::new();
        for ring in 0..=self.rings {
            let count = (6 * ring).max(1);
            for step in 0..count {
                let azimuth = TAU * f64::from(step) / f64::from(count);
                let site = frame * (about_z(azimuth) * about_y(self.spacing * f64::from(ring)));
                let position = self.center + site * Vec3::z() * self.radius;
                let axes = site * (about_y(self.tilt) * about_z(self.twist));
                channels.push(Channel::new(
                    format!("S{:03}", channels.len() + 1),
                    position,
                    axes,
                    self.coil.clone(),
                ));
            }
        }
        Sensors::of(channels)
    }
}
