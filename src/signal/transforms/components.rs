//! Principal components of whitened data, and how many of them are more than noise.

use nalgebra::DMatrix;

use crate::linalg::{Columns, symmetric_eigen};
use crate::signal::noise::NoiseLimits;

/// A component with less than this share of the first one's energy is rounding error.
const ROUNDING: f64 = 1e-13;
/// The chance that pure noise is given a rank above 0.
const FALSE_ALARM: f64 = 1e-3;

pub(crate) struct Components {
    /// The squared singular values, from the largest down.
    pub(crate) energies: Vec<f64>,
    /// The left singular vectors.
    pub(crate) patterns: DMatrix<f64>,
}

impl Components {
    /// Finds the components from the smaller of the data's two Gram matrices.
    pub(crate) fn of(data: &DMatrix<f64>) -> Self {
        let is_wide = data.ncols() > data.nrows();
        let (values, vectors) = symmetric_eigen(&if is_wide { data.outer() } else { data.inner(data) });
        let energies: Vec<f64> =
            values.iter().copied().take_while(|&energy| energy > ROUNDING * values[0]).collect();
        let kept = |scale: fn(f64) -> f64| {
            DMatrix::from_fn(vectors.nrows(), energies.len(), |row, column| {
                vectors[(row, column)] * scale(energies[column])
            })
        };
        let patterns =
            if is_wide { kept(|_| 1.0) } else { data.times(&kept(|energy| energy.sqrt().recip())) };
        Self { energies, patterns }
    }

    /// The number of components that stand above the noise. Without noise, all of them count.
    pub(crate) fn rank(&self, noise: Option<&NoiseLimits>) -> usize {
        let is_signal = |&(index, energy): &(usize, &f64)| {
            noise.is_none_or(|noise| *energy > noise.component(index, FALSE_ALARM))
        };
        self.energies.iter().enumerate().take_while(is_signal).count()
    }

    /// The first `count` patterns, each at the length that it has in the data.
    pub(crate) fn leading(&self, count: usize) -> DMatrix<f64> {
        let mut leading = self.patterns.pick_columns(0..count);
        for (index, energy) in self.energies[..count].iter().enumerate() {
            leading.scale_column(index, energy.sqrt());
        }
        leading
    }
}
