//! From places to dipoles: the least-squares moments along given directions.

use super::{Fit, Found, Remark};
use crate::forward::{CoilRule, Directions, ON_SURFACE, Vec3};
use crate::signal::{Dipole, Whitened};
use crate::simd::Columns;

/// `data` is whitened, and not zero.
pub(super) fn fit_moments(model: &Whitened, data: &Columns, placed: &[(Vec3, Directions)]) -> Fit {
    let mut basis = model.lead_field(placed, CoilRule::Full);
    let map = basis.orthonormalize();
    let coordinates = basis.inner(data);
    let (moments, mut row) = (map * &coordinates, 0);
    let found = |&(position, directions): &(Vec3, Directions)| {
        row += directions.len();
        let dipole = Dipole {
            position,
            moments: directions.matrix() * moments.rows(row - directions.len(), directions.len()),
        };
        Found { dipole, remark: (model.head().depth(&position) < ON_SURFACE).then_some(Remark::OnSurface) }
    };
    Fit::new(placed.iter().map(found).collect(), coordinates.norm_squared() / data.energy())
}
