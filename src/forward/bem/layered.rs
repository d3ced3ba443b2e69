//! The boundary element method for nested compartments, for coils and electrodes alike.
//!
//! It is Galerkin's method with linear functions and an isolated source (Stenroos and Sarvas 2012, Phys. Med. Biol. 57,
//! 3517-3535). With the conductivity σ inside each surface, its fall Δσ across it, and the dipole's potential φ in an
//! endless conductor of 1 S/m, the potentials at the vertices obey
//!
//! ```text
//! A V = b      A = σ M − D Δσ      bᵢ = ∫ hᵢ φ dS
//! ```
//!
//! Behind a skull V is a small difference of large terms. So V = V⁰ + V′, where V⁰ solves the head within the skull's inner
//! surface s as if nothing conducted outside. What is left has no such difference: A V′ = −σ⁺ D V⁰ₛ, with the skull's σ⁺.
//! A channel reads some c·V. Both systems are solved transposed for its c, which gives the w with c·V = w·b.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::charges::{Charges, solved};
use super::galerkin::{areas, mass, samples, transposed_double_layer};
use crate::forward::primary::PrimaryField;
use crate::forward::surfaces::{ClosedSurface, Layers};
use crate::forward::volume_currents::{DistanceField, Potentials, SolverError, VolumeCurrentSolver};
use crate::forward::{Quality, Sensors};
use crate::geometry::mesh;
use crate::linalg::{Factored, product};

/// For the integral b, a surface's triangles are split until their mean edge is at most this long, in metres.
const LONGEST_EDGE: f64 = 7.5e-3;

/// A surface with its triangles split.
struct Split {
    surface: ClosedSurface,
    /// For each new vertex, the two earlier ones that it lies between.
    parents: Vec<[usize; 2]>,
}

impl Split {
    fn of(whole: &ClosedSurface) -> Self {
        let mut surface = ClosedSurface {
            vertices: whole.vertices.clone(),
            triangles: whole.triangles.clone(),
            repair: None,
        };
        let mut parents = Vec::new();
        while surface.mean_edge() > LONGEST_EDGE {
            let edges = mesh::edges(&surface.triangles);
            let first = surface.vertices.len();
            let middle =
                |a: usize, b: usize| first + edges.partition_point(|edge| *edge < [a.min(b), a.max(b)]);
            let quarters = surface.triangles.iter().flat_map(|&[a, b, c]| {
                let [ab, bc, ca] = [middle(a, b), middle(b, c), middle(c, a)];
                [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
            });
            surface.triangles = quarters.collect();
            edges
                .iter()
                .for_each(|&[a, b]| surface.vertices.push((surface.vertices[a] + surface.vertices[b]) / 2.0));
            parents.extend(edges);
        }
        Self { surface, parents }
    }

    /// The charges at the vertices that stand for a density, which is given at those of the whole surface. The plain rule
    /// and the one with M err alike with opposite signs, so this takes their mean.
    fn charges(&self, density: &[f64], terms: &[(usize, usize, f64)]) -> Vec<f64> {
        let mut density = density.to_vec();
        self.parents.iter().for_each(|&[a, b]| density.push((density[a] + density[b]) / 2.0));
        let mut charges = vec![0.0; density.len()];
        terms.iter().for_each(|&(i, j, term)| charges[i] += term * (density[i] + density[j]) / 2.0);
        charges
    }
}

pub(crate) struct Layered {
    layers: Arc<Layers>,
    /// The transpose of A.
    whole: Factored,
    /// The transpose of A for the surfaces up to s alone.
    isolated: Factored,
    /// The rows of the transpose of −σ⁺ D that belong to s.
    leak: DMatrix<f64>,
    /// The surfaces up to s.
    inner: Vec<Split>,
    charges: Charges,
}

impl Layers {
    /// The unknowns that belong to a surface.
    fn rows(&self, surface: usize) -> Range<usize> {
        let first = self.surfaces[..surface].iter().map(|earlier| earlier.vertices.len()).sum();
        first..first + self.surfaces[surface].vertices.len()
    }

    /// The fall of the conductivity across a surface, if nothing conducts outside the first `count` of them.
    fn fall(&self, surface: usize, count: usize) -> f64 {
        self.conductivities[surface]
            - if surface + 1 < count { self.conductivities[surface + 1] } else { 0.0 }
    }

