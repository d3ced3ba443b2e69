//! How many sources a segment shows on a source space, for `dipoles: auto`.
//!
//! A principal component counts if it stands above the noise's edge. That test looks in all directions, and so needs a
//! source with about √(channels × samples) noise variances of energy. A test along the fields of the space needs only a
//! few times √samples, and finds the weak source in a long window that the first one misses.

use nalgebra::DMatrix;

use super::SearchSpace;
use crate::linalg::Columns;
use crate::signal::{Components, NoiseLimits};

/// The chance that noise alone passes the test along the fields, anywhere in the space or the head.
pub(super) const FALSE_ALARM: f64 = 1e-2;
/// The number of points that are scored at once, which bounds the memory.
const POINTS_AT_ONCE: usize = 1024;

impl SearchSpace {
    /// The number of components of the whitened `data` above the noise, or 1 if only a point's fields show a source.
    pub(super) fn count(
        &self,
        data: &DMatrix<f64>,
        components: &Components,
        limits: Option<&NoiseLimits>,
    ) -> usize {
        match (components.rank(limits), limits) {
            (0, Some(limits)) => usize::from(self.weak_source(data, components, limits).is_some()),
            (rank, _) => rank,
        }
    }

    /// The point that explains most of the whitened `data`, if that is more than noise could give it.
    pub(super) fn weak_source(
        &self,
        data: &DMatrix<f64>,
        components: &Components,
        limits: &NoiseLimits,
    ) -> Option<usize> {
        let compact = components.leading(components.energies.len());
        let width = self.field.width;
        let (total, credit) = (data.energy(), self.credit(data));
        let mut best = (0, 0.0);
        for first in (0..self.len()).step_by(POINTS_AT_ONCE) {
            let end = self.len().min(first + POINTS_AT_ONCE);
            let products = compact.inner_with(&self.basis, first * width..end * width);
            for point in first..end {
                let of_point = products.columns((point - first) * width, width);
                let mut energy = of_point.norm_squared();
                if credit > 0.0 && self.is_visible(point) && of_point.column(2).amax() == 0.0 {
                    energy += credit * (total - energy);
                }
                best = if energy > best.1 { (point, energy) } else { best };
            }
        }
        self.is_supported(data, &[], best.0, limits).then_some(best.0)
    }

    /// Whether `point` explains more of the whitened `data` than noise could, beside the `others`.
    pub(super) fn is_supported(
        &self,
        data: &DMatrix<f64>,
        others: &[usize],
        point: usize,
        limits: &NoiseLimits,
    ) -> bool {
        let fields: Vec<DMatrix<f64>> =
            others.iter().chain([&point]).map(|&point| self.point_field(point)).collect();
        let mut basis = DMatrix::join(&fields);
        basis.orthonormalize();
        let added = basis.pick_columns(others.len() * self.field.width..basis.ncols());
        added.inner(data).norm_squared() > limits.along(&added, 0, FALSE_ALARM / self.len() as f64)
    }
}
