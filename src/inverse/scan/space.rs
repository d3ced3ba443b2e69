//! A source space made ready for scans: whitened, and orthonormal at each point.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::criterion::Criterion;
use crate::forward::{CoilRule, Directions, SpaceField, Vec3};
use crate::inverse::peaks::local_peaks;
use crate::signal::Whitened;
use crate::simd::Columns;

/// The most values in one product, so that it is still in the processor's cache when it is scored.
const PRODUCT_SIZE: usize = 1 << 16;
/// Criteria share a product until they have this many columns together.
const COLUMNS_TOGETHER: usize = 128;

pub(crate) struct ScanSpace {
    pub(super) model: Whitened,
    pub(super) field: Arc<SpaceField>,
    neighbours: Arc<Vec<Vec<usize>>>,
    /// The model in which the fields are made orthonormal, if that is not `model`.
    normalizer: Option<Whitened>,
    basis: Columns,
}

impl ScanSpace {
    /// With a `normalizer`, the fields get equal power there, and keep whatever weight `model` then gives them.
    pub(crate) fn new(
        model: Whitened,
        normalizer: Option<Whitened>,
        field: Arc<SpaceField>,
        neighbours: Arc<Vec<Vec<usize>>>,
    ) -> Self {
        let basis = match &normalizer {
            None => model.field(field.field.clone()).orthonormal_in_groups(field.width, None),
            Some(normalizer) => normalizer
                .field(field.field.clone())
                .orthonormal_in_groups(field.width, Some(&model.field(field.field.clone()))),
        };
        Self { model, field, neighbours, normalizer, basis }
    }

    /// The scan's fields at any position, and the map from the directions' own fields to them.
    pub(super) fn basis_at(&self, position: &Vec3, directions: &Directions) -> (Columns, DMatrix<f64>) {
        let field_in = |model: &Whitened| model.lead_field(&[(*position, *directions)], CoilRule::Full);
        let mut basis = field_in(self.normalizer.as_ref().unwrap_or(&self.model));
        let map = basis.orthonormalize();
        (if self.normalizer.is_some() { field_in(&self.model).times(&map) } else { basis }, map)
    }

    /// The score of every point under each criterion. A point that makes no field scores 0.
    pub(super) fn scores(&self, criteria: &[Criterion]) -> Vec<Vec<f64>> {
        let widest = criteria.iter().map(|criterion| criterion.columns.count()).max().unwrap_or(0);
        let score = |together| match self.field.width {
            1 => self.scores_with::<1>(together),
            2 => self.scores_with::<2>(together),
            _ => self.scores_with::<3>(together),
        };
        criteria.chunks((COLUMNS_TOGETHER / widest.max(1)).max(1)).flat_map(score).collect()
    }

    fn scores_with<const K: usize>(&self, criteria: &[Criterion]) -> Vec<Vec<f64>> {
        let columns = Columns::join(criteria.iter().map(|criterion| &criterion.columns));
        let (points, count) = (self.field.positions.len(), columns.count());
        let mut scores = vec![vec![0.0; points]; criteria.len()];
        let chunk = (PRODUCT_SIZE / (K * count.max(1))).max(16);
        for first in (0..points).step_by(chunk) {
            let last = points.min(first + chunk);
            let products = columns.inner_with(&self.basis, K * first..K * last);
            for point in (first..last)
                .filter(|&point| self.field.field.column(K * point).iter().any(|&value| value != 0.0))
            {
                let mut offset = K * (point - first) * count;
                for (criterion, scores) in criteria.iter().zip(&mut scores) {
                    let own = criterion.columns.count();
                    scores[point] = criterion.score::<K>(std::array::from_fn(|field| {
                        &products.as_slice()[offset + field * count..][..own]
                    }));
                    offset += own;
                }
            }
        }
        scores
    }

    /// The points that score above their neighbours, best first.
    pub(super) fn peaks(&self, scores: &[f64]) -> impl Iterator<Item = usize> + use<> {
        local_peaks(scores, &self.neighbours).into_iter()
    }

    /// The length of each point's product with one whitened pattern.
    pub(crate) fn products(&self, pattern: &Columns) -> Vec<f64> {
        let products = pattern.inner(&self.basis);
        let length = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        products.as_slice().chunks_exact(self.field.width * pattern.count()).map(length).collect()
    }
}
