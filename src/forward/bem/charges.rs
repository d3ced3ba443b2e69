//! Potentials of the form ψ(p) = Σ weight / |place − p|, which boundary elements give, made ready for fast look-up.

use nalgebra::DMatrix;

use crate::forward::primary::PrimaryField;
use crate::forward::surfaces::ClosedSurface;
use crate::forward::volume_currents::{
    DistanceField, Lattice, NearSurfaceLayer, Potentials, SolverError, VertexSum,
};
use crate::forward::{Quality, Region};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Factorable, Factored};

/// The lattice has at least 20 steps across the head's radius.
const STEPS: f64 = 20.0;
/// The spline is held against the whole sum over the vertices at up to 200 places.
const PROBES: usize = 200;
/// The distances of 32 of those places from the vertices are held at once.
const PROBES_AT_ONCE: usize = 32;
/// The lattice has at least 3 steps down to the deepest point, so that a thin head still holds nodes.
const STEPS_IN_DEPTH: f64 = 3.0;
/// The lattice reaches 3 steps beyond the vertices, which leaves room for the spline's stencil.
const MARGIN: f64 = 3.0;

/// Solves a boundary element system for each column of `right`, and gives the largest residual too.
pub(super) fn solved<T: Factorable>(
    system: &Factored<T>,
    right: &DMatrix<f64>,
) -> Result<(DMatrix<f64>, f64), SolverError> {
    // A residual that has lost half of the digits shows that the system is singular.
    Some(system.solve(right))
        .filter(|(_, residual)| *residual <= T::EPSILON.sqrt())
        .ok_or(SolverError::Singular)
}

pub(super) struct Charges {
    pub(super) places: Vec<Vec3>,
    lattice: Lattice,
    /// The nodes that the spline needs for sources in the head.
    nodes: Vec<usize>,
    near_surface: NearSurfaceLayer,
    /// The places at which the spline is checked. They lie between the nodes, below the near-surface layer.
    probes: Vec<Vec3>,
}

impl Charges {
    /// The charges lie at the vertices of the `surface` around the region, and then at the places `beyond` it.
    pub(super) fn new(surface: &ClosedSurface, beyond: &[Vec3], region: &DistanceField) -> Self {
        let (center, radius) = region.extent();
        let spacing = Vec3::repeat((radius / STEPS).min(region.greatest_depth() / STEPS_IN_DEPTH));
        let lattice = Lattice::around(center, Vec3::zeros(), spacing)
            .fitted_to(surface.vertices.iter().copied(), MARGIN);
        let depths: Vec<f64> = (0..lattice.len()).map(|node| region.depth(&lattice.position(node))).collect();
        let near_surface = NearSurfaceLayer::new(&lattice, &depths, region, &surface.edge_lengths());

        // A cell is in use if its middle is less than half its diagonal outside the head.
        let mut is_needed = vec![false; lattice.len()];
        for node in (0..lattice.len()).filter(|&node| depths[node] > -spacing.norm()) {
            let middle = lattice.position(node) + spacing / 2.0;
            if region.depth(&middle) > -spacing.norm() / 2.0 {
                lattice
                    .nodes_of(&lattice.stencil(&middle).0)
                    .into_iter()
                    .for_each(|node| is_needed[node] = true);
            }
        }
        let inside: Vec<usize> = (0..lattice.len()).filter(|&node| depths[node] > 0.0).collect();
        let probes = inside
            .iter()
            .step_by(inside.len().div_ceil(PROBES).max(1))
            .map(|&node| lattice.position(node) + 0.3 * spacing)
            .filter(|place| near_surface.taps(&lattice, place).is_none())
            .collect();
        Self {
            places: [&surface.vertices, beyond].concat(),
            nodes: (0..lattice.len()).filter(|&node| is_needed[node]).collect(),
            lattice,
            near_surface,
            probes,
        }
    }

    /// `weights` has a row for each place, and a column for each of the channels whose own field is `primary`.
    pub(super) fn potentials(
        &self,
        weights: &DMatrix<f64>,
        primary: &PrimaryField,
        quality: Quality,
    ) -> Potentials {
        let lattice = &self.lattice;
        let in_steps: Vec<Vec3> = self.places.iter().map(|place| lattice.coordinates(place)).collect();
        let mut potentials = Potentials::of_vertices(
            lattice.clone(),
            &self.nodes,
            VertexSum::new(&in_steps, &(weights / lattice.spacing().x)),
            self.near_surface.clone(),
            weights.ncols(),
        );
        potentials.quality = quality;
        let weights = weights.clone();
        for probes in self.probes.chunks(PROBES_AT_ONCE) {
            let mut pulls = DMatrix::zeros(self.places.len(), 3 * probes.len());
            for (index, probe) in probes.iter().enumerate() {
                for (row, place) in self.places.iter().enumerate() {
                    let offset = place - probe;
                    let pull = offset * offset.norm().powi(-3);
                    (0..3).for_each(|axis| pulls.col_mut(3 * index + axis)[row] = pull[axis]);
                }
            }
            let exact = weights.inner(&pulls);
            for (index, probe) in probes.iter().enumerate() {
                potentials.probe(primary, probe, &exact.columns(3 * index, 3).into_owned());
            }
        }
        potentials
    }
}
