//! The impedance method: a head's voxels as a network of resistors (Li and Gandhi).
//!
//! Neighbouring voxels are joined by their two halves in series. A coil reads the sum over the edges of each one's
//! current times a, the primary field of a unit current along it. With the network's matrix K, the coil's potential
//! solves Kψ = Σ g a over the edges that leave each node, with their conductances g. For an electrode, the right-hand
//! side is a unit current that enters under it, and leaves evenly all over the head's surface.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::cells::cells;
use super::multigrid::{Multigrid, Node, SIDES, Sides};
use super::volume::Volume;
use crate::forward::primary::PrimaryField;
use crate::forward::volume_currents::{
    ABSENT, Extension, Lattice, Potentials, SolverError, VolumeCurrentSolver, row_width,
};
use crate::forward::{Quality, Region, Scalp, Sensors};
use crate::geometry::Vec3;
use crate::linalg::Columns;

/// The residual at which the solver stops. The field's error from it is far below that from the voxels.
const TOLERANCE: f64 = 1e-6;
/// The spline is held against plain differences at up to 200 nodes.
const PROBES: usize = 200;
/// So many nodes must hold sources: a block of 3 × 3 × 3 is the smallest that settles a quadratic.
const FEWEST_SOURCES: usize = 27;
/// The spline's lattice reaches 4 steps beyond the nodes that hold sources, which leaves room for its stencil.
const MARGIN: f64 = 4.0;

pub(crate) struct Network {
    lattice: Lattice,
    /// The voxel of each node.
    voxels: Vec<usize>,
    solver: Multigrid,
    /// The nodes that hold sources.
    sources: Vec<usize>,
    /// The nodes that lack a neighbour, and so lie at the head's surface.
    surface: Vec<usize>,
    scalp: Arc<dyn Scalp>,
    extension: Extension,
}

impl Network {
    /// Each node joins `factors` of the volume's voxels along the three axes.
    pub(crate) fn new(
        volume: &Volume,
        factors: [usize; 3],
        region: &dyn Region,
        scalp: Arc<dyn Scalp>,
    ) -> Result<Self, SolverError> {
        let (lattice, cells) = cells(volume, factors);
        let spacing = lattice.spacing();
        let edges = |voxel: usize| {
            let cells = &cells;
            lattice.neighbours(voxel).into_iter().enumerate().filter_map(move |(side, other)| {
                let resistivity =
                    (cells[voxel].resistivities[side] + cells[other?].resistivities[side ^ 1]) / 2.0;
                resistivity.is_finite().then_some((
                    side,
                    other?,
                    spacing.product() / spacing[side / 2].powi(2) / resistivity,
                ))
            })
        };
        let voxels: Vec<usize> = (0..lattice.len()).filter(|&voxel| edges(voxel).next().is_some()).collect();
        let mut numbers = vec![ABSENT; lattice.len()];
        voxels.iter().zip(0..).for_each(|(&voxel, number)| numbers[voxel] = number);
        let node = |(number, &voxel): (usize, &usize)| {
            let mut node = Node::alone(number);
            edges(voxel).for_each(|(side, other, conductance)| {
                (node.neighbours[side], node.conductances[side]) = (numbers[other], conductance)
            });
            node
        };
        let solver = Multigrid::new(
            voxels.iter().enumerate().map(node).collect(),
            voxels.iter().map(|&voxel| lattice.indices(voxel)).collect(),
        );
        // The potential bends where the tissue changes, so the spline takes it from the sources' side alone.
        let sources: Vec<usize> = (0..voxels.len()).filter(|&node| cells[voxels[node]].has_sources).collect();
        if sources.len() < FEWEST_SOURCES {
            return Err(SolverError::FewVoxels(sources.len()));
        }
        let places = || sources.iter().map(|&node| lattice.position(voxels[node]));
        let fitted = lattice.fitted_to(places(), MARGIN);
        let known: Vec<usize> = places().filter_map(|place| fitted.nearest(&place)).collect();
        let surface =
            (0..voxels.len()).filter(|&node| solver.nodes()[node].conductances.contains(&0.0)).collect();
        Ok(Self {
            lattice,
            extension: Extension::new(fitted, &known, region),
            voxels,
            solver,
            sources,
            surface,
            scalp,
        })
    }

