//! Spherical head models, whose fields and potentials have a closed form, and the fit of a sphere to points.

mod conductor;
mod fitting;
mod local_spheres;
mod sarvas;
mod scalp;
mod shell_series;
mod shells;

pub(crate) use conductor::Sphere;
pub(crate) use fitting::{fit_motion, fit_sphere};
pub(crate) use local_spheres::LocalSpheres;
pub(crate) use shell_series::Shell;
pub(crate) use shells::ShelledSphere;
