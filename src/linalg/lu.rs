//! Square systems that need not be symmetric, by faer's LU decomposition.

use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::perm::Perm;
use faer::traits::ComplexField;
use nalgebra::{DMatrix, Scalar};

use super::dense::{product, view, view_mut};
use crate::simd::Real;

/// The residual of a large system is estimated from 128 sums of its equations.
const CHECKS: usize = 128;

/// A precision in which a matrix can be factored.
pub(crate) trait Factorable: Real + Scalar + ComplexField {}

impl Factorable for f32 {}
impl Factorable for f64 {}

/// The LU factors of a square matrix, in double precision unless `T` is `f32`.
pub(crate) struct Lu<T = f64> {
    /// L lies below the diagonal, and U on and above it.
    factors: DMatrix<T>,
    rows: Perm<usize>,
}

impl<T: Factorable> Lu<T> {
    pub(crate) fn of(mut factors: DMatrix<T>) -> Self {
        let size = factors.nrows();
        let [mut forward, mut inverse] = [(); 2].map(|()| vec![0; size].into_boxed_slice());
        let room = factor::lu_in_place_scratch::<usize, T>(size, size, Par::Seq, Default::default());
        let mut room = MemBuffer::new(room);
        let stack = MemStack::new(&mut room);
        factor::lu_in_place(
            view_mut(&mut factors),
            &mut forward,
            &mut inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        Self { factors, rows: Perm::new_checked(forward, inverse, size) }
    }

    /// Solves for each column of `right`. Returns None if the matrix is singular.
    pub(crate) fn solve(&self, right: &DMatrix<T>) -> Option<DMatrix<T>> {
        let mut solved = right.clone();
        let room = solve::solve_in_place_scratch::<usize, T>(right.nrows(), right.ncols(), Par::Seq);
        let mut room = MemBuffer::new(room);
        let stack = MemStack::new(&mut room);
        let factors = view(&self.factors);
        solve::solve_in_place(factors, factors, self.rows.as_ref(), view_mut(&mut solved), Par::Seq, stack);
        solved.as_slice().iter().all(|&value| f64::is_finite(value.into())).then_some(solved)
    }
}

/// The LU factors of a large matrix, with what it takes to check a solution.
pub(crate) struct Factored<T = f64> {
    /// The matrix's rows, [`summed`]. The matrix itself would double the memory, and its product take as long as the solution.
    checks: DMatrix<f64>,
    factors: Lu<T>,
}

/// Adds up the rows in [`CHECKS`] groups. That keeps the length of a column of rounding errors to about a tenth.
fn summed<T: Factorable>(matrix: &DMatrix<T>) -> DMatrix<f64> {
    let mut sums = DMatrix::zeros(CHECKS, matrix.ncols());
    let columns = matrix.as_slice().chunks_exact(matrix.nrows());
    for (sums, column) in sums.as_mut_slice().chunks_exact_mut(CHECKS).zip(columns) {
        for run in column.chunks(CHECKS) {
            sums.iter_mut().zip(run).for_each(|(sum, &value)| *sum += Into::<f64>::into(value));
        }
    }
    sums
}

impl<T: Factorable> Factored<T> {
    pub(crate) fn new(matrix: DMatrix<T>) -> Self {
        Self { checks: summed(&matrix), factors: Lu::of(matrix) }
    }

    /// Solves for each column of `right`. It also estimates the largest residual of a column, as a share of that column,
    /// which is NaN if there is no solution.
    pub(crate) fn solve(&self, right: &DMatrix<f64>) -> (DMatrix<f64>, f64) {
        let Some(solved) = self.factors.solve(&right.map(T::rounded)) else {
            return (right.clone(), f64::NAN);
        };
        let solved = solved.map(Into::into);
        let residuals = product(&self.checks, &solved) - summed(right);
        let shares = residuals
            .column_iter()
            .zip(right.column_iter())
            .map(|(residual, right)| residual.norm() / right.norm().max(f64::MIN_POSITIVE));
        (solved, shares.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_is_solved_to_its_precision_and_its_residual_is_estimated() {
        let matrix = DMatrix::from_fn(400, 400, |row, column| {
            ((row * row + 3 * row * column) as f32).sin() + 60.0 * f32::from(row + column == 399)
        });
        let exact = matrix.clone().cast::<f64>();
        let expected = DMatrix::from_fn(400, 1, |row, _| 1e-12 * (row as f64).cos());
        let right = &exact * &expected;
        let (double, residual) = Factored::new(exact.clone()).solve(&right);
        assert!(residual < 1e-13 && (double - &expected).norm() < 1e-13 * expected.norm());
        let (single, residual) = Factored::new(matrix).solve(&right);
        assert!((&single - &expected).norm() < 1e-5 * expected.norm());
        // Three standard errors of a length from 128 sums are a fifth.
        assert!((residual * right.norm() / (exact * single - &right).norm() - 1.0).abs() < 0.2);
        assert!(Factored::<f32>::new(DMatrix::zeros(400, 400)).solve(&right).1.is_nan());
    }
}