    /// Turns the transpose of D for the first `count` surfaces into that of A.
    fn system(&self, mut matrix: DMatrix<f64>, count: usize) -> Factored {
        for (index, surface) in self.surfaces[..count].iter().enumerate() {
            let rows = self.rows(index);
            matrix.rows_range_mut(rows.clone()).scale_mut(-self.fall(index, count));
            mass(surface).for_each(|(i, j, term)| {
                matrix[(rows.start + i, rows.start + j)] += self.conductivities[index] * term
            });
        }
        // A constant can be added to V. This term settles its mean on the last surface.
        let areas = DVector::from(areas(&self.surfaces[count - 1]));
        let rows = self.rows(count - 1);
        matrix.view_range_mut(rows.clone(), rows).ger(
            self.conductivities[count - 1] / areas.sum(),
            &areas,
            &areas,
            1.0,
        );
        Factored::new(matrix)
    }

    /// Each channel's c, as a column. A coil reads the field of dipoles −Δσ V n dS on all surfaces (Geselowitz), and an
    /// electrode reads V less its mean over the scalp.
    fn readings(&self, sensors: &Sensors, primary: &PrimaryField) -> DMatrix<f64> {
        let count = self.surfaces.len();
        let scalp = self.rows(count - 1);
        let mut readings = DMatrix::zeros(sensors.count(), scalp.end);
        let mut workspace = primary.workspace();
        let has_coils = !sensors.magnetic_rows().is_empty();
        for (index, surface) in self.surfaces.iter().enumerate().filter(|_| has_coils) {
            let first = self.rows(index).start;
            for sample in samples(surface) {
                let field = primary.along_axes(&sample.position, &mut workspace) * sample.normal;
                for (vertex, weight) in sample.weights {
                    readings.column_mut(first + vertex).axpy(-weight * self.fall(index, count), &field, 1.0);
                }
            }
        }
        for row in sensors.electrode_rows() {
            let channel = &sensors.channels[row];
            for (vertex, weight) in self.scalp.foot(&channel.position).corners {
                readings[(row, scalp.start + vertex)] = weight * channel.gain;
            }
        }
        // No channel reads a constant V. For a coil, this only takes out the rule's error.
        for (index, surface) in self.surfaces.iter().enumerate() {
            let areas = DVector::from(areas(surface));
            let mut of_surface = readings.columns_range_mut(self.rows(index));
            let sums = of_surface.column_sum();
            of_surface.ger(-areas.sum().recip(), &sums, &areas, 1.0);
        }
        readings.transpose()
    }
}

impl Layered {
    pub(crate) fn new(layers: Arc<Layers>, region: &DistanceField) -> Self {
        let conductivities = &layers.conductivities;
        let drop = |&surface: &usize| conductivities[surface] / conductivities[surface + 1];
        let skull = (0..conductivities.len() - 1).max_by(|a, b| drop(a).total_cmp(&drop(b))).unwrap_or(0);
        let rows = layers.rows(skull);
        let matrix = transposed_double_layer(&layers.surfaces);
        let inner: Vec<Split> = layers.surfaces[..=skull].iter().map(Split::of).collect();
        let beyond: Vec<_> = inner[1..].iter().flat_map(|split| split.surface.vertices.clone()).collect();
        Self {
            leak: matrix.rows_range(rows.clone()) * -conductivities[skull + 1],
            isolated: layers.system(matrix.view_range(..rows.end, ..rows.end).into_owned(), skull + 1),
            whole: layers.system(matrix, conductivities.len()),
            charges: Charges::new(&inner[0].surface, &beyond, region),
            inner,
            layers,
        }
    }
}

impl VolumeCurrentSolver for Layered {
    fn potentials(&self, sensors: &Sensors) -> Result<Potentials, SolverError> {
        let primary = PrimaryField::new(sensors);
        let readings = self.layers.readings(sensors, &primary);
        let (through_skull, outer_residual) = solved(&self.whole, &readings)?;
        let skull = self.layers.rows(self.inner.len() - 1);
        let mut right = readings.rows_range(..skull.end).into_owned();
        let mut on_skull = right.rows_range_mut(skull);
        on_skull += product(&self.leak, &through_skull);
        let (densities, inner_residual) = solved(&self.isolated, &right)?;

        let terms: Vec<Vec<_>> = self.inner.iter().map(|split| mass(&split.surface).collect()).collect();
        let charges = densities.as_slice().chunks_exact(densities.nrows()).flat_map(|density| {
            let parts = self.inner.iter().zip(&terms).enumerate();
            parts.flat_map(|(index, (split, terms))| split.charges(&density[self.layers.rows(index)], terms))
        });
        let weights =
            DMatrix::from_iterator(self.charges.places.len(), sensors.count(), charges) / (4.0 * PI);
        let quality = Quality {
            unknowns: readings.nrows(),
            residual: outer_residual.max(inner_residual),
            ..Quality::default()
        };
        Ok(self.charges.potentials(&weights, &primary, quality))
    }
}
