//! The boundary element method for one compartment, with linear collocation.
//!
//! On the surface the potential V obeys V = 2V∞ + (1/2π) ∮ V dΩ, where V∞ is the dipole's in an endless conductor. The
//! return currents make the field of dipoles −σV n dS on the surface (Geselowitz), so σ drops out.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::collocation::transposed_system;
use super::extension::Extension;
use super::lattice::Lattice;
use super::{ClosedSurface, DistanceField, Potentials, Quality, ReturnCurrents};
use crate::forward::primary::PrimaryField;
use crate::forward::{Region, Sensors, Vec3, mesh};
use crate::simd::{Factored, InstructionSet, product};

/// Steps of the lattice across the head's radius.
const STEPS: f64 = 20.0;
/// Nearer to the surface than this share of an edge, the vertices show through, and the potential is extended instead.
const MARGIN: f64 = 0.7;
const PROBES: usize = 200;
/// Places whose distances from the vertices are held at once.
const TOGETHER: usize = 96;

pub(crate) struct Bem {
    vertices: Vec<Vec3>,
    /// For each vertex, a third of its triangles' areas along their normals.
    areas: Vec<Vec3>,
    /// The transpose of the system for V at the vertices.
    system: Factored,
    known: Vec<Vec3>,
    extension: Extension,
}

impl Bem {
    /// The system is dense: 12,000 vertices take 2.3 GB.
    pub(crate) const MOST_VERTICES: usize = 12_000;

    pub(crate) fn new(surface: &ClosedSurface, region: &DistanceField) -> Self {
        let (vertices, edges) = (surface.vertices.clone(), mesh::edges(&surface.triangles));
        let mut areas = vec![Vec3::zeros(); vertices.len()];
        for (triangle, [a, b, c]) in surface.triangles.iter().zip(surface.all_corners()) {
            triangle.iter().for_each(|&corner| areas[corner] += (b - a).cross(&(c - a)) / 6.0);
        }
        let edge =
            edges.iter().map(|&[a, b]| (vertices[a] - vertices[b]).norm()).sum::<f64>() / edges.len() as f64;
        let ((center, radius), margin) =
            (region.extent(), (MARGIN * edge).min(0.3 * region.greatest_depth()));
        let spacing = Vec3::repeat((radius / STEPS).min(region.greatest_depth() / 3.0));
        let lattice =
            Lattice::around(center, Vec3::zeros(), spacing).fitted_to(vertices.iter().copied(), 3.0);
        let nodes: Vec<usize> =
            (0..lattice.len()).filter(|&node| region.depth(&lattice.position(node)) >= margin).collect();
        let known = nodes.iter().map(|&node| lattice.position(node)).collect();
        Self {
            system: Factored::new(transposed_system(surface, &edges)),
            extension: Extension::new(lattice, &nodes, region, margin),
            vertices,
            areas,
            known,
        }
    }
}

impl ReturnCurrents for Bem {
    fn potentials(&self, coils: &Sensors) -> Result<Potentials, String> {
        let (primary, count, size) = (PrimaryField::new(coils), coils.count(), self.vertices.len());
        let (mut workspace, mut readings) = (primary.workspace(), DMatrix::zeros(size, count));
        for (vertex, (position, area)) in self.vertices.iter().zip(&self.areas).enumerate() {
            readings
                .row_mut(vertex)
                .tr_copy_from(&(primary.along_axes(position, &mut workspace).to_matrix() * -area));
        }
        let (weights, residual) = self.system.solve(&readings);
        if residual.is_nan() || residual > 1e-8 {
            return Err(
                "the boundary element system is singular; check the surface for folds and slivers".into()
            );
        }
        // ψ(p) is the sum over the vertices of weight / (2π |vertex − p|).
        let weights = (weights.transpose() / TAU).resize_vertically(Potentials::width(count), 0.0);
        let mut values = Vec::with_capacity(self.extension.len() * weights.nrows());
        let mut closeness = DMatrix::zeros(size, TOGETHER);
        let coordinates =
            [0, 1, 2].map(|axis| self.vertices.iter().map(|vertex| vertex[axis]).collect::<Vec<_>>());
        for places in self.known.chunks(TOGETHER) {
            InstructionSet::active().run(
                #[inline(always)]
                || {
                    for (place, column) in places.iter().zip(closeness.as_mut_slice().chunks_exact_mut(size))
                    {
                        for (((out, x), y), z) in
                            column.iter_mut().zip(&coordinates[0]).zip(&coordinates[1]).zip(&coordinates[2])
                        {
                            *out = ((x - place.x).powi(2) + (y - place.y).powi(2) + (z - place.z).powi(2))
                                .sqrt()
                                .recip();
                        }
                    }
                },
            );
            let sums = product(&weights, &closeness);
            values
                .extend(sums.as_slice()[..places.len() * weights.nrows()].iter().map(|&value| value as f32));
        }
        let mut potentials = Potentials::new(
            &self.extension,
            count,
            values,
            Quality { unknowns: size, residual, ..Quality::default() },
        );
        // Each probe lies part of the way between two known nodes of a row.
        for pair in self
            .known
            .windows(2)
            .filter(|pair| (pair[1] - pair[0]).norm() < 1.1 * self.extension.lattice.spacing().x)
            .step_by(self.known.len().div_ceil(PROBES))
        {
            let place = pair[0].lerp(&pair[1], 0.3);
            let pulls = DMatrix::from_fn(size, 3, |vertex, axis| {
                (self.vertices[vertex] - place)[axis] / (self.vertices[vertex] - place).norm().powi(3)
            });
            potentials.probe(&primary, &place, &product(&weights, &pulls).rows(0, count).into_owned());
        }
        Ok(potentials)
    }
}
