//! Products of small matrices, where the general routines would spend their time on choosing a method.

use nalgebra::DMatrix;

use super::Columns;

/// Columns of up to 8 values are multiplied by scalar code, since they fill no more than one or two registers.
const SHORT: usize = 8;

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// The number `vectorᵀ matrix vector`.
pub(crate) fn quadratic_form(matrix: &DMatrix<f64>, vector: &[f64]) -> f64 {
    matrix
        .as_slice()
        .chunks_exact(vector.len())
        .zip(vector)
        .map(|(column, weight)| weight * dot(column, vector))
        .sum()
}

/// The product `leftᵀ right`, of matrices that may have only a few rows.
pub(crate) fn inner(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let rows = left.nrows();
    if rows > SHORT {
        return left.inner(right);
    }
    let mut products = Vec::with_capacity(left.ncols() * right.ncols());
    for other in right.as_slice().chunks_exact(rows) {
        products.extend(left.as_slice().chunks_exact(rows).map(|column| dot(column, other)));
    }
    DMatrix::from_vec(left.ncols(), right.ncols(), products)
}
