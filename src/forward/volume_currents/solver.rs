//! What the boundary element method and the voxel network both offer.

use super::potentials::Potentials;
use crate::forward::Sensors;

/// A head model's solver, set up for any sensors.
pub(crate) trait VolumeCurrentSolver: Send + Sync {
    fn potentials(&self, coils: &Sensors) -> Result<Potentials, SolverError>;
}

/// Why a solver gives no potentials.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SolverError {
    #[error("only {0} voxels may contain sources; use smaller voxels")]
    FewVoxels(usize),
    #[error(
        "the voxel model's solver did not converge: its residual is still {residual:.1e} after {steps} \
        iterations; reduce the contrast between the conductivities, or set the smallest to 0"
    )]
    Unconverged { residual: f64, steps: usize },
    #[error("the boundary element system is singular; check the surface for folds and very thin triangles")]
    Singular,
}