    /// The share of an electrode's current that each node of the surface takes. It falls off over about one voxel, and is
    /// greater where the tissue conducts better, so that an electrode does not end up on a bare voxel of the skull.
    fn contact(&self, position: &Vec3) -> Vec<f64> {
        let on_scalp = self.scalp.nearest(position);
        let side = self.lattice.spacing().max();
        let square =
            |&node: &usize| ((self.lattice.position(self.voxels[node]) - on_scalp) / side).norm_squared();
        let least = self.surface.iter().map(square).fold(f64::INFINITY, f64::min);
        let weight = |node: &usize| {
            (least - square(node)).exp() * self.solver.nodes()[*node].conductances.iter().sum::<f64>()
        };
        let weights: Vec<f64> = self.surface.iter().map(weight).collect();
        let whole: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / whole).collect()
    }

    /// The right-hand sides of at most [`SIDES`] channels.
    fn drive(&self, coils: &Sensors) -> Vec<Sides> {
        let primary = PrimaryField::new(coils);
        let mut currents = vec![Sides::zeros(); self.voxels.len()];
        let mut workspace = primary.workspace();
        let electrodes = coils.electrode_rows();
        for &row in &electrodes {
            let channel = &coils.channels[row];
            for (&node, share) in self.surface.iter().zip(self.contact(&channel.position)) {
                currents[node][row] = channel.gain * (share - (self.surface.len() as f64).recip());
            }
        }
        for (number, node) in
            self.solver.nodes().iter().enumerate().filter(|_| electrodes.len() < coils.count())
        {
            for axis in (0..3).filter(|axis| node.conductances[2 * axis + 1] > 0.0) {
                let step: Vec3 = self.lattice.steps.column(axis).into();
                let fields = primary
                    .along_axes(&(self.lattice.position(self.voxels[number]) + step / 2.0), &mut workspace);
                let along = |coil: usize| {
                    (0..3).filter_map(|part| Some(fields.col(part).get(coil)? * step[part])).sum::<f64>()
                };
                let current = Sides::from_fn(|coil, _| along(coil)) * node.conductances[2 * axis + 1];
                currents[number] += current;
                currents[node.neighbours[2 * axis + 1] as usize] -= current;
            }
        }
        currents
    }

    /// Holds the spline against plain differences, at nodes whose neighbours all hold sources.
    fn probe(&self, potentials: &mut Potentials, coils: &Sensors) {
        let primary = PrimaryField::new(coils);
        let Extension { lattice, rows, .. } = &self.extension;
        let is_known = |node: &usize| (rows[*node] as usize) < self.sources.len();
        for node in (0..lattice.len()).filter(is_known).step_by(self.sources.len().div_ceil(PROBES)) {
            let around: Vec<usize> =
                lattice.neighbours(node).into_iter().flatten().filter(is_known).collect();
            if around.len() == 6 {
                let value = |side: usize, coil: usize| f64::from(potentials.at_node(around[side])[coil]);
                let slopes = DMatrix::from_fn(coils.count(), 3, |coil, axis| {
                    (value(2 * axis + 1, coil) - value(2 * axis, coil)) / 2.0
                }) * lattice.to_steps();
                potentials.probe(&primary, &lattice.position(node), &slopes.columns(0, 3).into_owned());
            }
        }
    }
}

impl VolumeCurrentSolver for Network {
    fn potentials(&self, coils: &Sensors) -> Result<Potentials, SolverError> {
        let width = row_width(coils.count());
        let mut values = vec![0.0; self.sources.len() * width];
        let mut quality = Quality { unknowns: self.voxels.len(), ..Quality::default() };
        for (batch, channels) in coils.channels.chunks(SIDES).enumerate() {
            let solution = self.solver.solve(&self.drive(&Sensors::of(channels.to_vec())), TOLERANCE);
            if solution.residual > 2.0 * TOLERANCE
                || solution.potentials.iter().any(|sides| !sides.sum().is_finite())
            {
                return Err(SolverError::Unconverged {
                    residual: solution.residual,
                    steps: solution.iterations,
                });
            }
            (quality.iterations, quality.residual) =
                (quality.iterations.max(Some(solution.iterations)), quality.residual.max(solution.residual));
            // The mean is free, and would cost digits in single precision.
            let mean = self.sources.iter().map(|&node| solution.potentials[node]).sum::<Sides>()
                / self.sources.len() as f64;
            for (row, &node) in values.chunks_exact_mut(width).zip(&self.sources) {
                row[batch * SIDES..]
                    .iter_mut()
                    .zip(&(solution.potentials[node] - mean))
                    .for_each(|(value, potential)| *value = *potential as f32);
            }
        }
        let mut potentials = Potentials::new(&self.extension, coils.count(), values, quality);
        self.probe(&mut potentials, coils);
        Ok(potentials)
    }
}
