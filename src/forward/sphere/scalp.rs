//! A sphere as a scalp.

use std::f64::consts::PI;

use super::conductor::Sphere;
use crate::forward::{Region, Scalp, spread_over_cap};
use crate::geometry::Vec3;

/// So many points stand for a sphere's surface.
const SPHERE_POINTS: usize = 500;

impl Scalp for Sphere {
    fn nearest(&self, position: &Vec3) -> Vec3 {
        self.center + self.outward(position) * self.radius
    }

    fn encloses(&self, position: &Vec3) -> bool {
        self.depth(position) > 0.0
    }

    fn points(&self) -> Vec<Vec3> {
        spread_over_cap(Vec3::z(), PI, SPHERE_POINTS).map(|unit| self.center + unit * self.radius).collect()
    }

    fn exits(&self, origin: Vec3, rays: &[Vec3]) -> Vec<Option<Vec3>> {
        let offset = origin - self.center;
        let exit = |ray: &Vec3| {
            let along = offset.dot(ray);
            let distance = (along * along + self.radius * self.radius - offset.norm_squared()).sqrt() - along;
            (distance > 0.0).then(|| origin + ray * distance)
        };
        rays.iter().map(exit).collect()
    }
}
