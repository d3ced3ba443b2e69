//! The boundary element method for one compartment, with linear collocation.
//!
//! On the surface the potential V obeys V = 2V∞ + (1/2π) ∮ V dΩ, where V∞ is the dipole's in an endless conductor. The
//! volume currents make the field of dipoles −σV n dS on the surface (Geselowitz), so σ drops out.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::charges::{Charges, solved};
use super::collocation::transposed_system;
use crate::forward::primary::PrimaryField;
use crate::forward::surfaces::ClosedSurface;
use crate::forward::volume_currents::{DistanceField, Potentials, SolverError, VolumeCurrentSolver};
use crate::forward::{CoilRule, LeadField, Quality, Sensors};
use crate::geometry::{Vec3, mesh};
use crate::linalg::Columns;
use crate::linalg::Factored;

pub(crate) struct Bem {
    /// For each vertex, a third of its triangles' areas along their normals.
    areas: Vec<Vec3>,
    /// The transpose of the system for V at the vertices. It is near the identity, so single precision solves it to six digits.
    system: Factored<f32>,
    charges: Charges,
}

impl Bem {
    /// The system is dense: 12,000 vertices take 0.6 GB, and about three times that as layers.
    pub(crate) const MOST_VERTICES: usize = 12_000;

    pub(crate) fn new(surface: &ClosedSurface, region: &DistanceField) -> Self {
        let mut areas = vec![Vec3::zeros(); surface.vertices.len()];
        for (triangle, [a, b, c]) in surface.triangles.iter().zip(surface.all_corners()) {
            triangle.iter().for_each(|&corner| areas[corner] += (b - a).cross(&(c - a)) / 6.0);
        }
        Self {
            areas,
            system: Factored::new(transposed_system(surface, &mesh::edges(&surface.triangles))),
            charges: Charges::new(surface, &[], region),
        }
    }
}

impl VolumeCurrentSolver for Bem {
    fn potentials(&self, coils: &Sensors) -> Result<Potentials, SolverError> {
        let primary = PrimaryField::new(coils);
        let mut workspace = primary.workspace();
        let mut readings = DMatrix::zeros(coils.count(), self.areas.len());
        for ((position, area), mut own) in
            self.charges.places.iter().zip(&self.areas).zip(readings.column_iter_mut())
        {
            primary.evaluate(position, &[-area], CoilRule::Full, &mut workspace, 0);
            own.copy_from_slice(workspace.field.col(0));
        }
        let (weights, residual) = solved(&self.system, &readings.transpose())?;
        let quality = Quality { unknowns: self.areas.len(), residual, ..Quality::default() };
        Ok(self.charges.potentials(&(weights / TAU), &primary, quality))
    }
}
