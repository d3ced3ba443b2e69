//! The temporal extension of signal space separation (Taulu and Simola 2006, Phys. Med. Biol.).
//!
//! A source near the sensors shows both in the inner part and in what the expansion leaves unexplained. The brain shows only
//! in the first. So the time courses that the two have in common are projected out.

use std::borrow::Cow;
use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::DMatrix;

use super::maxwell::Separation;
use crate::linalg::{Columns, product, symmetric_eigen};

/// A direction with less than this share of the largest energy is rounding error.
const ROUNDING: f64 = 1e-13;
/// An energy that is left when large ones cancel keeps enough digits if it is at least this share of them.
const CANCELLED: f64 = 1e-10;

#[derive(Clone, Copy)]
pub(crate) struct Tsss {
    /// The samples in a window. Windows overlap by half, and the last one takes what is left.
    pub(crate) window: usize,
    /// Time courses count as common from this canonical correlation on.
    pub(crate) correlation: f64,
}

/// The map from the channels to the inner amplitudes, and below those to the residual.
pub(crate) struct TwoParts {
    map: DMatrix<f64>,
    inner: usize,
}

impl TwoParts {
    pub(crate) fn new(separation: &Separation) -> Self {
        let parts = [&separation.to_inner, &separation.to_residual()];
        let rows: Vec<_> = parts.iter().flat_map(|part| part.row_iter().map(|row| row.normalize())).collect();
        Self { map: DMatrix::from_rows(&rows), inner: separation.rank() }
    }

    /// For the inner part and for the residual, the orthonormalizer of the series with this Gram matrix.
    fn orthonormalizers(&self, gram: &DMatrix<f64>) -> [DMatrix<f64>; 2] {
        [0..self.inner, self.inner..gram.nrows()]
            .map(|rows| orthonormalizer(gram.view_range(rows.clone(), rows).into_owned()))
    }

    /// The Gram matrix of the series that the map makes of `values`, with its orthonormalizers.
    fn gram(&self, values: &DMatrix<f64>) -> (DMatrix<f64>, [DMatrix<f64>; 2]) {
        // Mapping the channels' Gram matrix is a third of the work, but strong interference then costs twice the digits.
        if values.ncols() > 4 * values.nrows() {
            let of_channels = values.outer();
            let gram = product(&product(&self.map, &of_channels), &self.map.transpose());
            let uncancelled = self.map.abs() * of_channels.diagonal().map(f64::sqrt);
            let both = self.orthonormalizers(&gram);
            let keeps_digits = |(rows, first): (&DMatrix<f64>, usize)| {
                let gains = rows.abs() * uncancelled.rows(first, rows.ncols());
                rows.is_square() && CANCELLED * gains.amax().powi(2) < 1.0
            };
            if both.iter().zip([0, self.inner]).all(keeps_digits) {
                return (gram, both);
            }
        }
        let gram = product(&self.map, values).outer();
        let both = self.orthonormalizers(&gram);
        (gram, both)
    }
}

/// The rows that combine series with this Gram matrix into orthonormal ones.
fn orthonormalizer(gram: DMatrix<f64>) -> DMatrix<f64> {
    let (energies, axes) = symmetric_eigen(&gram);
    let rank = energies.iter().take_while(|&&energy| energy > ROUNDING * energies[0]).count();
    DMatrix::from_fn(rank, gram.nrows(), |axis, row| axes[(row, axis)] / energies[axis].sqrt())
}

impl Tsss {
    /// The largest canonical correlation that white noise reaches in a window (Wachter 1980).
    pub(crate) fn chance(self, separation: &Separation) -> f64 {
        let [p, q] =
            [separation.rank(), separation.residual_rank()].map(|rank| rank as f64 / self.window as f64);
        if p + q >= 1.0 { 1.0 } else { (p * (1.0 - q)).sqrt() + (q * (1.0 - p)).sqrt() }
    }

    /// The orthonormal time courses, as rows, that the inner part of `values` and the residual have in common.
    fn common_courses(self, split: &TwoParts, values: &DMatrix<f64>) -> DMatrix<f64> {
        let (gram, [of_inner, of_rest]) = split.gram(values);
        let inner = 0..split.inner;
        let rest = split.inner..gram.nrows();
        if of_inner.is_empty() || of_rest.is_empty() {
            return DMatrix::zeros(0, values.ncols());
        }
        let cosines = product(
            &product(&of_inner, &gram.view_range(inner, rest.clone()).into_owned()),
            &of_rest.transpose(),
        );
        let (squares, axes) = symmetric_eigen(&product(&cosines, &cosines.transpose()));
        let count = squares.iter().take_while(|&&square| square >= self.correlation.powi(2)).count();
        let mut mixtures = DMatrix::zeros(count, gram.nrows());
        let in_rest = axes
            .columns(0, count)
            .tr_mul(&cosines)
            .map_with_location(|row, _, value| value / squares[row].sqrt());
        mixtures.columns_range_mut(rest).copy_from(&(in_rest * of_rest));
        product(&product(&mixtures, &split.map), values)
    }

    /// Finds the common time courses of `noisy` in one trial, which has these columns. It subtracts the part that `signal` has
    /// along them from `cleaned`. `split_in` gives the two parts for a window, whose samples are counted from the trial's first.
    pub(crate) fn clean<S: AsRef<TwoParts>, E>(
        self,
        ([noisy, signal], cleaned): ([&DMatrix<f64>; 2], &mut DMatrix<f64>),
        trial: Range<usize>,
        split_in: impl Fn(Range<usize>) -> Result<S, E>,
    ) -> Result<(), E> {
        let half = self.window / 2;
        let windows = if self.window >= trial.len() { 1 } else { trial.len() / half - 1 };
        for index in 0..windows {
            let is_last = index + 1 == windows;
            let window = index * half..if is_last { trial.len() } else { (index + 2) * half };
            let columns = trial.start + window.start..trial.start + window.end;
            let in_window = |all| match columns.len() < noisy.ncols() {
                true => Cow::Owned(DMatrix::columns_range(all, columns.clone()).into_owned()),
                false => Cow::Borrowed(all),
            };
            let courses = self.common_courses(split_in(window)?.as_ref(), &in_window(noisy));
            let weight = |column: usize| match if column < half { index == 0 } else { is_last } {
                true => 1.0,
                false => (PI * column as f64 / (2 * half) as f64).sin().powi(2),
            };
            let patterns = product(&in_window(signal), &courses.transpose());
            let faded = courses.map_with_location(|_, column, value| value * weight(column));
            cleaned.columns_range_mut(columns).gemm(-1.0, &patterns, &faded, 1.0);
        }
        Ok(())
    }
}
