//! Large products and decompositions, by faer, on one thread: the engine already fills every core.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{Llt, Solve};
use faer::{Accum, MatMut, MatRef, Par, Side};
use nalgebra::{DMatrix, DVector, Scalar};

/// An eigenvalue up to this share of the largest entry is rounding error, which a negative power would blow up.
const ROUNDING: f64 = 1e-13;

/// A matrix as faer sees it.
pub(super) fn view<T: Scalar>(matrix: &DMatrix<T>) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(super) fn view_mut<T: Scalar>(matrix: &mut DMatrix<T>) -> MatMut<'_, T> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

pub(super) fn multiply(left: MatRef<f64>, right: MatRef<f64>) -> DMatrix<f64> {
    let mut product = DMatrix::zeros(left.nrows(), right.ncols());
    matmul(view_mut(&mut product), Accum::Replace, left, right, 1.0, Par::Seq);
    product
}

/// The matrix product `left right`.
pub(crate) fn product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(left), view(right))
}

/// The product `rows rowsᵀ`.
pub(super) fn gram(rows: MatRef<f64>) -> DMatrix<f64> {
    let count = rows.nrows();
    let mut gram = DMatrix::zeros(count, count);
    triangular::matmul(
        view_mut(&mut gram),
        BlockStructure::TriangularLower,
        Accum::Replace,
        rows,
        BlockStructure::Rectangular,
        rows.transpose(),
        BlockStructure::Rectangular,
        1.0,
        Par::Seq,
    );
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

/// An orthogonal matrix that makes `matrix` upper triangular when it multiplies it from the left, and that product.
pub(crate) fn qr(matrix: &DMatrix<f64>) -> [DMatrix<f64>; 2] {
    let rows = matrix.nrows();
    // Columns of equal length keep the decomposition from taking a small one for zero.
    let mut even = matrix.clone();
    even.column_iter_mut().for_each(|mut column| column /= column.norm().max(f64::MIN_POSITIVE));
    let basis = view(&even).qr().compute_Q();
    let turn = DMatrix::from_fn(rows, rows, |row, column| basis[(column, row)]);
    let mut triangle = product(&turn, matrix);
    triangle.fill_lower_triangle(0.0, 1);
    [turn, triangle]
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

/// The singular values of a matrix from the largest down, and its left singular vectors as columns in that order.
pub(crate) fn left_singular(matrix: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let scale = matrix.amax().max(f64::MIN_POSITIVE);
    let found = view(&(matrix / scale)).thin_svd().expect("the singular values of a finite matrix converge");
    let count = found.U().ncols();
    let values = DVector::from_fn(count, |index, _| found.S()[index] * scale);
    (values, DMatrix::from_fn(matrix.nrows(), count, |row, column| found.U()[(row, column)]))
}

/// The upper triangular F with F Fᵀ = (`matrix` + `ridge` I)⁻¹, or None unless that is positive definite.
pub(crate) fn inverse_factor(matrix: &DMatrix<f64>, ridge: f64) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let mut factor = DMatrix::identity(size, size);
    let target = view_mut(&mut factor);
    cholesky(matrix, ridge)?.L().transpose().solve_upper_triangular_in_place(target);
    Some(factor)
}

/// The solution (`matrix` + `ridge` I)⁻¹ `right`, or None unless that matrix is positive definite.
pub(crate) fn solve_positive(
    matrix: &DMatrix<f64>,
    ridge: f64,
    right: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let mut solved = right.clone();
    cholesky(matrix, ridge)?.solve_in_place(view_mut(&mut solved));
    Some(solved)
}

fn cholesky(matrix: &DMatrix<f64>, ridge: f64) -> Option<Llt<f64>> {
    let mut loaded = matrix.clone();
    (0..loaded.nrows()).for_each(|index| loaded[(index, index)] += ridge);
    view(&loaded).llt(Side::Lower).ok()
}

/// A power of a small symmetric matrix. Eigenvalues that are only rounding error stay zero.
pub(crate) fn symmetric_power(matrix: &DMatrix<f64>, exponent: f64) -> DMatrix<f64> {
    let scale = matrix.amax();
    if scale == 0.0 {
        return matrix.clone();
    }
    let mut axes = (matrix / scale).symmetric_eigen();
    axes.eigenvalues
        .apply(|value| *value = if *value > ROUNDING { (*value * scale).powf(exponent) } else { 0.0 });
    axes.recompose()
}
