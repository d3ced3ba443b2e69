//! A spherically symmetric conductor.

use super::sarvas::SarvasField;
use crate::forward::{Conductor, Directions, LeadField, Region, Sensors};
use crate::geometry::{Vec3, tangents};

/// A position this near the centre, in metres, differs from it only by rounding.
const AT_CENTER: f64 = 1e-12;

/// A spherical head. The field outside depends on the centre alone. The radius bounds the sources.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sphere {
    pub(crate) center: Vec3,
    pub(crate) radius: f64,
}

impl Region for Sphere {
    fn extent(&self) -> (Vec3, f64) {
        (self.center, self.radius)
    }

    fn depth(&self, position: &Vec3) -> f64 {
        self.radius - (position - self.center).norm()
    }

    fn outward(&self, position: &Vec3) -> Vec3 {
        // At the centre any direction will do: no moment makes a field there.
        (position - self.center).try_normalize(0.0).unwrap_or_else(Vec3::z)
    }
}

impl Conductor for Sphere {
    fn magnetic_moments(&self, position: &Vec3) -> Directions {
        Directions::new(&tangents(&self.outward(position)))
    }

    fn is_magnetically_silent(&self, position: &Vec3) -> bool {
        (position - self.center).norm() < AT_CENTER
    }

    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField> {
        Box::new(SarvasField::new(sensors, |_| self.center))
    }
}
