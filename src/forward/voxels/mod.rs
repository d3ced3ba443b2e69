//! Head models made of voxels, solved as a network of resistors.

mod cells;
mod multigrid;
mod network;
mod phantom;
mod scalp;
mod volume;

pub(crate) use network::Network;
pub(crate) use phantom::{HEAD_TISSUES, SPHERE_TISSUES, layered_sphere, synthetic_head};
pub(crate) use scalp::VoxelScalp;
pub(crate) use volume::{Tissue, Volume};
