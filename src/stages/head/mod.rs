//! Head models.

mod bem;
mod free_space;
mod layers;
mod lead_field;
mod local_spheres;
mod shells;
mod sphere;
mod surface;
mod tissues;
mod voxels;

pub(super) use bem::Bem;
pub(super) use free_space::FreeSpace;
pub(super) use lead_field::LeadField;
pub(super) use local_spheres::LocalSpheres;
pub(super) use sphere::Sphere;
pub(super) use voxels::Voxels;
