//! A sphere for each sensor, fitted to the surface beneath it.

use super::conductor::Sphere;
use super::fitting::fit_sphere;
use super::sarvas::SarvasField;
use crate::forward::{LeadField, Sensors};
use crate::geometry::Vec3;

/// Fewer vertices than this settle a sphere too poorly.
const FEWEST: usize = 10;

pub(crate) struct LocalSpheres {
    vertices: Vec<Vec3>,
    reach: f64,
    whole: Sphere,
}

impl LocalSpheres {
    /// Gives None if the vertices settle no sphere.
    pub(crate) fn new(vertices: Vec<Vec3>, reach: f64) -> Option<Self> {
        Some(Self { whole: fit_sphere(&vertices)?.0, vertices, reach })
    }

    pub(crate) fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField> {
        let centers: Vec<Vec3> =
            sensors.channels.iter().map(|channel| self.center_under(&channel.position)).collect();
        Box::new(SarvasField::new(sensors, |channel| centers[channel]))
    }

    /// The centre of a sensor's sphere. A sensor with too little surface in reach, or too flat a part, gets the sphere
    /// of the whole.
    fn center_under(&self, sensor: &Vec3) -> Vec3 {
        let near: Vec<Vec3> =
            self.vertices.iter().copied().filter(|vertex| (vertex - sensor).norm() < self.reach).collect();
        let local = fit_sphere(&near)
            .map(|(sphere, _)| sphere.center)
            .filter(|center| near.len() >= FEWEST && (center - self.whole.center).norm() < self.whole.radius);
        local.unwrap_or(self.whole.center)
    }
}
