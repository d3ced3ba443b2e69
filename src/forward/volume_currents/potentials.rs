//! Some coils' potentials on a lattice, and the field that their spline adds.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::extension::{ABSENT, Extension};
use super::lattice::Lattice;
use super::near_surface::{NearSurfaceLayer, Tap};
use super::smooth_part::smooth_part;
use super::spline::{Derivatives, Terms};
use super::vertex_sum::{VertexSum, row_width};
use crate::forward::primary::PrimaryField;
use crate::forward::{CoilRule, Gain, VolumeCurrents};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::linalg::raw;
use crate::simd::{InstructionSet, Real};

/// How well a solver did.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Quality {
    pub(crate) unknowns: usize,
    /// The most iterations that any coil took. It is None for a direct solution.
    pub(crate) iterations: Option<usize>,
    /// The worst coil's residual, as a share of its right-hand side.
    pub(crate) residual: f64,
    /// At each of some places, for each coil: the squares of the spline's error and of the field, over three
    /// directions.
    pub(crate) probes: Vec<Vec<[f64; 2]>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Potentials {
    lattice: Lattice,
    rows: Vec<u32>,
    coils: usize,
    /// Each row has a value for each coil, and is padded to whole registers.
    #[serde(with = "raw")]
    values: Vec<f32>,
    /// What boundary elements need beside the spline, near their surface.
    surface: Option<(VertexSum, NearSurfaceLayer)>,
    pub(crate) quality: Quality,
}

impl VolumeCurrents for Potentials {
    fn coils(&self) -> usize {
        self.coils
    }

    fn add_field(
        &self,
        position: &Vec3,
        directions: &[Vec3],
        rule: CoilRule,
        gain: &mut Gain,
        first: (usize, usize),
    ) {
        self.add_field_with(InstructionSet::active(), position, directions, rule, gain, first);
    }
}

impl Potentials {
    /// `values` has the extension's known rows.
    pub(crate) fn new(extension: &Extension, coils: usize, mut values: Vec<f32>, quality: Quality) -> Self {
        extension.extend(&mut values, row_width(coils));
        let rows = extension.rows.clone();
        Self { lattice: extension.lattice.clone(), rows, coils, values, surface: None, quality }
    }

    /// The potentials of boundary elements. Only `nodes` of the lattice get values.
    pub(crate) fn of_vertices(
        lattice: Lattice,
        nodes: &[usize],
        sum: VertexSum,
        near_surface: NearSurfaceLayer,
        coils: usize,
    ) -> Self {
        let mut rows = vec![ABSENT; lattice.len()];
        nodes.iter().zip(0..).for_each(|(&node, row)| rows[node] = row);
        let values = smooth_part(&sum, &Vec::from_iter(nodes.iter().map(|&node| lattice.indices(node))));
        Self { lattice, rows, coils, values, surface: Some((sum, near_surface)), quality: Quality::default() }
    }

    pub(crate) fn at_node(&self, node: usize) -> &[f32] {
        // A node without a value is farther from the region than any source's stencil reaches.
        let row = Some(self.rows[node]).filter(|&row| row != ABSENT).unwrap_or(0);
        let width = row_width(self.coils);
        &self.values[row as usize * width..][..width]
    }

    pub(crate) fn add_field_with(
        &self,
        set: InstructionSet,
        position: &Vec3,
        directions: &[Vec3],
        rule: CoilRule,
        gain: &mut Gain,
        first: (usize, usize),
    ) {
        // The last steps of a search need double precision, as they need a smooth field.
        let add = match (rule, gain.gradient.ncols()) {
            (CoilRule::Full, 0) if directions.len() == 1 => Self::add_tap_along,
            (CoilRule::Full, 0) => Self::add_tap::<f64, 3>,
            (CoilRule::Full, _) => Self::add_tap::<f64, 9>,
            (_, 0) => Self::add_tap::<f32, 3>,
            _ => Self::add_tap::<f32, 9>,
        };
        let add_tap = |tap: Tap| add(self, set, &tap, directions, gain, first);
        match self.surface.as_ref().and_then(|(_, near_surface)| near_surface.taps(&self.lattice, position)) {
            Some(taps) => taps.into_iter().for_each(add_tap),
            None => [Tap::at_source(*position)].into_iter().for_each(add_tap),
        }
    }

    /// The terms of the spline at a position, and those of any near vertices.
    fn terms<T: Real, const COUNT: usize>(
        &self,
        set: InstructionSet,
        position: &Vec3,
    ) -> impl Iterator<Item = Terms<'_, T, COUNT>> {
        let (stencil, _) = self.lattice.stencil(position);
        let nodes = self.lattice.nodes_of(&stencil);
        let rows = nodes.iter().map(|&node| self.at_node(node).as_chunks().0).collect();
        let near =
            self.surface.as_ref().map(|(sum, _)| sum.near_terms(set, &self.lattice.coordinates(position)));
        [Terms::of_nodes(&stencil, rows)].into_iter().chain(near)
    }

    fn add_tap<T: Real, const COUNT: usize>(
        &self,
        set: InstructionSet,
        tap: &Tap,
        directions: &[Vec3],
        gain: &mut Gain,
        first: (usize, usize),
    ) {
        let mut derivatives = Derivatives::<T, COUNT>::zeros(set, self.coils);
        self.terms(set, &tap.position).for_each(|terms| derivatives.add(&terms));
        let to_steps = self.lattice.to_steps();
        derivatives.add_to(directions, [to_steps * tap.weight, to_steps * tap.motion], gain, first);
    }

    /// Does the same for the field of one direction, as each point of a cortex has.
    fn add_tap_along(
        &self,
        set: InstructionSet,
        tap: &Tap,
        directions: &[Vec3],
        gain: &mut Gain,
        (row, column): (usize, usize),
    ) {
        let moment = self.lattice.to_steps() * directions[0] * tap.weight;
        let field = &mut gain.field.col_mut(column)[row..][..self.coils];
        self.terms(set, &tap.position).for_each(|terms| terms.add_along(set, &moment, field));
    }

    /// Notes how far the spline is from the `exact` gradients, coils by x, y and z, at one more place.
    pub(crate) fn probe(&mut self, primary: &PrimaryField, position: &Vec3, exact: &DMatrix<f64>) {
        let mut gain = primary.workspace();
        let whole = primary.along_axes(position, &mut gain) + exact;
        self.add_field(position, &[Vec3::x(), Vec3::y(), Vec3::z()], CoilRule::Full, &mut gain, (0, 0));
        let error = &gain.field - &whole;
        self.quality.probes.push(
            (0..self.coils)
                .map(|coil| [error.row(coil).norm_squared(), whole.row(coil).norm_squared()])
                .collect(),
        );
    }
}
