//! A head as voxels, each of one tissue.

use nalgebra::{Isometry3, Matrix3};
use serde::{Deserialize, Serialize};

use crate::forward::surfaces::ClosedSurface;
use crate::forward::volume_currents::{DistanceField, Lattice, SAMPLING};
use crate::geometry::Vec3;

/// A part that touches nothing else is kept if it has this share of the voxels that hold sources.
const LEAST_PART: f64 = 0.01;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tissue {
    /// The conductivity in S/m.
    pub(crate) conductivity: f64,
    pub(crate) has_sources: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Volume {
    pub(crate) lattice: Lattice,
    /// For each voxel, the index of its tissue.
    pub(crate) voxels: Vec<u16>,
    /// The tissues that the voxels index. The first is air.
    pub(crate) tissues: Vec<Tissue>,
}

impl Volume {
    pub(crate) fn new(origin: Vec3, steps: Matrix3<f64>, counts: [usize; 3], voxels: Vec<u16>) -> Self {
        Self { lattice: Lattice { origin, steps, counts }, voxels, tissues: Vec::new() }
    }

    /// A volume that samples `tissue_at` in a box about the origin.
    pub(super) fn sampled(half_size: Vec3, spacing: Vec3, tissue_at: impl Fn(Vec3) -> u16) -> Self {
        let lattice = Lattice::around(Vec3::zeros(), half_size, spacing);
        Self {
            voxels: (0..lattice.len()).map(|node| tissue_at(lattice.position(node))).collect(),
            lattice,
            tissues: Vec::new(),
        }
    }

    /// Tissue k lies within the k-th surface and outside the next. The error is a surface that leaves the one before
    /// it.
    pub(crate) fn within(surfaces: &[ClosedSurface], spacing: Vec3) -> Result<Self, usize> {
        let (low, high) = surfaces[0].bounds();
        let lattice = Lattice::around((low + high) / 2.0, (high - low) / 2.0 + spacing, spacing);
        let mut voxels = vec![0; lattice.len()];
        for (tissue, surface) in (1..).zip(surfaces) {
            let inside = surface.encloses(&lattice);
            let mut enclosed = voxels.iter_mut().zip(inside).filter(|(_, is_inside)| *is_inside).peekable();
            if enclosed.peek().is_none()
                || enclosed.any(|(voxel, _)| std::mem::replace(voxel, tissue) != tissue - 1)
            {
                return Err(usize::from(tissue - 1));
            }
        }
        Ok(Self { lattice, voxels, tissues: Vec::new() })
    }

    pub(crate) fn moved(mut self, motion: &Isometry3<f64>) -> Self {
        self.lattice.origin = motion.transform_point(&self.lattice.origin.into()).coords;
        self.lattice.steps = motion.rotation.to_rotation_matrix() * self.lattice.steps;
        self
    }

    pub(crate) fn spacing(&self) -> Vec3 {
        self.lattice.spacing()
    }

    pub(super) fn tissue(&self, node: usize) -> Tissue {
        self.tissues[usize::from(self.voxels[node])]
    }

    pub(crate) fn count(&self, is_wanted: impl Fn(Tissue) -> bool) -> usize {
        (0..self.voxels.len()).filter(|&node| is_wanted(self.tissue(node))).count()
    }

    pub(super) fn conducts_at(&self, position: &Vec3) -> bool {
        self.lattice.nearest(position).is_some_and(|node| self.tissue(node).conductivity > 0.0)
    }

    /// The distance to the middle of the nearest voxel that conducts, or `reach` if that is less.
    pub(crate) fn gap_within(&self, position: &Vec3, reach: f64) -> f64 {
        let lattice = &self.lattice;
        let at = lattice.coordinates(position);
        let steps = lattice.spacing().map(|side| reach / side);
        let along = |axis: usize| {
            ((at[axis] - steps[axis]).ceil() as i64..=(at[axis] + steps[axis]) as i64)
                .map(|index| index as f64)
        };
        along(2)
            .flat_map(|k| along(1).flat_map(move |j| along(0).map(move |i| Vec3::new(i, j, k))))
            .filter_map(|place| lattice.node(place))
            .filter(|&node| self.tissue(node).conductivity > 0.0)
            .map(|node| (lattice.position(node) - position).norm())
            .fold(reach, f64::min)
    }

    /// Turns into air each conducting part that holds few sources or none: no current reaches it. Gives how many parts
    /// those were, and their voxels that held sources.
    pub(crate) fn drop_islands(&mut self) -> (usize, usize) {
        let mut is_open: Vec<bool> =
            (0..self.voxels.len()).map(|node| self.tissue(node).conductivity > 0.0).collect();
        let least = LEAST_PART * self.count(|tissue| tissue.has_sources) as f64;
        let mut dropped = (0, 0);
        for seed in 0..is_open.len() {
            if !std::mem::take(&mut is_open[seed]) {
                continue;
            }
            let mut part = vec![seed];
            let mut next = 0;
            while let Some(&node) = part.get(next) {
                part.extend(
                    self.lattice
                        .neighbours(node)
                        .into_iter()
                        .flatten()
                        .filter(|&other| std::mem::take(&mut is_open[other])),
                );
                next += 1;
            }
            let sources = part.iter().filter(|&&node| self.tissue(node).has_sources).count();
            if (sources as f64) < least {
                part.iter().for_each(|&node| self.voxels[node] = 0);
                dropped = (dropped.0 + 1, dropped.1 + sources);
            }
        }
        dropped
    }

    /// Where the sources may lie. Some voxel must hold them.
    pub(crate) fn region(&self) -> DistanceField {
        let lattice = &self.lattice;
        let mut surface = Vec::new();
        let holds = |node: Option<usize>| node.is_some_and(|node| self.tissue(node).has_sources);
        let across = |axis: usize| {
            let parts = (lattice.spacing()[axis % 3] / SAMPLING).ceil() as u32;
            (0..parts).map(move |part| {
                lattice.steps.column(axis % 3) * ((f64::from(part) + 0.5) / f64::from(parts) - 0.5)
            })
        };
        for node in (0..lattice.len()).filter(|&node| holds(Some(node))) {
            for (side, _) in
                lattice.neighbours(node).into_iter().enumerate().filter(|(_, other)| !holds(*other))
            {
                let face =
                    lattice.position(node) + lattice.steps.column(side / 2) * ((side % 2) as f64 - 0.5);
                surface.extend(
                    across(side / 2 + 1)
                        .flat_map(|first| across(side / 2 + 2).map(move |second| face + first + second)),
                );
            }
        }
        DistanceField::new(&surface, |on_surface| {
            (0..on_surface.len()).map(|node| holds(lattice.nearest(&on_surface.position(node)))).collect()
        })
    }
}
