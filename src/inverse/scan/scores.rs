//! Scores over a whole space, as matrix products.

use nalgebra::DMatrix;

use super::criterion::Criterion;
use crate::inverse::SearchSpace;
use crate::linalg::Columns;

/// The most values in one product, so that it is still in the processor's cache when it is scored.
const PRODUCT_SIZE: usize = 1 << 16;
/// Criteria share a product until they have this many columns together.
const COLUMNS_TOGETHER: usize = 128;
/// The fewest points that a product covers, however many columns the criteria have.
const FEWEST_POINTS: usize = 16;

impl SearchSpace {
    /// The score of every point under each criterion. A point that makes no field scores 0.
    pub(super) fn scores(&self, criteria: &[Criterion]) -> Vec<Vec<f64>> {
        let widest = criteria.iter().map(|criterion| criterion.columns.ncols()).max().unwrap_or(0);
        let score = |together| match self.field.width {
            1 => self.scores_with::<1>(together),
            2 => self.scores_with::<2>(together),
            _ => self.scores_with::<3>(together),
        };
        criteria.chunks((COLUMNS_TOGETHER / widest.max(1)).max(1)).flat_map(score).collect()
    }

    fn scores_with<const K: usize>(&self, criteria: &[Criterion]) -> Vec<Vec<f64>> {
        let columns = DMatrix::join(criteria.iter().map(|criterion| &criterion.columns));
        let points = self.field.positions.len();
        let count = columns.ncols();
        let mut scores = vec![vec![0.0; points]; criteria.len()];
        let chunk = (PRODUCT_SIZE / (K * count.max(1))).max(FEWEST_POINTS);
        for first in (0..points).step_by(chunk) {
            let last = points.min(first + chunk);
            let products = columns.inner_with(&self.basis, K * first..K * last);
            for point in (first..last).filter(|&point| self.is_visible(point)) {
                let mut offset = K * (point - first) * count;
                for (criterion, scores) in criteria.iter().zip(&mut scores) {
                    let probes = criterion.columns.ncols();
                    scores[point] = criterion.score::<K>(std::array::from_fn(|field| {
                        &products.as_slice()[offset + field * count..][..probes]
                    }));
                    offset += probes;
                }
            }
        }
        scores
    }
}
