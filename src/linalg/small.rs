//! Products of small matrices, where the general routines would spend their time on choosing a method.

use nalgebra::DMatrix;

use super::Columns;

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
    match left.nrows() {
        1 => short_inner::<1>(left, right),
        2 => short_inner::<2>(left, right),
        3 => short_inner::<3>(left, right),
        4 => short_inner::<4>(left, right),
        5 => short_inner::<5>(left, right),
        6 => short_inner::<6>(left, right),
        7 => short_inner::<7>(left, right),
        8 => short_inner::<8>(left, right),
        _ => left.inner(right),
    }
}

/// Columns this short fill no more than one or two registers, so scalar code without a loop is the fastest.
fn short_inner<const ROWS: usize>(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let columns = left.as_slice().as_chunks::<ROWS>().0;
    let mut products = Vec::with_capacity(left.ncols() * right.ncols());
    for other in right.as_slice().as_chunks::<ROWS>().0 {
        products.extend(columns.iter().map(|column| dot(column, other)));
    }
    DMatrix::from_vec(left.ncols(), right.ncols(), products)
}
