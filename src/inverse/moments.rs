//! From places to dipoles: the least-squares moments along given directions.

use nalgebra::{DMatrix, Matrix3xX};

use super::{Fit, Found, Remark};
use crate::forward::{CoilRule, Directions, ON_SURFACE};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Dipole, Whitened};

/// Fits the moments of dipoles at the `placed` positions, along those of their directions that the model keeps.
/// `data` is whitened, and not zero.
pub(crate) fn fit_moments(model: &Whitened, data: &DMatrix<f64>, placed: &[(Vec3, Directions)]) -> Fit {
    let mut placed = placed.to_vec();
    let mut basis = model.kept_field(&mut placed, CoilRule::Full);
    let map = basis.orthonormalize();
    let coordinates = basis.inner(data);
    let moments = map * &coordinates;
    let mut row = 0;
    let found = |&(position, directions): &(Vec3, Directions)| {
        row += directions.len();
        let dipole = Dipole {
            position,
            moments: directions.matrix() * moments.rows(row - directions.len(), directions.len()),
        };
        found_in(model, dipole)
    };
    Fit::new(placed.iter().map(found).collect(), coordinates.norm_squared() / data.energy())
}

/// Makes a fit of dipoles whose moments are given, by finding how much of the whitened `data` they explain.
pub(crate) fn with_moments(
    model: &Whitened,
    data: &DMatrix<f64>,
    dipoles: impl Iterator<Item = (Vec3, Matrix3xX<f64>)>,
) -> Fit {
    let mut residual = data.clone();
    let found = dipoles.map(|(position, moments)| {
        let directions = model.visibility().basis(&position);
        residual.add_product(
            -1.0,
            &model.lead_field(&[(position, directions)], CoilRule::Full),
            &directions.matrix().tr_mul(&moments),
        );
        found_in(model, Dipole { position, moments })
    });
    Fit::new(found.collect(), 1.0 - residual.energy() / data.energy())
}

/// The remark for a dipole that lies on the head's surface, or None for one inside.
pub(super) fn surface_remark(model: &Whitened, position: &Vec3) -> Option<Remark> {
    (model.head().depth(position) < ON_SURFACE).then_some(Remark::OnSurface)
}

pub(super) fn found_in(model: &Whitened, dipole: Dipole) -> Found {
    Found { remark: surface_remark(model, &dipole.position), dipole }
}
