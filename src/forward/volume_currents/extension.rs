//! Carries a potential from the nodes where it is known to those just outside, which the spline needs near the surface.

use nalgebra::{SMatrix, SVector};

use super::lattice::Lattice;
use crate::forward::Region;
use crate::geometry::Vec3;
use crate::simd::InstructionSet;

/// The row of a node that has no value.
pub(crate) const ABSENT: u32 = u32::MAX;
/// A quadratic is fitted to at least 30 known nodes, if there are that many.
const ENOUGH: usize = 30;

type Terms = SVector<f64, 10>;

pub(crate) struct Extension {
    pub(crate) lattice: Lattice,
    /// The row of values that each node has. The known nodes come first, in their given order.
    pub(crate) rows: Vec<u32>,
    /// For each row that is not known, its weights on the known rows.
    blends: Vec<Vec<(u32, f32)>>,
}

fn terms(at: Vec3) -> Terms {
    Terms::from([
        1.0,
        at.x,
        at.y,
        at.z,
        at.x * at.x,
        at.y * at.y,
        at.z * at.z,
        at.x * at.y,
        at.y * at.z,
        at.z * at.x,
    ])
}

impl Extension {
    /// `known` are at least one of the nodes of `lattice`, and fill the region.
    pub(crate) fn new(lattice: Lattice, known: &[usize], region: &dyn Region) -> Self {
        let mut extension = Self { rows: vec![ABSENT; lattice.len()], lattice, blends: Vec::new() };
        known.iter().zip(0..).for_each(|(&node, row)| extension.rows[node] = row);
        let lattice = &extension.lattice;
        let spacing = extension.lattice.spacing();
        let wanted = (0..lattice.len())
            .filter(|&node| extension.rows[node] == ABSENT)
            .map(|node| (node, lattice.position(node), region.depth(&lattice.position(node))));
        let blend = |(node, position, depth): (usize, Vec3, f64)| {
            let anchor = position - region.outward(&position) * (spacing.max() - depth).max(0.0);
            (node, extension.blend(&position, &anchor))
        };
        let (nodes, blends): (Vec<usize>, _) =
            wanted.filter(|(.., depth)| *depth > -2.0 * spacing.norm()).map(blend).unzip();
        nodes.into_iter().zip(known.len() as u32..).for_each(|(node, row)| extension.rows[node] = row);
        Self { blends, ..extension }
    }

    /// The weights that give, at `position`, the quadratic that best fits the known nodes around `anchor`.
    fn blend(&self, position: &Vec3, anchor: &Vec3) -> Vec<(u32, f32)> {
        let lattice = &self.lattice;
        let middle = self.lattice.coordinates(anchor);
        let mut near = Vec::new();
        let mut radius = 2.0_f64;
        while near.len() < ENOUGH && radius < 2.0 * lattice.counts.into_iter().max().unwrap_or(0) as f64 {
            radius *= 1.2;
            let along = |axis: usize| {
                ((middle[axis] - radius).ceil().max(0.0) as usize
                    ..((middle[axis] + radius).ceil() as usize).min(lattice.counts[axis]))
                    .map(|index| index as f64)
            };
            let places =
                along(2).flat_map(|k| along(1).flat_map(move |j| along(0).map(move |i| Vec3::new(i, j, k))));
            let known = places
                .filter(|at| (at - middle).norm() < radius)
                .filter_map(|at| Some((self.rows[lattice.node(at)?], at - middle)));
            near = known.filter(|(row, _)| *row != ABSENT).collect();
        }
        let weight = |offset: &Vec3| 1.05 - offset.norm_squared() / (radius * radius);
        // The ridge leaves a term out where the known nodes are too thin a layer to settle it.
        let ridge = SMatrix::from_diagonal(&Terms::from_fn(|term, _| {
            [0.0, 1e-6, 1e-6, 1e-6].get(term).copied().unwrap_or(1e-2)
        }));
        let gram = near.iter().fold(ridge, |sum, (_, offset)| {
            sum + terms(*offset) * terms(*offset).transpose() * weight(offset)
        });
        let solved = gram
            .cholesky()
            .map(|factor| factor.solve(&terms(lattice.coordinates(position) - middle)))
            .unwrap_or_default();
        near.iter()
            .map(|(row, offset)| (*row, (weight(offset) * solved.dot(&terms(*offset))) as f32))
            .collect()
    }

    /// Adds the other rows to the known ones, each of `width` values.
    pub(crate) fn extend(&self, values: &mut Vec<f32>, width: usize) {
        values.reserve_exact(self.blends.len() * width);
        let mut sum = vec![0.0; width];
        for blend in &self.blends {
            // The weights add up to 1, and differences keep the digits that a large common value would cost.
            let row_at = |row: u32| &values[row as usize * width..][..width];
            let first = row_at(blend[0].0);
            sum.fill(0.0);
            InstructionSet::active().vectorize(
                #[inline(always)]
                || {
                    for &(row, weight) in blend {
                        for ((sum, value), first) in sum.iter_mut().zip(row_at(row)).zip(first) {
                            *sum += weight * (value - first);
                        }
                    }
                },
            );
            sum.iter_mut().zip(first).for_each(|(sum, first)| *sum += first);
            values.extend_from_slice(&sum);
        }
    }
}
