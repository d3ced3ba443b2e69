//! From a current dipole to what the sensors read. Everything is SI, in the frame of the pipeline.

mod cap;
mod coil;
mod coil_groups;
mod coil_types;
mod conductor;
mod fitting;
pub(crate) mod hairline;
pub(crate) mod mesh;
mod perturbation;
mod presets;
mod primary;
mod rings;
mod sarvas;
mod sensors;
pub(crate) mod shaped;
mod space;
mod sphere;

pub(crate) use cap::{sensors_at, spread_over_cap};
pub(crate) use coil::{ChannelType, Coil};
pub(crate) use conductor::{CoilRule, Conductor, Directions, Forward, Gain, LeadField, ON_SURFACE, Region};
pub(crate) use fitting::{fit_motion, fit_sphere};
pub(crate) use perturbation::Perturbation;
pub(crate) use presets::Helmet;
pub(crate) use rings::Rings;
pub(crate) use sensors::{Channel, Coils, Sensors};
use shaped::Potentials;
pub(crate) use space::{SourceSpace, SpaceField, SpacePoint};
pub(crate) use sphere::Sphere;

pub(crate) type Vec3 = nalgebra::Vector3<f64>;

/// Two unit vectors that make a right-handed frame with the unit vector `normal`. For +z they are +x and +y.
pub(crate) fn tangents(normal: &Vec3) -> [Vec3; 2] {
    let reference = if normal.x.abs() < 0.9 { Vec3::x() } else { Vec3::y() };
    let first = (reference - normal * normal.dot(&reference)).normalize();
    [first, normal.cross(&first)]
}
