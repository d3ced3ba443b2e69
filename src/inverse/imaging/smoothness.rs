//! A prior under which the currents are smooth along the surface, and unrelated on the two banks of a sulcus.
//!
//! The currents are independent ones, smoothed by a matrix S with the weights exp(−d² / length²) for the distance d along
//! the surface. Each row of S has unit length, so C = S Sᵀ is a matrix of correlations for any mesh. On a flat and even
//! sheet it is exp(−d² / (2 length²)).

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::forward::{SourceSpace, VertexPoints};
use crate::inverse::SearchSpace;
use crate::linalg::Columns;

/// The reach of the smoothing kernel, in lengths. There its weight has fallen to 0.2%.
const REACH: f64 = 2.5;

#[derive(Clone)]
pub(crate) struct Smoothness {
    /// The space, all of whose points must lie on its sheets.
    pub(crate) space: Arc<SourceSpace>,
    pub(crate) length: f64,
}

/// The rows of S, each as the points that it reaches with their weights.
struct Smoothing(Vec<Vec<(u32, f32)>>);

impl Smoothness {
    fn smoothing(&self) -> Smoothing {
        let surface = VertexPoints::new(self.space.clone());
        let row = |vertex| {
            let weight = |distance: f64| (-(distance / self.length).powi(2)).exp();
            let near = surface.within(vertex, REACH * self.length);
            let norm = near.iter().map(|(_, distance)| weight(*distance).powi(2)).sum::<f64>().sqrt();
            near.into_iter()
                .map(|(point, distance)| (point as u32, (weight(distance) / norm) as f32))
                .collect()
        };
        Smoothing(self.space.points.iter().map(|point| point.vertex.map(row).unwrap_or_default()).collect())
    }

    /// Returns `lead` times C. The strengths along the points' orientations are correlated with each other, however
    /// those turn. The free directions are correlated as vectors in space.
    pub(super) fn applied_to(&self, lead: &DMatrix<f64>, space: &SearchSpace) -> DMatrix<f64> {
        let smoothing = self.smoothing();
        let field = &space.field;
        let oriented = usize::from(field.is_fixed || space.loose.is_some());
        let mut coupled = DMatrix::zeros(lead.nrows(), lead.ncols());
        // Couples one component of the moments. `share_of` tells how much of it a direction of a point has.
        let mut couple = |directions: std::ops::Range<usize>, share_of: &dyn Fn(usize, usize) -> f64| {
            let columns = || {
                (0..space.len()).flat_map(|point| directions.clone().map(move |direction| (point, direction)))
            };
            let mut component = DMatrix::zeros(lead.nrows(), space.len());
            for (point, direction) in columns() {
                add(
                    component.col_mut(point),
                    share_of(point, direction),
                    lead.col(point * field.width + direction),
                );
            }
            let component = smoothing.correlated(&component);
            for (point, direction) in columns() {
                add(
                    coupled.col_mut(point * field.width + direction),
                    share_of(point, direction),
                    component.col(point),
                );
            }
        };
        if oriented == 1 {
            couple(0..1, &|_, _| 1.0);
        }
        for axis in (0..3).filter(|_| oriented < field.width) {
            couple(oriented..field.width, &|point, direction| field.directions[point][direction][axis]);
        }
        coupled
    }
}

impl Smoothing {
    /// The columns, one for each point, times S Sᵀ.
    fn correlated(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let entries = || {
            self.0
                .iter()
                .enumerate()
                .flat_map(|(row, entries)| entries.iter().map(move |&(to, weight)| (row, to, weight)))
        };
        let mut half = DMatrix::zeros(columns.nrows(), columns.ncols());
        entries()
            .for_each(|(row, to, weight)| add(half.col_mut(to as usize), weight.into(), columns.col(row)));
        let mut whole = DMatrix::zeros(columns.nrows(), columns.ncols());
        entries().for_each(|(row, to, weight)| add(whole.col_mut(row), weight.into(), half.col(to as usize)));
        whole
    }
}

fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
