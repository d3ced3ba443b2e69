//! Upper bounds on what each point explains of a residual that changes little from step to step.
//!
//! A point's fields are orthonormal, so the length of their product with the residual changes by no more than the residual
//! does. One pass over the space then serves for many steps.

use nalgebra::DMatrix;

use crate::inverse::SearchSpace;
use crate::linalg::{Columns, Sketch};

/// A rough length is off by less than this share of the residual's.
const ROUGH_ERROR: f64 = 1e-5;
/// A new pass is made once the bounds let through so large a share of the space more than exact values might.
const MOST_IN_DOUBT: f64 = 0.1;

pub(super) struct Ceilings<'a> {
    space: &'a SearchSpace,
    /// The residual of the last pass.
    residual: DMatrix<f64>,
    lengths: Vec<f64>,
}

impl<'a> Ceilings<'a> {
    pub(super) fn of(space: &'a SearchSpace, residual: &DMatrix<f64>) -> Self {
        let (basis, width) = (&space.basis, space.field.width);
        let (lengths, error) = if basis.is_large() {
            (basis.sketch().product_lengths(residual, width), Sketch::ERROR * (width as f64).sqrt())
        } else {
            let energies = basis.rough_energies(residual, (&Vec::from_iter(0..basis.ncols()), width));
            (energies.into_iter().map(f64::sqrt).collect(), ROUGH_ERROR)
        };
        let error = error * residual.energy().sqrt();
        Self {
            space,
            residual: residual.clone(),
            lengths: lengths.into_iter().map(|length| length + error).collect(),
        }
    }

    /// Some points, among which are all that explain more than `least` of the residual's energy.
    pub(super) fn above(&mut self, residual: &DMatrix<f64>, least: f64) -> Vec<usize> {
        let least = least.max(0.0).sqrt();
        let mut change = self.residual.clone();
        change -= residual;
        let mut drift = change.energy().sqrt();
        let in_doubt = self.lengths.iter().filter(|&&length| (length - least).abs() < drift).count();
        if in_doubt as f64 > MOST_IN_DOUBT * self.lengths.len() as f64 {
            (*self, drift) = (Self::of(self.space, residual), 0.0);
        }
        (0..self.lengths.len()).filter(|&point| self.lengths[point] + drift >= least).collect()
    }
}
