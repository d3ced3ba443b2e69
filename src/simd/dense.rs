//! Large products and decompositions, by faer, on one thread: the engine already fills every core.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par, Side};
use nalgebra::{DMatrix, DVector};

pub(super) fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(super) fn multiply(left: MatRef<f64>, right: MatRef<f64>) -> DMatrix<f64> {
    let (rows, columns) = (left.nrows(), right.ncols());
    let mut product = DMatrix::zeros(rows, columns);
    matmul(
        MatMut::from_column_major_slice_mut(product.as_mut_slice(), rows, columns),
        Accum::Replace,
        left,
        right,
        1.0,
        Par::Seq,
    );
    product
}

/// `left right`
pub(crate) fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(left), view(right))
}

/// The eigenvalues of a symmetric matrix from the largest down, and its eigenvectors as columns in that order.
pub(crate) fn symmetric_eigen(matrix: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let size = matrix.nrows();
    // The solver's thresholds are made for entries near 1, and a field's square in SI is near 1e-26.
    let scale = matrix.amax();
    let Some(found) =
        (scale > 0.0).then(|| view(&(matrix / scale)).self_adjoint_eigen(Side::Lower).ok()).flatten()
    else {
        assert!(scale == 0.0, "the eigenvalues of a finite symmetric matrix converge");
        return (DVector::zeros(size), DMatrix::identity(size, size));
    };
    let values = DVector::from_fn(size, |index, _| found.S()[size - 1 - index] * scale);
    (values, DMatrix::from_fn(size, size, |row, column| found.U()[(row, size - 1 - column)]))
}
