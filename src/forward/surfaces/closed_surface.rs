//! A triangulated surface that is known to enclose a head.

use std::collections::{HashMap, HashSet};

use super::error::SurfaceError;
use super::folds::{Repair, repair};
use crate::forward::volume_currents::{DistanceField, EdgeLengths, Lattice, SAMPLING};
use crate::geometry::{Mesh, Skin, Vec3, bounds, mesh};

/// How wide a head can be, in metres: from an infant's brain to a scalp with its neck.
const WIDTHS: std::ops::Range<f64> = 0.04..0.45;

/// A surface in one piece, with no holes or crossings, whose triangles all turn counter-clockwise as seen from outside.
pub(crate) struct ClosedSurface {
    pub(crate) vertices: Vec<Vec3>,
    pub(crate) triangles: Vec<[usize; 3]>,
    /// What was done to the file's vertices, if it had tiny folds.
    pub(crate) repair: Option<Repair>,
}

impl ClosedSurface {
    /// Triangles that turn the wrong way and tiny folds are repaired, and vertices that no triangle uses are dropped.
    pub(crate) fn new(mesh: &Mesh) -> Result<Self, SurfaceError> {
        let mut numbers = HashMap::new();
        let mut vertices = Vec::new();
        let mut renumber = |corner: usize| {
            // Files made for drawing repeat a vertex for each of its triangles.
            *numbers.entry(mesh.vertices[corner].map(|value| (value + 0.0).to_bits())).or_insert_with(|| {
                vertices.push(mesh.vertices[corner]);
                vertices.len() - 1
            })
        };
        // Where an edge has no length, its ends are now one vertex, and its two triangles are gone.
        let triangles = mesh.triangles.iter().map(|triangle| triangle.map(&mut renumber));
        let triangles = triangles.filter(|[a, b, c]| a != b && b != c && c != a).collect();
        let mut surface = Self { vertices, triangles, repair: None };
        let (low, high) = surface.bounds();
        if !WIDTHS.contains(&(high - low).max()) {
            return Err(SurfaceError::Size((high - low).max()));
        }
        if surface.triangles.is_empty() {
            return Err(SurfaceError::Flat);
        }
        surface.orient()?;
        surface.repair = repair(&mut surface.vertices, &surface.triangles)?;
        Ok(surface)
    }

    pub(crate) fn bounds(&self) -> (Vec3, Vec3) {
        bounds(self.vertices.iter().copied())
    }

    pub(crate) fn all_corners(&self) -> impl Iterator<Item = [Vec3; 3]> {
        self.triangles.iter().map(|triangle| triangle.map(|corner| self.vertices[corner]))
    }

    /// The volume within it. It is negative if the triangles turn the wrong way.
    pub(crate) fn volume(&self) -> f64 {
        self.all_corners().map(|[a, b, c]| a.dot(&b.cross(&c))).sum::<f64>() / 6.0
    }

    pub(crate) fn mean_edge(&self) -> f64 {
        let edges = mesh::edges(&self.triangles);
        edges.iter().map(|&[a, b]| (self.vertices[a] - self.vertices[b]).norm()).sum::<f64>()
            / edges.len() as f64
    }

    pub(crate) fn edge_lengths(&self) -> EdgeLengths {
        EdgeLengths::new(&self.vertices, &self.triangles)
    }

    pub(crate) fn skin(&self) -> Skin {
        Skin::new(Mesh { vertices: self.vertices.clone(), triangles: self.triangles.clone(), frame: None })
    }

    /// Turns each triangle to agree with its neighbours, and then all of them outward.
    fn orient(&mut self) -> Result<(), SurfaceError> {
        let sides = |[a, b, c]: [usize; 3]| [[a, b], [b, c], [c, a]];
        let key = |[a, b]: [usize; 2]| [a.min(b), a.max(b)];
        let mut owners = HashMap::<_, Vec<usize>>::new();
        for (index, &triangle) in self.triangles.iter().enumerate() {
            sides(triangle).into_iter().for_each(|side| owners.entry(key(side)).or_default().push(index));
        }
        if let Some((side, owners)) = owners.iter().filter(|(_, owners)| owners.len() != 2).min() {
            let at = self.vertices[side[0]];
            return Err(match owners.len() {
                1 => SurfaceError::Open { at },
                triangles => SurfaceError::Branches { at, triangles },
            });
        }
        let mut is_settled = vec![false; self.triangles.len()];
        let mut open = vec![0];
        is_settled[0] = true;
        while let Some(index) = open.pop() {
            for side in sides(self.triangles[index]) {
                let other = owners[&key(side)].iter().sum::<usize>() - index;
                let disagrees = sides(self.triangles[other]).contains(&side);
                if disagrees && is_settled[other] {
                    return Err(SurfaceError::OneSided);
                } else if disagrees {
                    self.triangles[other].swap(0, 1);
                }
                open.extend((!std::mem::replace(&mut is_settled[other], true)).then_some(other));
            }
        }
        if is_settled.contains(&false) {
            return Err(SurfaceError::InPieces);
        }
        if self.volume() < 0.0 {
            self.triangles.iter_mut().for_each(|triangle| triangle.swap(0, 1));
        }
        Ok(())
    }

    /// For each node, whether the line through it along the first axis has crossed the surface an odd number of times.
    pub(crate) fn encloses(&self, lattice: &Lattice) -> Vec<bool> {
        let mut inside = vec![false; lattice.len()];
        // The lines are moved a little, so that none meets an edge of a regular mesh.
        for [a, b, c] in self.all_corners().map(|corners| {
            corners.map(|corner| lattice.coordinates(&corner) + Vec3::new(0.0, 1.234e-7, 2.718e-7))
        }) {
            let (low, high) = (a.inf(&b).inf(&c).map(f64::ceil), a.sup(&b).sup(&c).map(f64::floor));
            for (j, k) in (low.y as i64..=high.y as i64)
                .flat_map(|j| (low.z as i64..=high.z as i64).map(move |k| (j as f64, k as f64)))
            {
                let area = |from: &Vec3, to: &Vec3| (from.y - j) * (to.z - k) - (from.z - k) * (to.y - j);
                let weights = Vec3::new(area(&b, &c), area(&c, &a), area(&a, &b));
                if weights.min() > 0.0 || weights.max() < 0.0 {
                    let first_past = (weights.dot(&Vec3::new(a.x, b.x, c.x)) / weights.sum()).ceil().max(0.0);
                    lattice
                        .node(Vec3::new(first_past, j, k))
                        .into_iter()
                        .for_each(|node| inside[node] ^= true);
                }
            }
        }
        for line in inside.chunks_exact_mut(lattice.counts[0]) {
            (1..line.len()).for_each(|node| line[node] ^= line[node - 1]);
        }
        inside
    }

    pub(crate) fn region(&self) -> DistanceField {
        let samples = self.all_corners().flat_map(|[a, b, c]| {
            let parts = ((b - a).norm().max((c - b).norm()).max((a - c).norm()) / SAMPLING).ceil() as u32;
            (0..=parts).flat_map(move |i| {
                (0..=parts - i)
                    .map(move |j| a + ((b - a) * f64::from(i) + (c - a) * f64::from(j)) / f64::from(parts))
            })
        });
        // Neighbouring triangles both sample their common edge, so repeats are dropped.
        let mut seen = HashSet::new();
        let samples = samples.filter(|at| seen.insert(at.map(|part| (part * 1e6).round() as i32)));
        DistanceField::new(&samples.collect::<Vec<_>>(), |lattice| self.encloses(lattice))
    }
}
