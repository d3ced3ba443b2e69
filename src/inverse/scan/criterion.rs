//! What a scan maximizes, in one form for every method.
//!
//! With U a point's orthonormal fields and pᵢ = Uᵀcᵢ their products with some columns cᵢ, each method forms
//!
//! ```text
//! A = a₀ I + Σ aᵢ pᵢ pᵢᵀ        B = b₀ I + Σ bᵢ pᵢ pᵢᵀ
//! ```
//!
//! and scores the point by the largest eigenvalue of B⁻¹A, whose eigenvector is the best orientation, or by the
//! trace, for a moment that is free at each sample. So scanning a space is one matrix product.

use nalgebra::{DMatrix, DVector, SMatrix, SVector, Vector3};

use crate::linalg::Columns;
use crate::signal::Components;

/// The floor that keeps B positive where rounding error has eaten it, as a share of b₀.
const RIDGE: f64 = 1e-13;
/// Once sources are projected out, b₀ grows by this multiple of `RIDGE`, so that they are not found again.
const FOUND_RIDGE_FACTOR: f64 = 1e3;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A point that has lost its third field is credited with the share `credit` of what it leaves of the `total`.
    Energy {
        total: f64,
        credit: f64,
    },
    Correlation,
}

pub(super) struct Criterion {
    pub(super) columns: DMatrix<f64>,
    /// The weights aᵢ and bᵢ for each column.
    weights: Vec<[f64; 2]>,
    /// The multiples a₀ and b₀ of the identity.
    base: [f64; 2],
    kind: Kind,
}

impl Criterion {
    pub(super) fn explained_energy(components: &Components, credit: f64) -> Self {
        let weights: Vec<_> =
            components.energies.iter().map(|energy| [energy / components.energies[0], 0.0]).collect();
        let kind = Kind::Energy { total: weights.iter().map(|[a, _]| a).sum(), credit };
        Self { columns: components.patterns.clone(), weights, base: [0.0, 1.0], kind }
    }

    /// The squared cosine between `subspace` and the field, with the orthonormal `found` projected out of both.
    pub(super) fn subspace_correlation(subspace: &DMatrix<f64>, found: Option<&DMatrix<f64>>) -> Self {
        let mut weights = vec![[1.0, 0.0]; subspace.ncols()];
        weights.extend(vec![[0.0, -1.0]; found.map_or(0, DMatrix::ncols)]);
        let base = [0.0, 1.0 + FOUND_RIDGE_FACTOR * RIDGE * found.map_or(0.0, |_| 1.0)];
        Self {
            columns: DMatrix::join([subspace].into_iter().chain(found)),
            weights,
            base,
            kind: Kind::Correlation,
        }
    }

    /// The score of a point from its products with the columns, one slice for each of its `K` fields.
    pub(super) fn score<const K: usize>(&self, products: [&[f64]; K]) -> f64 {
        if K == 2 {
            return self.score_of_two([products[0], products[1]]);
        }
        let reduced = self.reduced(products).0;
        match self.kind {
            _ if K == 1 => reduced.trace(),
            Kind::Energy { total, credit } if products[2].iter().all(|&product| product == 0.0) => {
                reduced.trace() + credit * (total - reduced.trace())
            }
            Kind::Energy { .. } => reduced.trace(),
            Kind::Correlation => {
                nalgebra::Matrix3::from_fn(|a, b| reduced[(a, b)]).symmetric_eigenvalues().max()
            }
        }
    }

    /// The same for two fields, as a sphere has. It takes B apart as L D Lᵀ, which needs no root and is several times faster.
    #[inline]
    fn score_of_two(&self, [first, second]: [&[f64]; 2]) -> f64 {
        // These are the entries 00, 01 and 11.
        let [mut a, mut b] = self.base.map(|base| Vector3::new(base, 0.0, base));
        for ((x, y), [weight_a, weight_b]) in first.iter().zip(second).zip(&self.weights) {
            let outer = Vector3::new(x * x, x * y, y * y);
            (a, b) = (a + outer * *weight_a, b + outer * *weight_b);
        }
        let floor = RIDGE * self.base[1];
        let over_first = b[0].max(floor).recip();
        let lean = b[1] * over_first;
        let beyond_first = |form: Vector3<f64>| form[2] - lean * (2.0 * form[1] - lean * form[0]);
        let over_second = beyond_first(b).max(floor).recip();
        let diagonal = [a[0] * over_first, beyond_first(a) * over_second];
        let trace = diagonal[0] + diagonal[1];
        if self.kind != Kind::Correlation {
            return trace;
        }
        let squared_corner = (a[1] - lean * a[0]).powi(2) * over_first * over_second;
        trace / 2.0 + (((diagonal[0] - diagonal[1]) / 2.0).powi(2) + squared_corner).sqrt()
    }

