//! Upper bounds on what each point explains of a residual that changes little from step to step.
//!
//! A point's fields are orthonormal, so the length of their product with the residual changes by no more than the residual
//! does. One pass over the space then serves for many steps.

use nalgebra::DMatrix;

use super::fields::Fields;
use crate::linalg::Columns;

/// A new pass is made once the residual's change leaves more than this share of the points in doubt.
const MOST_IN_DOUBT: f64 = 0.1;

pub(crate) struct Ceilings<'a> {
    basis: &'a Fields,
    /// The residual of the last pass.
    residual: DMatrix<f64>,
    lengths: Vec<f64>,
}

impl<'a> Ceilings<'a> {
    pub(crate) fn of(basis: &'a Fields, residual: &DMatrix<f64>) -> Self {
        Self { basis, residual: residual.clone(), lengths: basis.length_ceilings(residual) }
    }

    /// Some points, among which are all that explain more than `least` of the residual's energy.
    pub(crate) fn above(&mut self, residual: &DMatrix<f64>, least: f64) -> Vec<usize> {
        let least = least.max(0.0).sqrt();
        let mut drift = (&self.residual - residual).energy().sqrt();
        let in_doubt = self.lengths.iter().filter(|&&length| (length - least).abs() < drift).count();
        if in_doubt as f64 > MOST_IN_DOUBT * self.lengths.len() as f64 {
            (*self, drift) = (Self::of(self.basis, residual), 0.0);
        }
        (0..self.lengths.len()).filter(|&point| self.lengths[point] + drift >= least).collect()
    }
}
