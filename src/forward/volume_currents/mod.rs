//! The field of the volume currents, in the form that BEM and voxel models share.
//!
//! Their field is the primary one plus that of the volume currents. By reciprocity, those add q·∇ψ(p) to a coil for
//! the dipole q at p, where the potential ψ belongs to the coil alone. An electrode reads q·∇ψ(p) alone, for the ψ of a unit
//! current that enters there. A solver finds ψ once for each channel, on a lattice.

mod distance;
mod edge_lengths;
mod extension;
mod lattice;
mod near_surface;
mod nearest_points;
mod potentials;
mod smooth_kernel;
mod smooth_part;
mod solver;
mod spline;
mod vertex_sum;

pub(crate) use distance::DistanceField;
pub(super) use distance::SAMPLING;
pub(super) use edge_lengths::EdgeLengths;
pub(super) use extension::{ABSENT, Extension};
pub(super) use lattice::Lattice;
pub(super) use near_surface::NearSurfaceLayer;
pub(crate) use potentials::{Potentials, Quality};
pub(super) use solver::SolverError;
pub(crate) use solver::VolumeCurrentSolver;
pub(super) use vertex_sum::{VertexSum, row_width};