    /// The score of one point's fields, and their best weights unless the moment is free.
    pub(super) fn judge(&self, basis: &DMatrix<f64>) -> (f64, Option<DVector<f64>>) {
        match basis.ncols() {
            1 => self.judge_with::<1>(basis),
            2 => self.judge_with::<2>(basis),
            _ => self.judge_with::<3>(basis),
        }
    }

    fn judge_with<const K: usize>(&self, basis: &DMatrix<f64>) -> (f64, Option<DVector<f64>>) {
        let products = self.columns.inner(basis);
        let count = self.columns.ncols();
        let products: [&[f64]; K] =
            std::array::from_fn(|field| &products.as_slice()[field * count..][..count]);
        let best = (self.kind == Kind::Correlation).then(|| {
            let (reduced, inverse_factor) = self.reduced(products);
            let axes = nalgebra::DMatrix::from_column_slice(K, K, reduced.as_slice()).symmetric_eigen();
            let axis = SVector::<f64, K>::from_iterator(
                axes.eigenvectors.column(axes.eigenvalues.imax()).iter().copied(),
            );
            DVector::from_column_slice(inverse_factor.tr_mul(&axis).as_slice())
        });
        (self.score(products), best)
    }

    /// Returns L⁻¹ A L⁻ᵀ and L⁻¹, for B = L Lᵀ.
    #[inline]
    fn reduced<const K: usize>(&self, products: [&[f64]; K]) -> (SMatrix<f64, K, K>, SMatrix<f64, K, K>) {
        let [mut a, mut b] = self.base.map(|base| SMatrix::<f64, K, K>::identity() * base);
        for (column, [weight_a, weight_b]) in self.weights.iter().enumerate() {
            let product = SVector::<f64, K>::from_fn(|field, _| products[field][column]);
            let outer = product * product.transpose();
            (a, b) = (a + outer * *weight_a, b + outer * *weight_b);
        }
        let mut inverse = SMatrix::<f64, K, K>::identity();
        for row in 0..K {
            for earlier in 0..row {
                let overlap = (inverse.row(earlier) * b * inverse.row(row).transpose())[0];
                inverse.set_row(row, &(inverse.row(row) - inverse.row(earlier) * overlap));
            }
            let square = (inverse.row(row) * b * inverse.row(row).transpose())[0].max(RIDGE * self.base[1]);
            inverse.row_mut(row).scale_mut(if square > 0.0 { square.sqrt().recip() } else { 0.0 });
        }
        (inverse * a * inverse.transpose(), inverse)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    /// The cosines between two subspaces are the singular values of the product of their orthonormal bases.
    #[test]
    fn the_score_is_the_squared_cosine_of_the_least_angle_once_the_found_fields_are_projected_out() {
        let orthonormal = |seed: usize, count: usize, beside: &DMatrix<f64>| {
            let values = DMatrix::from_fn(12, count, |row, column| {
                ((seed + row * (column + seed)).pow(2) as f64).sin()
            });
            values.clone().orthonormal_beyond(beside)
        };
        let nothing = DMatrix::zeros(12, 0);
        let found = orthonormal(1, 2, &nothing);
        let subspace = orthonormal(5, 3, &found);
        for count in 1..=3 {
            let score = Criterion::subspace_correlation(&subspace, Some(&found))
                .judge(&orthonormal(9, count, &nothing))
                .0;
            let cosine = subspace.inner(&orthonormal(9, count, &found)).singular_values().max();
            assert!((score - cosine * cosine).abs() < 1e-9, "{count} fields");
        }
    }
}
