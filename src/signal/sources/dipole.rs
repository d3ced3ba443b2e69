//! The source that every simulation starts from and every estimator ends with.

use std::ops::Range;

use nalgebra::{DMatrix, Matrix3xX};
use serde::{Deserialize, Serialize};

use crate::geometry::Vec3;
use crate::signal::{TimeMap, along_rows};

/// A stationary current dipole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Dipole {
    pub(crate) position: Vec3,
    /// The moments in A·m, with one column for each column of its segment.
    pub(crate) moments: Matrix3xX<f64>,
}

impl Dipole {
    /// The moments in `span` of each trial, if the dipole has `trials` side by side.
    pub(crate) fn within(&self, span: &Range<usize>, trials: usize) -> Matrix3xX<f64> {
        let samples = self.moments.ncols() / trials;
        Matrix3xX::from_fn(trials * span.len(), |axis, column| {
            self.moments[(axis, column / span.len() * samples + span.start + column % span.len())]
        })
    }

    /// The dipole with other moments, which must have three rows.
    pub(crate) fn with_moments(&self, moments: &DMatrix<f64>) -> Self {
        Self { position: self.position, moments: moments.fixed_rows::<3>(0).into_owned() }
    }

    /// The dipole with `map` applied to the moments in `span` of each of its `trials`.
    pub(crate) fn mapped_within(&self, map: &dyn TimeMap, span: &Range<usize>, trials: usize) -> Self {
        let mapped = along_rows(map, &self.within(span, trials), trials);
        let mut moments = self.moments.clone();
        for trial in 0..trials {
            let first = trial * self.moments.ncols() / trials + span.start;
            moments.columns_mut(first, span.len()).copy_from(&mapped.columns(trial * span.len(), span.len()));
        }
        Self { position: self.position, moments }
    }

    /// The column at which the moment is longest.
    pub(crate) fn peak(&self) -> usize {
        let lengths = self.moments.column_iter().map(|moment| moment.norm_squared());
        lengths.enumerate().fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best }).0
    }
}
