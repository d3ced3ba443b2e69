//! Heads that are not one sphere.
//!
//! Their field is the primary one plus that of the return currents. By reciprocity, those add q·∇ψ(p) to a coil for
//! the dipole q at p, where the potential ψ belongs to the coil alone. An electrode reads q·∇ψ(p) alone, for the ψ of a unit
//! current that enters there. A solver finds ψ once for each channel, on a lattice.

mod bem;
mod cells;
mod charges;
mod closed_surface;
mod collocation;
mod distance;
mod error;
mod extension;
mod folds;
mod galerkin;
mod grain;
mod lattice;
mod layered;
mod layers;
mod local_spheres;
mod multigrid;
mod nearest_points;
mod network;
mod phantom;
mod potentials;
mod rind;
mod smooth_kernel;
mod smooth_part;
mod solid_angles;
mod spline;
#[cfg(test)]
mod tests;
mod vertex_sum;
mod volume;
mod voxel_scalp;

use std::sync::Arc;

pub(crate) use bem::Bem;
pub(crate) use closed_surface::ClosedSurface;
pub(crate) use distance::DistanceField;
pub(crate) use grain::{ElementSize, Shortfall};
pub(crate) use layered::Layered;
pub(crate) use layers::{Layers, nest};
pub(crate) use local_spheres::LocalSpheres;
pub(crate) use network::Network;
pub(crate) use phantom::{HEAD_TISSUES, SPHERE_TISSUES, layered_sphere, synthetic_head};
pub(crate) use potentials::{Potentials, Quality};
pub(crate) use volume::{Tissue, Volume};
pub(crate) use voxel_scalp::VoxelScalp;

use self::error::SolverError;
use super::primary::PrimaryField;
use super::sarvas::SarvasField;
use super::{Conductor, Directions, LeadField, Region, Scalp, Sensors};
use crate::geometry::Vec3;

/// A head's solver, set up for any sensors.
pub(crate) trait ReturnCurrents: Send + Sync {
    fn potentials(&self, coils: &Sensors) -> Result<Potentials, SolverError>;
}

/// A head in which every direction of a moment makes some field.
pub(crate) struct Shaped {
    pub(crate) region: Arc<dyn Region>,
    /// A sphere for each sensor. Without them, the head's own field is the primary one.
    pub(crate) spheres: Option<LocalSpheres>,

    /// The outer surface of a head that has tissue around the region.
    pub(crate) scalp: Option<Arc<dyn Scalp>>,
}

impl Shaped {
    pub(crate) fn new(region: Arc<dyn Region>) -> Self {
        Self { region, spheres: None, scalp: None }
    }
}

impl Region for Shaped {
    fn extent(&self) -> (Vec3, f64) {
        self.region.extent()
    }

    fn depth(&self, position: &Vec3) -> f64 {
        self.region.depth(position)
    }

    fn outward(&self, position: &Vec3) -> Vec3 {
        self.region.outward(position)
    }

    fn nearest_inside(&self, position: Vec3) -> Vec3 {
        self.region.nearest_inside(position)
    }
}

impl Conductor for Shaped {
    fn magnetic_moments(&self, _: &Vec3) -> Directions {
        Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()])
    }

    fn is_magnetically_silent(&self, _: &Vec3) -> bool {
        false
    }

    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField> {
        let Some(spheres) = &self.spheres else { return Box::new(PrimaryField::new(sensors)) };
        let centers: Vec<Vec3> =
            sensors.channels.iter().map(|channel| spheres.center_under(&channel.position)).collect();
        Box::new(SarvasField::new(sensors, |channel| centers[channel]))
    }

    fn scalp(&self) -> Option<&dyn Scalp> {
        self.scalp.as_deref()
    }
}
